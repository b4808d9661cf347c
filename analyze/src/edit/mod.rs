//! Fixes as data, and the rewriter that turns one valid trace into another by them.
//!
//! An edit says what is wanted at a call. The rewriter follows the GL state as it goes, so the calls that
//! it inserts use only what that context offers, and put back whatever state they touch. Any subset of a
//! remedy's edits is valid too, which is how a failed fix is narrowed down.

mod addition;
mod attachments;
mod buffers;
mod code;
mod deferred;
mod early_link;
mod hazards;
mod indices;
mod out;
mod pools;
mod reorder;
mod rewriter;
mod textures;
mod undo;

pub use addition::Addition;
pub use code::{Code, EGL_LOOKUP, Needs};
pub use early_link::Recipe;
pub use pools::can_pool;
pub use rewriter::Rewriter;

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use tilelint_state::framebuffers::Points;
use tilelint_state::objects::{Area, ObjectId};
use tilelint_trace::{CallIndex, Name, OwnedCall};

#[derive(Clone, Debug)]
pub struct Edit {
    /// The call that it drops, replaces, moves, or inserts others beside.
    pub call: CallIndex,
    pub(crate) action: Action,
}

/// What an edit asks for, where a program can do it by adding, dropping or moving a statement.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Intent {
    AddBefore(Addition),
    AddAfter(Addition),
    Remove,
    /// Once the rest of the fix is made, some or all of the call does nothing.
    Tidy,
    MoveBefore(CallIndex),
}

impl Edit {
    /// Does just what it says: a moved call takes no state with it.
    pub fn new(call: CallIndex, intent: Intent) -> Edit {
        let action = match intent {
            Intent::AddBefore(addition) => Action::AddBefore(addition),
            Intent::AddAfter(addition) => Action::AddAfter(addition),
            Intent::Remove | Intent::Tidy => Action::Drop,
            Intent::MoveBefore(other) => Action::MoveBefore(other),
        };
        Edit { call, action }
    }

    /// Makes a clear just before another call instead, with the state that it had.
    pub fn moving_clear(call: CallIndex, before: CallIndex) -> Edit {
        Edit { call, action: Action::MoveClear(before) }
    }

    pub fn intent(&self) -> Option<Intent> {
        Some(match self.action {
            Action::AddBefore(addition) => Intent::AddBefore(addition),
            Action::AddAfter(addition) => Intent::AddAfter(addition),
            Action::Drop => Intent::Remove,
            Action::InvalidateLess(_) => Intent::Tidy,
            Action::MoveClear(other) | Action::MoveBefore(other) => Intent::MoveBefore(other),
            _ => return None,
        })
    }
}

/// How a write gets memory that the GPU is not using.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Renewal {
    Rotate,
    /// Rotation, with unsynchronized maps and a fence for each frame.
    FencedRing,
    /// With all of the contents uploaded again.
    Orphan,
    /// With no more than the program writes.
    OrphanBare,
    /// An unsynchronized map of bytes that no pending work uses.
    InPlace,
}

#[derive(Clone, Debug)]
pub enum Action {
    Drop,
    /// Keeps an allocation, and drops the data that came with it.
    DropData,
    SetArgument(Name, u64),
    MoveAfter(CallIndex),
    MoveBefore(CallIndex),

    AddBefore(Addition),
    AddAfter(Addition),
    /// Takes points out of an invalidate.
    InvalidateLess(Points),
    /// An invalidate for the replayer to poison, whatever the context offers. Only probes use it.
    PoisonBefore(Points),
    /// At a pass's first call: draws into the destination of `blit`, and drops that.
    ResolveOnChip {
        attach: OwnedCall,
        blit: CallIndex,
    },

    ScissorClear(Area),
    /// Makes a clear just before that call instead, with the state that it had.
    MoveClear(CallIndex),
    /// Holds back the rendering from here to `end`, until just before the call `until`.
    Postpone {
        end: CallIndex,
        until: CallIndex,
    },
    RenewBuffer {
        buffer: ObjectId,
        frame: u32,
        how: Renewal,
    },
    /// Orphans before a write. `keeps_rest` is settled when the analysis ends.
    Orphan {
        keeps_rest: Arc<AtomicBool>,
    },
    RotateTexture {
        texture: ObjectId,
        frame: u32,
    },
    LinkEarly(Box<Recipe>),
    /// At an allocation: takes an object from a pool. With `must_rest`, one that the GPU is done with.
    Pool {
        must_rest: bool,
    },

    /// Drops each call from here to that one that changes nothing.
    DropRedundant(CallIndex),
    /// Draws with a 16-bit copy of the indices.
    NarrowIndices,
    DrawUnblended,

    /// These put a fence, a pack buffer, a copy or a new query here, and wait for it two frames on.
    WaitLater,
    ReadLater,
    MapLater,
    QueryLater,
}

impl Action {
    /// Why the rewriter may leave a call as it is.
    fn obstacle(&self) -> &'static str {
        match self {
            Action::Drop | Action::MoveAfter(_) | Action::MoveBefore(_) | Action::WaitLater => {
                "the call is what ends each frame"
            }
            Action::DropData => "the data comes from a buffer",
            Action::MoveClear(_) => "the clear obeys state that tilelint does not follow",
            Action::AddBefore(_) | Action::AddAfter(_) => "the context lacks the call that it takes",
            Action::RenewBuffer { .. } | Action::Orphan { .. } => {
                "the buffer is mapped, is too large to copy, or has contents that are not in the trace"
            }
            Action::RotateTexture { .. } => {
                "the texture is too large to copy, or has contents that tilelint cannot upload again"
            }
            Action::Pool { .. } => "the object is attached before it is allocated, or is no plain 2D texture",
            _ => "the calls have a form that tilelint cannot rewrite",
        }
    }
}
