//! A render pass, as the rules see it. It holds no GL object, so that claims on it keep none alive.

use super::contents::Content;
use super::event::Mark;
use crate::state::framebuffers::{Point, Points};
use crate::state::objects::ObjectId;
use serde::Serialize;
use std::ops::Range;
use tilelint_trace::CallIndex;
use tilelint_trace::formats::Format;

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
    EndOfTrace,
}

/// What kept an opening clear from replacing the load.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Hindrance {
    Mask,
    Scissor,
    /// The other half of a packed depth-stencil was not cleared.
    Half,
}

/// One attachment in one pass.
#[derive(Clone, Debug)]
pub struct Slot {
    pub point: Point,
    pub storage: ObjectId,
    pub layers: Range<u32>,
    pub format: Format,
    /// What one load or store moves.
    pub bytes: u64,
    /// Its samples go to memory.
    pub is_multisampled: bool,
    pub before: Content,
    /// It was cleared or invalidated in time to spare the load.
    pub starts_fresh: bool,
    pub partial_clear: Option<(Mark, Hindrance)>,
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
    pub loaded: bool,
    pub stored: bool,
}

/// An earlier pass of the frame whose attachments this one takes up again.
#[derive(Clone, Debug)]
pub struct Resumed {
    pub ended_by: EndedBy,
    /// The call that ended it, or left its framebuffer.
    pub cut: Mark,
    pub calls: Range<CallIndex>,
    pub points: Points,
    pub has_same_attachments: bool,
    /// Its attachments that this one lacks.
    pub detached: Vec<ObjectId>,
    /// Passes that began between the two.
    pub passes_between: u64,
    /// Work between the two needed its result, or overwrote an image that it read.
    pub was_needed: bool,
}

#[derive(Clone, Debug)]
pub struct Pass {
    /// From 0, in the order in which passes begin.
    pub id: u64,
    pub context: ObjectId,
    pub subject: String,
    /// For the default framebuffer: whether its surface is a window.
    pub surface: Option<bool>,
    pub width: u32,
    pub height: u32,
    pub samples: u32,
    pub slots: Vec<Slot>,
    pub begun: Mark,
    /// Its last draw, clear or invalidate.
    pub last_call: CallIndex,
    /// The call that left its framebuffer, or else ended it.
    pub left: Mark,
    pub ended_by: EndedBy,
    pub draws: u64,
    pub blits: u64,
    /// It feeds a query, a buffer or an image.
    pub has_side_effects: bool,
    /// Its draws, clears and blits, kept only when fixes are planned.
    pub calls: Vec<CallIndex>,
    /// The buffers and storages that its draws read.
    pub reads: Vec<ObjectId>,
    pub resumes: Option<Resumed>,
    /// Its context has `glInvalidateFramebuffer`, or else `glDiscardFramebufferEXT`.
    pub invalidator: Option<tilelint_trace::Cmd>,
    /// Its context writes maps that the driver does not synchronize.
    pub has_unsynchronized_maps: bool,
}

impl Pass {
    pub fn slot(&self, point: Point) -> Option<&Slot> {
        self.slots.iter().find(|slot| slot.point == point)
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

    /// What it loads only because an earlier part of the same pass was cut off, for no reason, and stored it.
    pub fn reloaded_for_nothing(&self) -> Points {
        let is_cut = |why| matches!(why, EndedBy::FramebufferChange | EndedBy::AttachmentChange | EndedBy::Flush);
        let first = self
            .resumes
            .as_ref()
            .filter(|first| first.has_same_attachments && !first.was_needed && is_cut(first.ended_by));
        self.points(|slot| slot.loaded && first.is_some_and(|first| first.points.has(slot.point)))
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

    /// Such as `depth and stencil of "scene"`.
    pub fn describe(&self, points: Points) -> String {
        let has_one_color = self.slots_of(Points::COLORS).count() == 1;
        let name = |point: Point| if has_one_color && point.color().is_some() { "colour" } else { point.name() };
        format!("{} of {}", points.iter().map(name).collect::<Vec<_>>().join(" and "), self.subject)
    }
}
