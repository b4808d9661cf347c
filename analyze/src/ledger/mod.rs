//! Gathers what the rules see into one entry for each cause.

mod causes;
mod severity;
mod tally;

pub use causes::Cause;
pub use severity::{Level, Text};
pub use tally::Entry;

use crate::meshes::Meshes;
use crate::share::Seen;
use crate::sites::Sites;
use crate::{Confidence, Finding, Profile, RuleInfo, Severity, Thresholds};
use causes::Key;
use rustc_hash::FxHashMap;
use std::ops::Range;
use tally::{Frames, PROBE};

/// Causes for one rule. Any more join its last.
const MAX_CAUSES: usize = 256;
const MAX_OBJECTS: usize = 1 << 16;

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
