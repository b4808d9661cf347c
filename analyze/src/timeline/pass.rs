//! A render pass, as the rules see it. It holds no GL object, so that claims on it keep none alive.

use super::contents::Content;
use super::cost::Cost;
use super::event::Mark;
use super::region::Region;
use super::target_state::TargetState;
use super::usage::Stamp;
use serde::Serialize;
use std::cell::{Cell, OnceCell};
use std::ops::Range;
use std::rc::Rc;
use tilelint_state::framebuffers::{Point, Points};
use tilelint_state::objects::{Area, ObjectId};
use tilelint_state::subject::Subject;
use tilelint_trace::formats::Format;
use tilelint_trace::{CallIndex, Cmd};

/// Why a pass ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum EndedBy {
    FramebufferChange,
    AttachmentChange,
    Flush,
    Finish,
    Swap,
    ContextChange,
    /// A fence was made or waited for.
    Fence,
    Query,
    ReadPixels,
    /// A copy or mipmap generation needed its result.
    Transfer,
    /// The program wrote to a resource that it uses.
    Update,
    Map,
    /// Other rendering needed its result, or overwrote what it reads.
    Dependency,
    Dispatch,
    /// The driver clears only at the start of a pass.
    Clear,
    EndOfTrace,
}

/// What kept an opening clear from replacing the load.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum PartialBy {
    Mask,
    Scissor,
    /// The other half of a packed depth-stencil was not cleared.
    Half,
}

#[derive(Clone, Debug)]
pub struct PartialClear {
    pub at: Mark,
    pub partial_by: PartialBy,
    pub state: TargetState,
}

/// One attachment in one pass.
#[derive(Clone, Debug)]
pub struct Slot {
    pub point: Point,
    pub storage: ObjectId,
    pub layers: Range<u32>,
    pub format: Format,
    pub label: Option<Rc<str>>,
    /// What one load or store moves: all of it while the pass is open, and then the tiles that it touched.
    pub bytes: u64,
    /// It is all of its texture.
    pub is_plain: bool,
    /// Its samples go to memory.
    pub is_multisampled: bool,
    pub before: Content,
    /// It was cleared or invalidated in time to spare the load.
    pub starts_fresh: bool,
    pub partial_clear: Option<Rc<PartialClear>>,
    /// Nothing is left of what it held before the pass.
    pub old_is_gone: bool,
    /// What it held before the pass was tested, or blended on.
    pub old_is_read: bool,
    pub is_tested: bool,
    pub is_written: bool,
    /// Written since it was last invalidated.
    pub is_dirty: bool,
    /// Its first write was opaque, with nothing to keep it from any pixel.
    pub may_be_covered: bool,
    /// Invalidated since it was last written.
    pub is_invalidated: bool,
    pub load: Option<Rc<Cost>>,
    pub store: Option<Rc<Cost>>,
}

impl Slot {
    pub fn is_loaded(&self) -> bool {
        self.load.is_some()
    }

    pub fn is_stored(&self) -> bool {
        self.store.is_some()
    }
}

#[derive(Clone, Copy, Debug)]
pub enum Pin {
    Command(Cmd),
    Thread,
}

/// An earlier pass of the frame whose attachments this one takes up again.
#[derive(Clone, Debug)]
pub struct Resumed {
    pub subject: Subject,
    pub ended_by: EndedBy,
    /// The call that ended it, or left its framebuffer.
    pub cut: Mark,
    /// Its first call and its last.
    pub begun: Mark,
    pub last: Mark,
    /// What the first pass between the two draws to.
    pub left_for: Option<Subject>,
    /// Its attachments that this one has too.
    pub kept: Vec<Slot>,
    pub touched: Region,
    pub has_same_attachments: bool,
    /// Its attachments that this one lacks.
    pub detached: Vec<ObjectId>,
    /// Passes that began between the two.
    pub passes_between: u64,
    /// Work between the two used what it drew or wrote.
    pub result_was_used: bool,
    /// The program took the result of one of its queries or buffers between the two.
    pub result_was_taken: bool,
    /// Work between the two drew anew an image that it read.
    pub input_was_redrawn: bool,
    /// This one reads what the GPU made between the two. Known once it has ended.
    pub uses_work_between: bool,
    pub(super) last_serial: u64,
    /// What keeps a fix from reordering the calls from its first to this one's first.
    pub pin: Option<Pin>,
    pub only_clears: bool,
    /// Its clears, if it does no more, where edits are planned.
    pub clears: Vec<CallIndex>,
}

