//! Checks that a changed trace shows and reads back just what the original does, under both poisons.

use crate::distrust::{self, Distrust, Standing};
use crate::replays::{Observe, Observed, ReplayRequest};
use crate::worker::{self, Failure};
use crate::{Trace, pictures, temporary_file};
use anyhow::{Context, Result};
use std::collections::BTreeMap;
use tilelint_replay::{Driver, Output, OutputKind, Picture, Poison};
use tilelint_report::Mismatch;
use tilelint_trace::CallIndex;

pub struct Prover<'a> {
    pub(crate) original: &'a Trace,
    pub(crate) driver: Driver,
    /// The original's outputs under each poison.
    outputs: [Vec<Output>; 2],
    /// For each output: whether it came out the same in two replays.
    is_stable: Vec<bool>,
    errors: usize,
    /// What the original's frames took, by their numbers.
    pub(crate) frame_seconds: BTreeMap<u32, f64>,
    /// With one, a check can fail a fix and cannot pass it.
    pub(crate) distrust: Option<Distrust>,
    /// The recording's own checksums that the original's replay matches.
    pub(crate) anchored: usize,
}

/// How a changed trace fails.
#[derive(Clone)]
pub enum Flaw {
    /// At this output, under this poison.
    Differs(usize, Poison),
    Errors(usize),
    Replay(Failure),
}

/// Which outputs must stay the same. A what-if reads its buffers and queries at other times.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Scope {
    Everything,
    Pictures,
}

impl Scope {
    fn has(self, output: &Output) -> bool {
        self == Scope::Everything || matches!(output.kind, OutputKind::Presented | OutputKind::ReadPixels)
    }
}

fn request(trace: &Trace, poison: Poison, scope: Scope) -> Observe {
    Observe {
        boundary: trace.boundary,
        poison,
        is_plain: false,
        flipped: Vec::new(),
        pictures_only: scope == Scope::Pictures,
        expected: None,
        ends_early: false,
        picture_of: None,
    }
}

