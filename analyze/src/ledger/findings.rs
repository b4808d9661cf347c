//! Makes a finding of each cause.

use super::causes::{About, Key};
use super::owners::{ClaimSet, Claimant};
use super::places::{self, Placed};
use super::tally::Tally;
use super::{Entry, Ledger, Level, Run, Text};
use crate::finding::{Identity, Inner};
use crate::sites::{Sites, Stack, Trunk};
use crate::{CauseCost, Confidence, Finding, Object, Quantity, Related, Severity};
use rustc_hash::{FxHashMap, FxHashSet};

/// Places that one cause lists.
const MAX_RELATED: usize = 16;
/// Traffic is trivial below one part in so many of its frame's.
const TRIVIAL: u64 = 100;

/// The entries of one role on one line, whatever their callers are, if they agree on whether the work is needed.
struct Joined<'a> {
    /// The one that shows most, or else occurs most, comes first.
    entries: Vec<(usize, &'a Entry)>,
    text: Text,
    tally: Tally,
    /// `None` if it is not worth a word.
    severity: Option<Severity>,
}

impl<'a> Joined<'a> {
    fn new(mut entries: Vec<(usize, &'a Entry)>, run: Run) -> Option<Joined<'a>> {
        let firmness = |entry: &Entry| entry.text.as_ref().map_or(0, |text| text.firmness);
        entries.sort_by_key(|(_, entry)| std::cmp::Reverse((firmness(entry), entry.tally.occurrences)));
        let mut text = entries[0].1.text.clone()?;
        let mut tally = Tally::default();
        for (_, entry) in &entries {
            tally.join(&entry.tally);
            text.fix_kind = text.fix_kind.or(entry.text.as_ref()?.fix_kind);
        }
        Some(Joined { severity: text.level.severity(&tally, run), entries, text, tally })
    }

    fn main(&self) -> &'a Entry {
        self.entries[0].1
    }

    fn doubt(&self) -> Option<&'a std::rc::Rc<str>> {
        self.entries.iter().find_map(|(_, entry)| entry.doubt.as_ref())
    }

    fn stacks(&self) -> impl Iterator<Item = &'a Stack> {
        self.entries.iter().map(|(_, entry)| &entry.stack)
    }

    fn placed(&self) -> Placed<'a, impl std::hash::Hash + Eq + Copy + use<>> {
        let Entry { key, stack, .. } = self.main();
        let resources = self.tally.objects.iter().filter(|(subject, _)| subject.nth.is_none());
        Placed {
            likeness: (key.rule, key.kind, self.severity, self.doubt().is_some(), self.text.remedy),
            line: key.stack.map(|_| stack.line()),
            stacks: self.stacks().collect(),
            resources: resources.map(|(subject, _)| subject.id).chain(self.tally.ties.iter().copied()).collect(),
        }
    }
}

fn join(entries: &[Entry], run: Run) -> Vec<Joined<'_>> {
    let mut positions = FxHashMap::default();
    let mut alike = Vec::<Vec<_>>::new();
    for (at, entry) in entries.iter().enumerate().filter(|(_, entry)| !entry.is_excused && entry.tally.occurrences > 0)
    {
        let on_line = Key { stack: entry.key.stack.map(|_| entry.stack.line()), ..entry.key.clone() };
        let position = *positions.entry((on_line, entry.tally.is_mostly_waste())).or_insert(alike.len());
        alike.resize_with(alike.len().max(position + 1), Vec::new);
        alike[position].push((at, entry));
    }
    let mut causes: Vec<_> = alike.into_iter().filter_map(|entries| Joined::new(entries, run)).collect();
    demote_trivial(&mut causes);
    causes
}

