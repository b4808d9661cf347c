//! Gathers what the rules see into one entry for each cause.

use crate::edit::{Action, Edit};
use crate::meshes::Meshes;
use crate::share::Seen;
use crate::sites::{Sites, Stack};
use crate::state::objects::ObjectId;
use crate::timeline::Mark;
use crate::{Confidence, Finding, FixKind, Profile, Remedy, RuleInfo, Severity, ShaderLine, Thresholds, Unit};
use rustc_hash::{FxBuildHasher, FxHashMap};
use std::hash::{BuildHasher, Hash};
use std::ops::Range;
use std::time::Duration;
use tilelint_trace::CallIndex;

/// Causes for one rule. Any more join its last.
const MAX_CAUSES: usize = 256;
const MAX_OBJECTS: usize = 1 << 16;
const MAX_RUNS: usize = 256;
/// The traffic in a frame from which advice is a warning.
const HEAVY_BYTES: u64 = 4 << 20;
const PROBE: &str = "";

/// Occurrences have the same cause if they agree in `variant`, and in either their source lines or their object.
#[derive(Clone, Copy)]
pub struct Cause {
    at: Mark,
    variant: u64,
    object: Option<ObjectId>,
    by_site: bool,
}

impl Cause {
    /// The lines that made this call.
    pub fn at(at: Mark) -> Cause {
        Cause { at, variant: 0, object: None, by_site: true }
    }

    /// Wherever it happens; the first occurrence is the one that is shown.
    pub fn anywhere(at: Mark) -> Cause {
        Cause { by_site: false, ..Cause::at(at) }
    }

    pub fn variant(self, variant: impl Hash) -> Cause {
        Cause { variant: FxBuildHasher.hash_one((self.variant, variant)), ..self }
    }

