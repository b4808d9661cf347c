//! Counting the waste and the need of one cause.

use super::causes::Key;
use super::frames::Frames;
use super::owners::{Claimant, Claims, Saving};
use super::{EntryId, Text};
use crate::edit::{Action, Edit};
use crate::sites::Stack;
use crate::timeline::{Cost, Mark};
use crate::{FixKind, Remedy, Unit};
use rustc_hash::{FxHashMap, FxHashSet};
use std::cell::RefCell;
use std::rc::Rc;
use std::time::Duration;
use tilelint_state::objects::ObjectId;
use tilelint_state::subject::Subject;
use tilelint_trace::CallIndex;

/// Objects that one cause lists.
const MAX_OBJECTS: usize = 4096;
const MAX_TIES: usize = 8;

/// What can be added up over the occurrences of a cause, and over the stacks that lead to it.
#[derive(Clone, Default)]
pub(super) struct Tally {
    pub frames: Frames,
    pub occurrences: u64,
    /// Times that the same place did the same to the same role, and it was needed.
    pub needed: u64,
    /// Those that are no part of the modelled traffic.
    pub other_bytes: u64,
    /// Before it is known which other causes lay claim to them.
    pub claimed_bytes: u64,
    /// For each occurrence, all the traffic of a frame at that time.
    pub frame_bytes: u64,
    pub touched: Option<(Unit, u64)>,
    pub wait: Option<Duration>,
    /// A measured figure's unit, and the two sums whose ratio it is.
    pub measured: Option<(&'static str, [f64; 2])>,
    /// Each with the bytes that were claimed for it.
    pub objects: Vec<(Subject, u64)>,
    /// The most objects in one frame.
    pub objects_at_once: u32,
    /// Causes that have one of these in common are shown together.
    pub ties: Vec<ObjectId>,
    pub remedies: Vec<Remedy>,
    pub probe: Vec<Edit>,
    pub suspects: Vec<CallIndex>,
}

impl Tally {
    /// A change at that place must not break the times when the work was needed.
    pub fn is_mostly_waste(&self) -> bool {
        self.needed <= self.occurrences / 8
    }

    pub fn bytes_per_frame(&self) -> u64 {
        self.other_bytes.saturating_add(self.claimed_bytes) / u64::from(self.frames.count.max(1))
    }

    fn remedy(&mut self, name: &'static str) -> &mut Vec<Edit> {
        let at = self.remedies.iter().position(|known| known.name == name).unwrap_or_else(|| {
            self.remedies.push(Remedy { name, edits: Vec::new() });
            self.remedies.len() - 1
        });
        &mut self.remedies[at].edits
    }

    fn touch(&mut self, unit: Unit, amount: u64) {
        self.touched = Some((unit, self.touched.map_or(0, |(_, sum)| sum).saturating_add(amount)));
    }

    fn add_wait(&mut self, wait: Duration) {
        self.wait = Some(self.wait.unwrap_or_default().saturating_add(wait));
    }

    fn measure(&mut self, unit: &'static str, [part, whole]: [f64; 2]) {
        let (_, [parts, wholes]) = self.measured.get_or_insert((unit, [0.0; 2]));
        *parts += part;
        *wholes += whole;
    }

    pub fn join(&mut self, other: &Tally) {
        if let Some((unit, sums)) = other.measured {
            self.measure(unit, sums);
        }
        self.frames.join(&other.frames);
        self.occurrences += other.occurrences;
        self.needed += other.needed;
        self.frame_bytes = self.frame_bytes.saturating_add(other.frame_bytes);
        self.ties.extend(&other.ties);
        self.other_bytes = self.other_bytes.saturating_add(other.other_bytes);
        self.claimed_bytes = self.claimed_bytes.saturating_add(other.claimed_bytes);
        if let Some((unit, amount)) = other.touched {
            self.touch(unit, amount);
        }
        if let Some(wait) = other.wait {
            self.add_wait(wait);
        }
        self.objects.extend(other.objects.iter().cloned());
        self.objects_at_once = self.objects_at_once.max(other.objects_at_once);
        for remedy in &other.remedies {
            self.remedy(remedy.name).extend(remedy.edits.iter().cloned());
        }
        self.probe.extend(other.probe.iter().cloned());
        self.suspects.extend(&other.suspects);
    }
}

/// The account of one role at one stack.
pub struct Entry {
    pub(super) key: Key,
    pub(super) first: Mark,
    pub(super) stack: Stack,
    pub(super) text: Option<Text>,
    pub(super) tally: Tally,
    pub(super) is_excused: bool,
    pub(super) was_announced: bool,
    /// A rule has dealt with it while `Ledger::doubt` was this.
    pub(super) doubt: Option<Rc<str>>,
    id: EntryId,
    plans: bool,
    claims: Rc<RefCell<Claims>>,
    /// Positions in `Tally::objects`, by `Subject::fingerprint`.
    listed: FxHashMap<u64, usize>,
    /// The object of the occurrence at hand.
    object: Option<usize>,
    /// A frame, and the fingerprints of its objects.
    in_frame: (u32, FxHashSet<u64>),
}

impl Entry {
    pub(super) fn new(
        id: EntryId,
        key: Key,
        first: Mark,
        stack: Stack,
        plans: bool,
        claims: Rc<RefCell<Claims>>,
    ) -> Entry {
        Entry {
            key,
            first,
            stack,
            text: None,
            tally: Tally::default(),
            is_excused: false,
            was_announced: false,
            doubt: None,
            id,
            plans,
            claims,
            listed: FxHashMap::default(),
            object: None,
            in_frame: Default::default(),
        }
    }