/// One line may waste a little on each of many targets, so it is judged by the sum.
fn demote_trivial(causes: &mut [Joined]) {
    let is_judged = |cause: &Joined| cause.text.is_traffic && cause.severity == Some(Severity::Warning);
    let line = |cause: &Joined| (cause.main().key.rule, cause.main().stack.line());
    let mut sums = FxHashMap::<_, u64>::default();
    for cause in causes.iter().filter(|cause| is_judged(cause)) {
        let sum = sums.entry(line(cause)).or_default();
        *sum = sum.saturating_add(cause.tally.bytes_per_frame());
    }
    for cause in causes.iter_mut().filter(|cause| is_judged(cause)) {
        if sums[&line(cause)].saturating_mul(TRIVIAL) < cause.tally.frame_bytes / cause.tally.occurrences {
            cause.severity = Some(Severity::Note);
        }
    }
}

/// The stacks that a finding must be told from, by their innermost lines.
struct Neighbours {
    by_line: FxHashMap<u64, Vec<Stack>>,
    trunk: Trunk,
}

impl Neighbours {
    /// Those that the frames keep using, and those that a rule has seen. A call made only while loading is neither.
    fn new(causes: &[Joined], entries: &[Entry], sites: &mut Sites) -> Neighbours {
        let placed = causes.iter().filter(|cause| cause.main().key.stack.is_some());
        let mut lines: FxHashSet<u64> = placed.map(|cause| cause.main().stack.line()).collect();
        lines.extend(causes.iter().flat_map(|cause| &cause.text.related).map(|(_, at)| sites.stack(at.site).line()));
        let passes = entries.iter().filter(|entry| matches!(&entry.key.about, About::Role(role) if role.nth.is_some()));
        let stacks = sites.recurring(&lines).into_iter().chain(passes.map(|entry| entry.stack.clone()));
        let mut by_line = FxHashMap::<u64, Vec<Stack>>::default();
        let mut seen = FxHashSet::default();
        for stack in stacks.filter(|stack| lines.contains(&stack.line()) && seen.insert(stack.key)) {
            by_line.entry(stack.line()).or_default().push(stack);
        }
        Neighbours { by_line, trunk: sites.trunk() }
    }

    fn telling_frame(&self, stack: &Stack, own: &FxHashSet<u64>) -> usize {
        let others = self.by_line.get(&stack.line()).into_iter().flatten();
        places::telling_frame(stack, others.filter(|other| !own.contains(&other.key)), &self.trunk)
    }
}

impl Ledger {
    /// One finding for each cause, and the bytes that they lay claim to.
    pub fn findings(&mut self, run: Run) -> (Vec<Finding>, Vec<ClaimSet>) {
        let causes = join(&self.entries, run);
        let groups = places::groups(&causes.iter().map(Joined::placed).collect::<Vec<_>>());
        let mut own_stacks = FxHashMap::<usize, FxHashSet<u64>>::default();
        for (cause, group) in causes.iter().zip(&groups) {
            own_stacks.entry(*group).or_default().extend(cause.stacks().map(|stack| stack.key));
        }
        let neighbours = Neighbours::new(&causes, &self.entries, &mut self.sites);
        let mut findings = Vec::new();
        let mut numbers = FxHashMap::default();
        for (number, (cause, group)) in causes.into_iter().zip(groups).enumerate() {
            numbers.extend(cause.entries.iter().map(|(at, _)| (*at, number)));
            let has_place = cause.main().key.stack.is_some();
            let shown = |stack: &Stack| match has_place {
                true => neighbours.telling_frame(stack, &own_stacks[&group]),
                false => places::telling_frame(stack, [].into_iter(), &neighbours.trunk),
            };
            let mut related = Vec::new();
            for (what, at) in &cause.text.related {
                let stack = self.sites.stack(at.site);
                let shown_frame = neighbours.telling_frame(&stack, &[stack.key].into_iter().collect());
                related.push(Related::new(what, *at, &stack, shown_frame));
            }
            let others = cause.entries.iter().skip(1).take(MAX_RELATED);
            related.extend(
                others.map(|(_, entry)| Related::new(Related::ALSO, entry.first, &entry.stack, shown(&entry.stack))),
            );
            let share = cause.tally.touched.map(|(unit, amount)| self.seen.share(unit, amount));
            let shown_frame = shown(&cause.main().stack);
            let doubt = cause.doubt();
            let loop_frame = neighbours.trunk.first_in(&cause.main().stack);
            let mut finding = Finding { related, share, loop_frame, ..finding(cause, shown_frame, number, group) };
            finding.drop_repeated_places();
            if let Some(why) = doubt {
                crate::doubt::cast(&mut finding, why);
            }
            findings.push(finding);
        }
        let mut sets = self.claims.borrow().sets.clone();
        for set in &mut sets {
            let renumbered =
                |claimant: &Claimant| Some(Claimant { cause: *numbers.get(&claimant.cause)?, ..*claimant });
            set.claimants = set.claimants.iter().filter_map(renumbered).collect();
        }
        (findings, sets)
    }
}