impl Resumed {
    pub fn was_needed(&self) -> bool {
        self.result_was_used || self.result_was_taken
    }

    /// Nothing but this call came between the two parts, so without it they would be one.
    pub fn is_cut_only_by(&self, call: CallIndex) -> bool {
        self.cut.call == call && self.has_same_attachments && self.passes_between == 0 && !self.result_was_used
    }
}

#[derive(Clone, Debug)]
pub struct Pass {
    /// From 0, in the order in which passes begin.
    pub id: u64,
    pub context: ObjectId,
    pub subject: Subject,
    /// For the default framebuffer: whether its surface is a window.
    pub surface: Option<bool>,
    pub width: u32,
    pub height: u32,
    pub samples: u32,
    pub slots: Vec<Slot>,
    /// The tiles that its rendering can reach.
    pub touched: Region,
    /// The whole clears that it begins with, and a rectangle around all that its other rendering can reach.
    pub opening_clears: Vec<(Mark, Points)>,
    pub drawn: Option<Area>,
    pub begun: Mark,
    pub first_work: Stamp,
    /// Its last draw, clear or invalidate.
    pub last: Mark,
    /// The call that left its framebuffer, or else ended it.
    pub left: Mark,
    pub ended_by: EndedBy,
    /// The call that ended it, and how, even if the program had left its framebuffer before.
    pub closed: (Mark, EndedBy),
    pub draws: u64,
    /// What each of its blits reads.
    pub blits: Vec<Rc<Cost>>,
    /// The storages that those read.
    pub copied: Vec<ObjectId>,
    /// It feeds a query, a buffer or an image.
    pub has_side_effects: bool,
    /// Its draws, clears and blits, kept only when fixes are planned.
    pub calls: Vec<CallIndex>,
    /// The buffers and storages that its draws read.
    pub reads: Vec<ObjectId>,
    /// Those that they write, other than its attachments.
    pub writes: Vec<ObjectId>,
    /// It reads more than `reads` has room for.
    pub reads_more: bool,
    /// It depends on these contents, which a set-up could not carry over.
    pub lost_input: Option<Rc<str>>,
    /// Other work has read what it drew. That says nothing of whether that work was needed.
    pub was_read: Cell<bool>,
    pub resumes: Option<Resumed>,
    /// As it was at its first call.
    pub opening: TargetState,
    /// What the next pass of its context draws to, once that has begun.
    pub followed_by: OnceCell<Subject>,
    /// Its context writes maps that the driver does not synchronize.
    pub has_unsynchronized_maps: bool,
}

/// `bytes` times `part` over `whole`.
pub fn scaled(bytes: u64, part: u64, whole: u64) -> u64 {
    (u128::from(bytes) * u128::from(part)).checked_div(whole.into()).unwrap_or(0) as u64
}

impl Pass {
    pub(crate) fn only_clears(&self) -> bool {
        self.draws == 0 && self.blits.is_empty()
    }

    pub fn slot(&self, point: Point) -> Option<&Slot> {
        self.slots.iter().find(|slot| slot.point == point)
    }

    pub(super) fn note_drawn(&mut self, area: Area) {
        if area.size() > 0 {
            self.drawn = Some(self.drawn.map_or(area, |drawn| drawn.hull(area)));
        }
    }

    pub fn can_invalidate(&self) -> bool {
        self.opening.invalidator().is_some()
    }

    pub fn slots_of(&self, points: Points) -> impl Iterator<Item = &Slot> + Clone {
        self.slots.iter().filter(move |slot| points.has(slot.point))
    }

    pub fn bytes_of(&self, points: Points) -> u64 {
        self.slots_of(points).map(|slot| slot.bytes).sum()
    }

    pub fn points(&self, wanted: impl Fn(&Slot) -> bool) -> Points {
        self.slots.iter().filter(|slot| wanted(slot)).map(|slot| slot.point).collect()
    }