/// Much of a replay runs on one core, so checks that time nothing run side by side.
fn side_by_side<T: Send>(work: impl Fn(Poison) -> T + Sync) -> [T; 2] {
    std::thread::scope(|scope| {
        let work = &work;
        let threads = Poison::BOTH.map(|poison| scope.spawn(move || work(poison)));
        threads.map(|thread| thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
    })
}

impl<'a> Prover<'a> {
    /// Replays the original under each poison, and if those differ, under the first again. The inner error says that there is no driver.
    pub fn new(original: &'a Trace) -> Result<Result<Prover<'a>, Failure>> {
        let driver: Driver =
            match worker::ask(original.host, &ReplayRequest::Driver, &[&original.path], "finding the driver")? {
                Err(failure @ Failure::NoDriver(_)) => return Ok(Err(failure)),
                answer => answer?,
            };
        if let Some(warning) = driver.warning() {
            original.host.warn(&warning);
        }
        let run = |poison| -> Result<Observed> {
            let request = ReplayRequest::Observe(request(original, poison, Scope::Everything));
            worker::ask(original.host, &request, &[&original.path], "replaying the original")?
                .with_context(|| format!("{} does not replay", original.name))
        };
        let [first, other] = side_by_side(run);
        let first = first?;
        let other = other?;
        let agrees_with = |second: &Observed| -> Vec<bool> {
            let agrees = |(at, output): (usize, &Output)| {
                second.outputs.get(at).is_some_and(|again| again.checksum == output.checksum)
            };
            first.outputs.iter().enumerate().map(agrees).collect()
        };
        let mut is_stable = agrees_with(&other);
        if is_stable.contains(&false) {
            is_stable = agrees_with(&run(Poison::Magenta)?);
        }
        let poisoned = request(original, Poison::Magenta, Scope::Everything);
        let Standing { anchored, distrust } = distrust::judge(original, &driver, poisoned, &first)?;
        Ok(Ok(Prover {
            distrust,
            anchored,
            original,
            driver,
            errors: first.errors.max(other.errors),
            frame_seconds: first.frame_seconds,
            outputs: [first.outputs, other.outputs],
            is_stable,
        }))
    }

    /// The outputs that a check can rest on.
    pub(crate) fn usable_outputs(&self) -> usize {
        self.is_stable.iter().filter(|is_stable| **is_stable && self.distrust.is_none()).count()
    }

    fn depends_on_poison(&self, at: usize) -> bool {
        self.is_stable[at]
            && self.outputs[1].get(at).is_some_and(|other| other.checksum != self.outputs[0][at].checksum)
    }

    /// What is wrong with the original itself.
    pub fn caveats(&self) -> Vec<String> {
        let all = 0..self.is_stable.len();
        let describe = |found: Vec<usize>, what: &str| {
            let first = &self.outputs[0][*found.first()?];
            Some(format!(
                "the original {what}: {} of its {} outputs, first in frame {} (call {})",
                found.len(),
                all.len(),
                first.frame,
                first.call.0
            ))
        };
        let unstable = describe(
            all.clone().filter(|at| !self.is_stable[*at]).collect(),
            "differs from itself between replays, so these are left out of the check",
        );
        let undefined =
            describe(all.clone().filter(|at| self.depends_on_poison(*at)).collect(), "depends on undefined contents");
        let empty = all
            .is_empty()
            .then(|| "the trace neither presents nor reads back anything, so nothing can be checked".into());
        let distrust = self.distrust.as_ref().map(|distrust| format!("a replay proves nothing, as {}", distrust.why));
        let unanchored = (self.anchored == 0 && self.usable_outputs() > 0)
            .then(|| distrust::unanchored(self.original, &self.driver));
        [distrust, unanchored, unstable, undefined, empty].into_iter().flatten().collect()
    }

    /// The positions, among all the original's outputs, of those in a scope.
    fn positions(&self, scope: Scope) -> Vec<usize> {
        (0..self.is_stable.len()).filter(|at| scope.has(&self.outputs[0][*at])).collect()
    }

    pub(crate) fn check(&self, changed: &Trace, scope: Scope, doing: &str) -> Result<Option<Flaw>> {
        let run = |poison| self.run(changed, request(changed, poison, scope), scope, None, doing);
        let [magenta, green] = side_by_side(run);
        Ok(magenta?.or(green?))
    }

    /// Whether another trace fails too, by the time of this flaw.
    pub(crate) fn has(&self, changed: &Trace, flaw: &Flaw, scope: Scope, doing: &str) -> Result<bool> {
        let (last, poison) = match *flaw {
            Flaw::Differs(at, poison) => (Some(at).filter(|at| *at < self.is_stable.len()), poison),
            _ => (None, Poison::Magenta),
        };
        let found = self.run(changed, request(changed, poison, scope), scope, last, doing)?;
        Ok(found.is_some_and(|found| matches!(flaw, Flaw::Errors(_)) || !matches!(found, Flaw::Errors(_))))
    }

    /// The last frame that can have brought it on.
    pub(crate) fn frame_of(&self, flaw: &Flaw) -> u32 {
        let Flaw::Differs(at, _) = flaw else { return u32::MAX };
        self.outputs[0].get(*at).map_or(u32::MAX, |output| output.frame)
    }

    /// Whether an output depends on what these calls of the original leave undefined.
    pub(crate) fn shows_poison_of(&self, calls: Vec<CallIndex>) -> Result<bool> {
        if !(0..self.is_stable.len()).any(|at| self.depends_on_poison(at)) {
            return Ok(false);
        }
        let mut flipped: Vec<_> = calls.iter().map(|call| call.0).collect();
        flipped.sort_unstable();
        for poison in Poison::BOTH {
            let request = Observe { flipped: flipped.clone(), ..request(self.original, poison, Scope::Everything) };
            if let Some(Flaw::Differs(..)) = self.run(self.original, request, Scope::Everything, None, "probing")? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// `last` is the output at which to stop.
    fn run(
        &self,
        changed: &Trace,
        request: Observe,
        scope: Scope,
        last: Option<usize>,
        doing: &str,
    ) -> Result<Option<Flaw>> {
        let poison = request.poison;
        let positions = self.positions(scope);
        let outputs = &self.outputs[usize::from(poison == Poison::Green)];
        let expected: Vec<_> = positions
            .iter()
            .filter(|at| last.is_none_or(|last| **at <= last))
            .map(|at| outputs.get(*at).filter(|_| self.is_stable[*at]).map(|output| output.checksum))
            .collect();
        let request =
            ReplayRequest::Observe(Observe { expected: Some(expected.clone()), ends_early: last.is_some(), ..request });
        let seen: Observed = match worker::ask(changed.host, &request, &[&changed.path], doing)? {
            Ok(seen) => seen,
            Err(Failure::Replay(why)) => return Ok(Some(Flaw::Replay(Failure::Replay(changed.origins.in_text(&why))))),
            Err(failure) => return Ok(Some(Flaw::Replay(failure))),
        };
        let differs = |n: &usize| {
            expected
                .get(*n)
                .zip(seen.outputs.get(*n))
                .is_none_or(|(expected, got)| expected.is_some_and(|checksum| checksum != got.checksum))
        };
        Ok(match (0..expected.len().max(seen.outputs.len())).find(differs) {
            Some(n) => Some(Flaw::Differs(positions.get(n).copied().unwrap_or(self.is_stable.len()), poison)),
            None => (seen.errors > self.errors).then(|| Flaw::Errors(seen.errors - self.errors)),
        })
    }

    /// Whether the flaw is one that the original's own use of undefined contents explains.
    pub(crate) fn is_excused(&self, flaw: &Flaw) -> bool {
        matches!(flaw, Flaw::Differs(at, _) if *at < self.is_stable.len() && self.depends_on_poison(*at))
    }

    pub(crate) fn explain(&self, flaw: &Flaw) -> String {
        match flaw {
            Flaw::Differs(at, _) => match self.outputs[0].get(*at) {
                Some(output) if self.is_excused(flaw) => format!(
                    "it cannot be checked, as the original's frame {} depends on undefined contents",
                    output.frame
                ),
                Some(output) if Scope::Pictures.has(output) => {
                    format!("it changes the picture of frame {}", output.frame)
                }
                Some(output) => format!("it changes what the program reads back in frame {}", output.frame),
                None => "it shows or reads back more than the original".into(),
            },
            Flaw::Errors(count) => format!("it raises {count} more GL errors"),
            Flaw::Replay(failure) => failure.to_string(),
        }
    }

    /// Where the traces part, with a picture of the difference if that output is a picture.
    pub(crate) fn mismatch(&self, changed: &Trace, flaw: &Flaw) -> Result<Option<Mismatch>> {
        let Flaw::Differs(at, poison) = *flaw else { return Ok(None) };
        let Some(output) = self.outputs[0].get(at).or(self.outputs[0].last()) else { return Ok(None) };
        let picture = |trace: &Trace| -> Result<Option<Picture>> {
            let Some(n) = self.positions(Scope::Pictures).iter().position(|other| *other == at) else {
                return Ok(None);
            };
            let file = temporary_file()?;
            let request =
                ReplayRequest::Observe(Observe { picture_of: Some(n), ..request(trace, poison, Scope::Pictures) });
            let seen =
                worker::ask::<Observed>(trace.host, &request, &[&trace.path, file.path()], "drawing the difference")?
                    .ok();
            seen.and_then(|seen| seen.picture)
                .map(|(width, height)| Ok(Picture { width, height, rgba: std::fs::read(file.path())? }))
                .transpose()
        };
        let difference = picture(self.original)?.zip(picture(changed)?).and_then(|(a, b)| pictures::difference(&a, &b));
        let frame = output.frame + u32::from(at >= self.outputs[0].len());
        Ok(Some(Mismatch { frame, call: output.call.0, difference }))
    }
}
