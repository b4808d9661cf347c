//! Gathers what the rules see into one entry for each stack and role.

mod causes;
mod findings;
mod frames;
mod owners;
mod places;
mod severity;
mod tally;

pub use causes::Cause;
pub use frames::{Frames, Run};
pub use owners::{ClaimSet, Saving, share_out};
pub use severity::{Level, Text};
pub use tally::Entry;

use crate::measure::{Counted, Fragments, Triangles};
use crate::meshes::Meshes;
use crate::share::Seen;
use crate::sites::Sites;
use crate::timeline::{Mark, Work};
use crate::{Confidence, Profile, RuleInfo, Severity, Thresholds};
use causes::{About, Key};
use owners::Claims;
use rustc_hash::FxHashMap;
use std::cell::RefCell;
use std::ops::Range;
use std::rc::Rc;
use tilelint_trace::CallIndex;

/// Entries for one rule. After that, new stacks and roles share one for each kind of fault.
const MAX_ENTRIES: usize = 4096;
/// Objects that all entries together list, beyond the first of each.
const MAX_LISTED: usize = 1 << 16;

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
    /// The calls before this one are a set-up, and no fault of the program's.
    pub first_call: CallIndex,
    pub plans: bool,
    pub seen: Seen,
    pub meshes: Meshes,
    pub counted: Option<Rc<Counted>>,
    /// The first thing that could not be followed, or else the lost contents behind the event at hand, in words.
    pub doubt: Option<Rc<str>>,
    /// The modelled traffic of the last frame that has ended.
    pub frame_bytes: u64,
    entries: Vec<Entry>,
    index: FxHashMap<Key, usize>,
    /// The number of entries of each rule.
    counts: FxHashMap<&'static str, usize>,
    claims: Rc<RefCell<Claims>>,
    room_to_list: usize,
    /// Takes what happens outside `frames`.
    discarded: Option<Entry>,
}

impl Ledger {
    pub fn new(sites: Sites, frames: Range<u32>, thresholds: Thresholds, plans: bool) -> Ledger {
        Ledger {
            profile: &Profile::all()[0],
            thresholds,
            sites,
            rule: RuleInfo::all()[0],
            frames,
            first_call: CallIndex(0),
            plans,
            seen: Seen::default(),
            meshes: Meshes::default(),
            counted: None,
            doubt: None,
            frame_bytes: 0,
            entries: Vec::new(),
            index: FxHashMap::default(),
            counts: FxHashMap::default(),
            claims: Rc::default(),
            room_to_list: MAX_LISTED,
            discarded: None,
        }
    }

    #[inline]
    pub fn reports_on(&self, at: Mark) -> bool {
        self.frames.contains(&at.frame) && at.call >= self.first_call
    }

    /// `None` unless the draw's were measured.
    pub fn triangles(&self, work: &Work) -> Option<Triangles> {
        self.counted.as_ref()?.of(work)?.triangles.as_ref().ok().copied()
    }

    pub fn fragments(&self, work: &Work) -> Option<Fragments> {
        self.counted.as_ref()?.of(work)?.fragments.as_ref().ok().copied()
    }

    /// The level of a measured rule's findings.
    pub fn measured_level(&self) -> Level {
        Level::Measured(self.counted.as_ref().map_or(0, |counted| counted.frames.len() as u32))
    }

    /// A cause's entry, without counting an occurrence.
    pub fn entry(&mut self, cause: Cause) -> &mut Entry {
        let id = self.find(&cause);
        self.get(id)
    }

    pub fn get(&mut self, id: EntryId) -> &mut Entry {
        match id.0 {
            Some(position) => {
                let entry = &mut self.entries[position];
                if self.doubt.is_some() && entry.doubt.is_none() {
                    entry.doubt.clone_from(&self.doubt);
                }
                entry
            }
            None => self.discarded.as_mut().expect("`find` has made it"),
        }
    }

    fn find(&mut self, cause: &Cause) -> EntryId {
        let mut key = cause.key(self.rule.id, || self.sites.stack(cause.at.site).key);
        if !self.reports_on(cause.at) {
            self.discarded =
                Some(Entry::new(EntryId(None), key, cause.at, Default::default(), false, self.claims.clone()));
            return EntryId(None);
        }
        if let Some(known) = self.index.get(&key) {
            return EntryId(Some(*known));
        }
        let count = self.counts.entry(self.rule.id).or_default();
        *count += 1;
        if *count > MAX_ENTRIES {
            key = Key { stack: None, about: About::Anything, ..key };
            key.kind.variant = u64::MAX;
        }
        let add = |key: &Key| {
            let id = EntryId(Some(self.entries.len()));
            let stack = self.sites.stack(cause.at.site);
            self.entries.push(Entry::new(id, key.clone(), cause.at, stack, self.plans, self.claims.clone()));
            self.entries.len() - 1
        };
        EntryId(Some(*self.index.entry(key).or_insert_with_key(add)))
    }

    /// Says what a cause is, if that has not been said, without counting an occurrence.
    pub fn describe(&mut self, cause: Cause, text: impl FnOnce() -> Text) -> EntryId {
        let id = self.find(&cause);
        let Some(entry) = id.0.map(|position| &mut self.entries[position]) else { return id };
        if entry.text.is_none() {
            entry.text = Some(text());
            entry.first = cause.at;
            entry.stack = self.sites.stack(cause.at.site);
        }
        if let Some(subject) = cause.subject {
            entry.list(subject, cause.at.frame, &mut self.room_to_list);
        }
        id
    }

    /// Counts an occurrence.
    pub fn report(&mut self, cause: Cause, text: impl FnOnce() -> Text) -> &mut Entry {
        let frame = cause.at.frame;
        let id = self.describe(cause, text);
        let frame_bytes = self.frame_bytes;
        let entry = self.get(id);
        entry.tally.frame_bytes = entry.tally.frame_bytes.saturating_add(frame_bytes);
        entry.occurs(frame)
    }

    /// Whether an entry has become a warning or an error since this was last asked.
    pub fn has_news(&mut self) -> bool {
        let mut has_news = false;
        for entry in self.entries.iter_mut().filter(|entry| !entry.was_announced) {
            let text = entry.text.as_ref().filter(|text| text.confidence > Confidence::Possible);
            entry.was_announced =
                text.is_some_and(|text| text.level.severity(&entry.tally, Run::SO_FAR) > Some(Severity::Note));
            has_news |= entry.was_announced;
        }
        has_news
    }
}
