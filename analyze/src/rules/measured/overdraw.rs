use crate::ledger::{Cause, Ledger, Text};
use crate::rules::Rule;
use crate::timeline::{Event, Mark, Pass, Work};
use rustc_hash::FxHashMap;
use std::cmp::Reverse;
use tilelint_state::subject::Subject;

/// The places that a finding names after its first.
const OTHERS: usize = 3;

rule! {
    /// A pass shades many fragments for each of its pixels.
    ///
    /// ## Why
    /// Each layer runs its shader over the same pixels again. A blended layer always does. An opaque one does if it
    /// comes after what it hides; newer Mali GPUs spare some of those, so such a finding is `likely`.
    ///
    /// ## Not when
    /// The draws that write colour stay within the `overdraw` threshold, or repeat fewer pixels than the frame's
    /// largest pass has. Opaque draws do not count on a GPU that hides surfaces in any order.
    ///
    /// ## Fix
    /// Merge blended layers into one shader or one cached image, and cut their meshes to what is not transparent.
    /// Draw opaque things from front to back, with the depth test on.
    "overdraw" in Measured hears Draw, PassEnd, FrameEnd;
    struct Overdraw {
        /// By pass.
        open: FxHashMap<u64, Vec<Layer>>,
        ended: Vec<Overdrawn>,
        largest_pixels: u64,
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Habit {
    Blends,
    BackToFront,
    Covers,
}

/// The draws of a pass that have one place and one habit.
struct Layer {
    first: Mark,
    habit: Habit,
    draws: u64,
    fragments: u64,
    repeated: u64,
}

struct Overdrawn {
    subject: Subject,
    pixels: u64,
    layers: Vec<Layer>,
}

impl Rule for Overdraw {
    fn on(&mut self, event: &Event, ledger: &mut Ledger) {
        match event {
            Event::Draw(work) => self.add(work, ledger),
            Event::PassEnd(pass) => self.end(pass),
            _ => self.finish(ledger),
        }
    }

    fn finish(&mut self, ledger: &mut Ledger) {
        for pass in self.ended.drain(..) {
            let fragments: u64 = pass.layers.iter().map(|layer| layer.fragments).sum();
            let repeated: u64 = pass.layers.iter().map(|layer| layer.repeated).sum();
            if fragments > u64::from(ledger.thresholds.overdraw) * pass.pixels && repeated >= self.largest_pixels {
                report(pass, fragments, ledger);
            }
        }
        self.largest_pixels = 0;
    }
}

impl Overdraw {
    fn add(&mut self, work: &Work, ledger: &mut Ledger) {
        let Some((mut fragments, pass)) = ledger.fragments(work).zip(work.setup.pass) else { return };
        if work.colors().next().is_none() {
            return;
        }
        let habit = match (work.blends(), work.tests_depth()) {
            (true, _) => Habit::Blends,
            (false, true) => Habit::BackToFront,
            (false, false) => Habit::Covers,
        };
        if ledger.profile.hides_in_any_order.value && habit != Habit::Blends && !work.may_discard() {
            fragments.passed -= std::mem::take(&mut fragments.repeated);
        }
        let layers = self.open.entry(pass).or_default();
        let at = layers.iter().position(|layer| (layer.first.site, layer.habit) == (work.at.site, habit));
        let at = at.unwrap_or_else(|| {
            layers.push(Layer { first: work.at, habit, draws: 0, fragments: 0, repeated: 0 });
            layers.len() - 1
        });
        layers[at].draws += 1;
        layers[at].fragments += fragments.passed;
        layers[at].repeated += fragments.repeated;
    }

    fn end(&mut self, pass: &Pass) {
        if let Some(layers) = self.open.remove(&pass.id) {
            let pixels = u64::from(pass.width) * u64::from(pass.height);
            self.largest_pixels = self.largest_pixels.max(pixels);
            self.ended.push(Overdrawn { subject: pass.subject.clone(), pixels, layers });
        }
    }
}

/// One layer for each stack of lines, the one that repeats most first. An unrolled loop has several sites.
fn ranked(layers: Vec<Layer>, ledger: &mut Ledger) -> Vec<Layer> {
    let mut ranked = Vec::<Layer>::new();
    let mut positions = FxHashMap::default();
    for layer in layers {
        let at = *positions.entry((ledger.sites.stack(layer.first.site).key, layer.habit)).or_insert(ranked.len());
        match ranked.get_mut(at) {
            Some(known) => {
                known.draws += layer.draws;
                known.repeated += layer.repeated;
            }
            None => ranked.push(layer),
        }
    }
    ranked.sort_by_key(|layer| Reverse(layer.repeated));
    ranked
}

fn report(Overdrawn { subject, pixels, layers }: Overdrawn, fragments: u64, ledger: &mut Ledger) {
    let layers = ranked(layers, ledger);
    let level = ledger.measured_level();
    let [worst, others @ ..] = &layers[..] else { return };
    let (kind, how, fix) = match worst.habit {
        Habit::Blends => (
            "blended",
            "blending",
            "merge the layers into one shader or one cached image, or cut their meshes to what is not transparent",
        ),
        Habit::BackToFront => ("back-to-front", "coming back to front", "draw opaque things from front to back"),
        Habit::Covers => (
            "covering",
            "covering what is drawn already",
            "leave out what will be covered, or draw from front to back with the depth test on",
        ),
    };
    let text = || {
        let per_pixel = |count: u64| count as f64 / pixels as f64;
        let draws =
            if worst.draws == 1 { "1 draw here adds".into() } else { format!("{} draws here add", worst.draws) };
        let all = per_pixel(fragments);
        let added = per_pixel(worst.repeated);
        let mut text = Text::new(
            level,
            format!("{subject} gets {all:.1} fragments a pixel, and {draws} {added:.1} by {how}"),
            fix,
        );
        for layer in others.iter().take(OTHERS).filter(|layer| layer.repeated * 20 >= worst.repeated) {
            let what = match layer.habit {
                Habit::Blends => "more is blended",
                Habit::BackToFront => "more comes back to front",
                Habit::Covers => "more is covered",
            };
            text = text.see(what, layer.first);
        }
        if worst.habit == Habit::Blends { text } else { text.likely() }
    };
    let cause = Cause::at(worst.first).kind(kind).on(subject.clone());
    ledger.report(cause, text).measures("fragments a pixel", fragments as f64, pixels as f64);
}