fn finding(cause: Joined, shown_frame: usize, number: usize, group: usize) -> Finding {
    let Entry { key, first, stack, .. } = cause.main();
    let Joined { text, mut tally, severity, .. } = cause;
    let if_confirmed = severity.unwrap_or(Severity::Note);
    let is_guess = text.confidence == Confidence::Possible;
    let frames = f64::from(tally.frames.count.max(1));
    tally.remedies.sort_by_key(|remedy| Some(remedy.name) != text.remedy);
    if tally.probe.is_empty() && is_guess {
        tally.probe = tally.remedies.first().map(|remedy| remedy.edits.clone()).unwrap_or_default();
    }
    let role = match &key.about {
        About::Anything => None,
        About::Role(role) => Some(role.clone()),
        About::Object(_) => tally.objects.first().map(|(subject, _)| subject.role()),
    };
    let work = tally.touched.map_or(tally.occurrences, |(_, amount)| amount);
    Finding {
        rule: key.rule,
        kind: key.kind.text(),
        severity: if is_guess { Severity::Note } else { if_confirmed },
        confidence: text.confidence,
        message: text.message.clone(),
        fix: text.fix,
        fix_kind: text.fix_kind,
        change: None,
        frames_affected: tally.frames.count,
        frames: tally.frames.runs.clone(),
        occurrences: tally.occurrences,
        times_needed: tally.needed,
        bytes_per_frame: 0,
        wait_ms_per_frame: tally.wait.map(|wait| wait.as_secs_f64() * 1e3 / frames),
        share: None,
        measured: tally.measured.map(|(unit, [part, whole])| Quantity { value: part / whole, unit }),
        shader: text.shader,
        call: first.call,
        command: first.cmd.name(),
        source: stack.frames.get(shown_frame).and_then(|frame| frame.source()),
        stack: stack.frames.to_vec(),
        shown_frame,
        loop_frame: None,
        objects: Object::merged(tally.objects.iter().map(|(subject, bytes)| Object::new(subject, *bytes))),
        related: Vec::new(),
        causes: vec![CauseCost::new(role.clone(), text.message, &tally.frames, work, tally.objects_at_once)],
        not_on: text.not_on,
        details: Vec::new(),
        remedies: tally.remedies,
        probe: tally.probe,
        suspects: tally.suspects,
        inner: Inner {
            identity: Identity {
                rule: key.rule,
                kind: key.kind.text(),
                variant: key.kind.variant,
                line: key.stack.map(|_| stack.line()),
                role,
            },
            number,
            group,
            is_hidden: severity.is_none() || text.level == Level::Suspect,
            if_confirmed,
            doubt: None,
            obstacle: text.obstacle,
            again: text.again,
            other_bytes: tally.other_bytes,
            claimed_bytes: tally.claimed_bytes,
            total_bytes: 0,
            saved: 0,
            saved_by_hand: 0,
            frames: tally.frames,
        },
    }
}