    pub fn loads(&self, points: Points) -> impl Iterator<Item = &Cost> {
        self.slots_of(points).filter_map(|slot| slot.load.as_deref())
    }

    pub fn stores(&self, points: Points) -> impl Iterator<Item = &Cost> {
        self.slots_of(points).filter_map(|slot| slot.store.as_deref())
    }

    /// Whether it leaves some tiles alone. A clear of the whole target would make those move too.
    pub fn is_partial(&self) -> bool {
        self.touched.size() < u64::from(self.width) * u64::from(self.height)
    }

    /// The depth and stencil that it tests though nothing has written them.
    pub fn tested_unwritten(&self) -> Points {
        self.points(|slot| slot.point.color().is_none() && slot.before == Content::Unwritten && slot.old_is_read)
    }

    /// What it loads in tiles that the earlier part of the same pass stored.
    pub fn reloaded(&self) -> Points {
        let Some(first) = self.resumes.as_ref().filter(|first| first.touched.overlap(&self.touched) > 0) else {
            return Points::default();
        };
        self.points(|slot| {
            slot.is_loaded() && first.kept.iter().any(|kept| kept.point == slot.point && kept.is_stored())
        })
    }

    /// Its earlier part, if that only cleared what this one clears again.
    pub fn needless_first_part(&self) -> Option<&Resumed> {
        let is_redone = |kept: &Slot| self.slot(kept.point).is_some_and(|slot| slot.old_is_gone && !slot.old_is_read);
        let first = self.resumes.as_ref().filter(|first| first.only_clears && !first.was_needed())?;
        first.kept.iter().filter(|kept| kept.is_written).all(is_redone).then_some(first)
    }

    /// The bytes of each load and store that would go if it were one with its earlier part.
    pub fn cut_costs(&self) -> Vec<(&Cost, u64)> {
        let Some(first) = &self.resumes else { return Vec::new() };
        let shared_pixels = first.touched.overlap(&self.touched);
        let mut costs = Vec::new();
        for (earlier, later) in first.kept.iter().filter_map(|kept| Some((kept, self.slot(kept.point)?))) {
            let shared = scaled(later.bytes, shared_pixels, self.touched.size());
            costs.extend(
                earlier.store.as_deref().map(|store| (store, if later.is_stored() { shared } else { store.bytes })),
            );
            costs.extend(
                later.load.as_deref().map(|load| (load, if earlier.is_loaded() { shared } else { load.bytes })),
            );
        }
        costs
    }

    /// The sets of points that move to and from memory together: a packed depth-stencil is one.
    pub fn units(&self) -> Vec<Points> {
        let is_packed = self
            .slot(Point::DEPTH)
            .zip(self.slot(Point::STENCIL))
            .is_some_and(|(depth, stencil)| depth.storage == stencil.storage);
        let unit = |slot: &Slot| match slot.point {
            Point::DEPTH if is_packed => Some(Points::DEPTH_STENCIL),
            Point::STENCIL if is_packed => None,
            point => Some([point].into_iter().collect()),
        };
        self.slots.iter().filter_map(unit).collect()
    }

    /// Its subject. A framebuffer with no label of its own goes by that of these attachments, if they have one.
    pub fn subject_of(&self, points: Points) -> Subject {
        let mut subject = self.subject.clone();
        let is_attachments = |label: &Rc<str>| self.slots.iter().any(|slot| slot.label.as_ref() == Some(label));
        let position = |slot: &Slot| subject.labels.iter().position(|label| Some(label) == slot.label.as_ref());
        let own =
            self.slots_of(points).find_map(position).filter(|_| subject.labels.first().is_some_and(is_attachments));
        if let Some(own) = own {
            subject.labels[..=own].rotate_right(1);
        }
        subject
    }

    /// Such as `depth and stencil of "scene"`.
    pub fn describe(&self, points: Points) -> String {
        let has_one_color = self.slots_of(Points::COLORS).count() == 1;
        let name = |point: Point| if has_one_color && point.color().is_some() { "colour" } else { point.name() };
        format!("{} of {}", points.iter().map(name).collect::<Vec<_>>().join(" and "), self.subject_of(points))
    }
}