    pub fn id(&self) -> EntryId {
        self.id
    }

    /// `room` is how many more objects all entries together may list.
    pub(super) fn list(&mut self, subject: Subject, frame: u32, room: &mut usize) {
        let fingerprint = subject.fingerprint();
        let (current, seen) = &mut self.in_frame;
        if std::mem::replace(current, frame) != frame {
            seen.clear();
        }
        if seen.len() < MAX_OBJECTS {
            seen.insert(fingerprint);
        }
        self.tally.objects_at_once = self.tally.objects_at_once.max(seen.len() as u32);
        self.object = self.listed.get(&fingerprint).copied();
        // The first frames are often unlike the rest.
        if let Some((known, _)) = self.object.map(|at| &mut self.tally.objects[at]) {
            known.place = subject.place;
        }
        if self.object.is_none() && (self.listed.is_empty() || (self.listed.len() < MAX_OBJECTS && *room > 0)) {
            *room = room.saturating_sub(1);
            self.object = Some(self.tally.objects.len());
            self.listed.insert(fingerprint, self.tally.objects.len());
            self.tally.objects.push((subject, 0));
        }
    }

    fn charge_object(&mut self, bytes: u64) {
        if let Some((_, sum)) = self.object.map(|at| &mut self.tally.objects[at]) {
            *sum = sum.saturating_add(bytes);
        }
    }

    /// Adds bytes that are no part of the modelled traffic.
    pub fn bytes(&mut self, bytes: u64) -> &mut Entry {
        self.tally.other_bytes = self.tally.other_bytes.saturating_add(bytes);
        self.charge_object(bytes);
        self
    }

    /// Lays claim to traffic that its fix would save.
    pub fn saves<'c>(&mut self, saving: Saving, costs: impl IntoIterator<Item = &'c Cost>) -> &mut Entry {
        self.saves_parts(saving, costs.into_iter().map(|cost| (cost, cost.bytes)))
    }

    /// As `saves`, for so many bytes of each.
    pub fn saves_parts<'c>(&mut self, saving: Saving, costs: impl IntoIterator<Item = (&'c Cost, u64)>) -> &mut Entry {
        let Some(entry) = self.id.0 else { return self };
        for (cost, bytes) in costs {
            self.claims.borrow_mut().lay(Claimant { cause: entry, saving }, cost, bytes);
            if !saving.is_at_end {
                self.tally.claimed_bytes = self.tally.claimed_bytes.saturating_add(bytes);
                self.charge_object(bytes);
            }
        }
        self
    }

    /// Adds to the work that it touches. A rule keeps to one unit.
    pub fn touches(&mut self, unit: Unit, amount: u64) -> &mut Entry {
        self.tally.touch(unit, amount);
        self
    }

    /// Adds to the two sides of its measured figure.
    pub fn measures(&mut self, unit: &'static str, part: f64, whole: f64) -> &mut Entry {
        self.tally.measure(unit, [part, whole]);
        self
    }

    /// Counts an occurrence.
    pub fn occurs(&mut self, frame: u32) -> &mut Entry {
        self.tally.frames.insert(frame);
        self.tally.occurrences += 1;
        self
    }

    pub fn wait(&mut self, wait: Duration) -> &mut Entry {
        self.tally.add_wait(wait);
        self
    }

    /// This occurrence has a fix, whether or not the first had.
    pub fn has_fix(&mut self, kind: FixKind) -> &mut Entry {
        if let Some(text) = &mut self.text {
            text.fix_kind = Some(kind);
        }
        self
    }

    /// Changes what is said of it, if an occurrence shows more than those before.
    pub fn revise(&mut self, firmness: u8, change: impl FnOnce(&mut Text)) -> &mut Entry {
        if let Some(text) = self.text.as_mut().filter(|text| text.firmness < firmness) {
            let fix_kind = text.fix_kind;
            change(text);
            (text.firmness, text.fix_kind) = (firmness, text.fix_kind.or(fix_kind));
        }
        self
    }

    /// This occurrence makes a ghost, so the cause is not trivial however few its bytes are.
    pub fn costs_time(&mut self) {
        self.revise(1, |text| text.is_traffic = false);
    }

    /// It is one finding with the other causes of its kind that are tied to this object.
    pub fn tie_to(&mut self, object: ObjectId) -> &mut Entry {
        if self.tally.ties.len() < MAX_TIES && !self.tally.ties.contains(&object) {
            self.tally.ties.push(object);
        }
        self
    }

    /// Adds an edit to the remedy of that name. Remedies rank in the order in which they are first named.
    pub fn edit(&mut self, remedy: &'static str, call: CallIndex, action: impl FnOnce() -> Action) -> &mut Entry {
        if self.plans {
            self.tally.remedy(remedy).push(Edit { call, action: action() });
        }
        self
    }

    /// Adds an edit to the probe, where that is not simply the first remedy.
    pub fn probe(&mut self, call: CallIndex, action: impl FnOnce() -> Action) -> &mut Entry {
        if self.plans {
            self.tally.probe.push(Edit { call, action: action() });
        }
        self
    }

    /// The guess is right if what this call leaves undefined shows.
    pub fn suspect(&mut self, call: CallIndex) -> &mut Entry {
        if self.plans && !self.tally.suspects.iter().rev().take(8).any(|known| *known == call) {
            self.tally.suspects.push(call);
        }
        self
    }

    /// The same place did the same, and this time it was needed.
    pub fn was_needed(&mut self) {
        self.tally.needed += 1;
    }

    /// The cause has a reason, and is not reported.
    pub fn excuse(&mut self) {
        self.is_excused = true;
    }
}