    pub fn on(self, object: ObjectId) -> Cause {
        Cause { object: Some(object), ..self }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Level {
    Error,
    /// A warning if it recurs, and otherwise a note.
    Cost,
    /// A warning if it recurs, and otherwise not worth a word.
    Recurring,
    /// A warning if it recurs and moves `HEAVY_BYTES` a frame, and otherwise a note.
    Heavy,
    /// A note if it recurs, and otherwise not worth a word.
    Habit,
    Note,
}

/// What is said of a cause, from its first occurrence.
pub struct Text {
    pub level: Level,
    pub confidence: Confidence,
    pub message: String,
    pub fix: String,
    pub fix_kind: Option<FixKind>,
    pub shader: Option<ShaderLine>,
}

impl Text {
    pub fn new(level: Level, message: String, fix: impl Into<String>) -> Text {
        Text { level, confidence: Confidence::Certain, message, fix: fix.into(), fix_kind: None, shader: None }
    }

    pub fn note(message: String, fix: impl Into<String>) -> Text {
        Text::new(Level::Note, message, fix)
    }

    pub fn likely(self) -> Text {
        self.with(Confidence::Likely)
    }

    pub fn fixed(self, fix_kind: Option<FixKind>) -> Text {
        Text { fix_kind, ..self }
    }

    pub fn with(self, confidence: Confidence) -> Text {
        Text { confidence, ..self }
    }
}

/// The frames that a cause touches. They come nearly in order.
#[derive(Default)]
struct Frames {
    runs: Vec<[u32; 2]>,
    count: u32,
}

impl Frames {
    fn insert(&mut self, frame: u32) {
        let at = self.runs.partition_point(|[_, last]| last.saturating_add(1) < frame);
        match self.runs.get_mut(at) {
            Some([first, last]) if (*first..=*last).contains(&frame) => return,
            Some([first, last]) if *first <= frame.saturating_add(1) => {
                (*first, *last) = (frame.min(*first), frame.max(*last))
            }
            _ => self.runs.insert(at, [frame, frame]),
        }
        self.count += 1;
        let touches_next = self.runs.get(at + 1).is_some_and(|[first, _]| *first - 1 == self.runs[at][1]);
        if let Some(at) = touches_next.then_some(at).or((self.runs.len() > MAX_RUNS).then_some(0)) {
            self.runs[at][1] = self.runs.remove(at + 1)[1];
        }
    }

    /// Loading, and a screenshot now and then, do not recur; nor does what each of a few scenes does once.
    fn recur(&self, frames_in_trace: u32) -> bool {
        let span = self.runs.last().zip(self.runs.first()).map_or(0, |([_, last], [first, _])| last - first + 1);
        let is_most_of_trace = self.count >= 2 && self.count * 2 >= frames_in_trace;
        is_most_of_trace || self.count >= 20 || (self.count >= 5 && self.count * 4 >= span)
    }
}

pub struct Entry {
    rule: &'static RuleInfo,
    first: Mark,
    stack: Stack,
    text: Option<Text>,
    frames: Frames,
    occurrences: u64,
    /// Times that the same lines did the same and it was needed.
    needed: u64,
    /// Times that it was part of a larger waste, which another rule reports.
    superseded: u64,
    is_excused: bool,
    bytes: u64,
    touched: Option<(Unit, u64)>,
    wait: Option<Duration>,
    details: Vec<String>,
    plans: bool,
    remedies: Vec<Remedy>,
    was_announced: bool,
}

impl Entry {
    pub fn bytes(&mut self, bytes: u64) -> &mut Entry {
        self.bytes = self.bytes.saturating_add(bytes);
        self
    }

    /// Adds to the work that it touches. A rule keeps to one unit.
    pub fn touches(&mut self, unit: Unit, amount: u64) -> &mut Entry {
        self.touched = Some((unit, self.touched.map_or(0, |(_, sum)| sum).saturating_add(amount)));
        self
    }

    /// Counts an occurrence.
    pub fn occurs(&mut self, frame: u32) -> &mut Entry {
        self.frames.insert(frame);
        self.occurrences += 1;
        self
    }

    pub fn wait(&mut self, wait: Duration) -> &mut Entry {
        self.wait = Some(self.wait.unwrap_or_default().saturating_add(wait));
        self
    }

    /// Adds an edit to the remedy of that name. Remedies rank in the order in which they are first named.
    pub fn edit(&mut self, remedy: &'static str, call: CallIndex, action: impl FnOnce() -> Action) -> &mut Entry {
        if self.plans {
            let at = self.remedies.iter().position(|known| known.name == remedy).unwrap_or_else(|| {
                self.remedies.push(Remedy { name: remedy, edits: Vec::new() });
                self.remedies.len() - 1
            });
            self.remedies[at].edits.push(Edit { call, action: action() });
        }
        self
    }

    /// Adds an edit to the probe, where that is not simply the first remedy.
    pub fn probe(&mut self, call: CallIndex, action: impl FnOnce() -> Action) -> &mut Entry {
        self.edit(PROBE, call, action)
    }

    /// The same lines did the same, and this time it was needed.
    pub fn was_needed(&mut self) {
        self.needed += 1;
    }

    pub fn is_part_of_more(&mut self) {
        self.superseded += 1;
    }

    /// The cause has a reason, and is not reported.
    pub fn excuse(&mut self) {
        self.is_excused = true;
    }

    fn finding(&self, frames_in_trace: u32, seen: &Seen) -> Option<Finding> {
        let text = self.text.as_ref().filter(|_| !self.is_excused && self.superseded < self.occurrences)?;
        // A change to those lines must not break the times when the work was needed.
        let is_mostly_waste = self.needed <= self.occurrences / 8;
        let (recurs, frames) = (self.frames.recur(frames_in_trace), self.frames.count.max(1));
        let if_confirmed = match text.level {
            Level::Error => Severity::Error,
            Level::Cost | Level::Recurring if is_mostly_waste && recurs => Severity::Warning,
            Level::Heavy if recurs && self.bytes / u64::from(frames) >= HEAVY_BYTES => Severity::Warning,
            Level::Habit if !recurs => return None,
            Level::Recurring => return None,
            _ => Severity::Note,
        };
        let mut details = self.details.clone();
        if self.needed > 0 {
            details.push(format!("needed {} other times, so the fix must not apply then", self.needed));
        }
        Some(Finding {
            rule: self.rule.id,
            severity: if text.confidence == Confidence::Possible { Severity::Note } else { if_confirmed },
            confidence: text.confidence,
            message: text.message.clone(),
            fix: text.fix.clone(),
            fix_kind: text.fix_kind,
            frames_affected: self.frames.count,
            frames: self.frames.runs.clone(),
            occurrences: self.occurrences,
            times_needed: self.needed,
            bytes_per_frame: self.bytes / u64::from(frames),
            wait_ms_per_frame: self.wait.map(|wait| wait.as_secs_f64() * 1e3 / f64::from(frames)),
            share: self.touched.map(|(unit, amount)| seen.share(unit, amount)),
            shader: text.shader.clone(),
            call: self.first.call,
            command: self.first.cmd.name(),
            source: self.stack.frames.iter().find_map(|frame| frame.source()),
            stack: self.stack.frames.to_vec(),
            details,
            remedies: Vec::new(),
            probe: Vec::new(),
            if_confirmed,
            total_bytes: self.bytes,
        })
    }
}

#[derive(PartialEq, Eq, Hash)]
enum Key {
    Lines(u64),
    Object(ObjectId),
}

/// An entry, for a rule that counts many occurrences of one cause.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct EntryId(Option<usize>);

pub struct Ledger {
    pub profile: &'static Profile,
    pub thresholds: Thresholds,
    pub sites: Sites,
    /// The rule that is being run.
    pub rule: &'static RuleInfo,
    /// The frames that are reported on.
    pub frames: Range<u32>,
    pub plans: bool,
    pub seen: Seen,
    pub meshes: Meshes,
    entries: Vec<Entry>,
    index: FxHashMap<(&'static str, u64, Key), usize>,
    /// For each rule: how many entries it has, and its last.
    counts: FxHashMap<&'static str, (usize, usize)>,
    /// Takes what happens outside `frames`.
    discarded: Option<Entry>,
}

impl Ledger {
    pub fn new(sites: Sites, frames: Range<u32>, thresholds: Thresholds, plans: bool) -> Ledger {
        let (profile, rule) = (&Profile::all()[0], RuleInfo::all()[0]);
        Ledger {
            profile,
            thresholds,
            sites,
            rule,
            frames,
            plans,
            seen: Seen::default(),
            meshes: Meshes::default(),
            entries: Vec::new(),
            index: FxHashMap::default(),
            counts: FxHashMap::default(),
            discarded: None,
        }
    }

    /// A cause's entry, without counting an occurrence.
    pub fn entry(&mut self, cause: Cause) -> &mut Entry {
        let id = self.find(cause);
        self.get(id)
    }

    pub fn get(&mut self, id: EntryId) -> &mut Entry {
        match id.0 {
            Some(position) => &mut self.entries[position],
            None => self.discarded.as_mut().expect("`find` has made it"),
        }
    }

    fn find(&mut self, cause: Cause) -> EntryId {
        let Cause { at, variant, object, by_site } = cause;
        let stack = self.sites.stack(at.site);
        let blank = |plans| Entry {
            rule: self.rule,
            first: at,
            stack: stack.clone(),
            text: None,
            frames: Frames::default(),
            occurrences: 0,
            needed: 0,
            superseded: 0,
            is_excused: false,
            bytes: 0,
            touched: None,
            wait: None,
            details: Vec::new(),
            plans,
            remedies: Vec::new(),
            was_announced: false,
        };
        if !self.frames.contains(&at.frame) {
            self.discarded = Some(blank(false));
            return EntryId(None);
        }
        // Where there are no lines to go by, an object stands alone.
        let lines = (object.is_none() || (by_site && stack.key != 0)).then_some(Key::Lines(if by_site {
            stack.key
        } else {
            0
        }));
        let keys = [lines, object.map(Key::Object)].map(|key| key.map(|key| (self.rule.id, variant, key)));
        let known = keys.iter().flatten().find_map(|key| self.index.get(key).copied());
        let (count, last) = self.counts.entry(self.rule.id).or_default();
        let position = known.or((*count >= MAX_CAUSES).then_some(*last)).unwrap_or_else(|| {
            (*count, *last) = (*count + 1, self.entries.len());
            self.entries.push(blank(self.plans));
            *last
        });
        for key in keys.into_iter().flatten() {
            if self.index.len() < MAX_OBJECTS {
                self.index.entry(key).or_insert(position);
            }
        }
        EntryId(Some(position))
    }

    /// Says what a cause is, if that has not been said, without counting an occurrence.
    pub fn describe(&mut self, cause: Cause, text: impl FnOnce() -> Text) -> EntryId {
        let id = self.find(cause);
        if let Some(entry) = id.0.map(|position| &mut self.entries[position]).filter(|entry| entry.text.is_none()) {
            (entry.text, entry.first, entry.stack) = (Some(text()), cause.at, self.sites.stack(cause.at.site));
        }
        id
    }

    /// Counts an occurrence.
    pub fn report(&mut self, cause: Cause, text: impl FnOnce() -> Text) -> &mut Entry {
        let id = self.describe(cause, text);
        self.get(id).occurs(cause.at.frame)
    }

    /// The warnings and errors that have not been given out by this before.
    pub fn announce(&mut self) -> Vec<Finding> {
        let fresh = self
            .entries
            .iter_mut()
            .filter(|entry| !entry.was_announced && entry.text.as_ref().is_some_and(|text| text.level != Level::Note));
        let serious = fresh.filter_map(|entry| {
            Some((entry.finding(u32::MAX, &self.seen).filter(|finding| finding.severity > Severity::Note)?, entry))
        });
        serious
            .map(|(finding, entry)| {
                entry.was_announced = true;
                finding
            })
            .collect()
    }

    pub fn into_findings(self, frames_in_trace: u32) -> Vec<Finding> {
        let complete = |entry: Entry| {
            let mut finding = entry.finding(frames_in_trace, &self.seen)?;
            let (probes, remedies): (Vec<_>, Vec<_>) =
                entry.remedies.into_iter().partition(|remedy| remedy.name == PROBE);
            if finding.confidence == Confidence::Possible {
                finding.probe =
                    probes.first().or(remedies.first()).map(|remedy| remedy.edits.clone()).unwrap_or_default();
            }
            finding.remedies = remedies;
            Some(finding)
        };
        self.entries.into_iter().filter_map(complete).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn frames(list: impl IntoIterator<Item = u32>) -> Frames {
        let mut frames = Frames::default();
        list.into_iter().for_each(|frame| frames.insert(frame));
        frames
    }

    #[test]
    fn frames_join_into_runs_in_any_order() {
        let frames = frames([5, 3, 9, 4, 4, 0, 8]);
        assert_eq!((frames.count, frames.runs), (6, vec![[0, 0], [3, 5], [8, 9]]));
    }

    #[test]
    fn loading_does_not_recur() {
        assert!(!frames([0, 1, 2]).recur(600));
        assert!(!frames([0, 10, 20, 40, 60, 90]).recur(120));
        assert!(frames(100..109).recur(600));
        assert!(frames((0..600).step_by(20)).recur(600));
        assert!(frames([0, 1]).recur(3));
    }
}
