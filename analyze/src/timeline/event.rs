//! What the timeline tells the rules.

use super::cost::Cost;
use super::pass::Pass;
use super::setup::Setup;
use std::rc::Rc;
use std::time::Duration;
use tilelint_state::Context;
use tilelint_state::buffers::{Buffer, BufferWrite, Map};
use tilelint_state::egl::SurfaceState;
use tilelint_state::framebuffers::{Point, Points, Targets};
use tilelint_state::objects::{Area, ObjectId};
use tilelint_state::programs::Linked;
use tilelint_state::subject::Subject;
use tilelint_state::uploads::ImageWrite;
use tilelint_trace::{CallIndex, Cmd, Draw, OwnedCall};

/// A call's place in the trace and in the program.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Mark {
    pub call: CallIndex,
    pub cmd: Cmd,
    pub site: u32,
    pub frame: u32,
}

/// A draw or a dispatch, with all the state that it ran in.
pub struct Work<'a> {
    pub at: Mark,
    /// All zeros for a dispatch.
    pub draw: Draw,
    /// Its place in a multi-draw.
    pub nth: u32,
    /// No earlier part of its call has drawn anything.
    pub is_first: bool,
    pub setup: &'a Setup,
    /// No state but the values of uniforms has changed since the last draw, so `setup` is that draw's.
    pub is_same_setup: bool,
    /// The same number for draws in a row that differ only in their meshes and the values of their uniforms.
    pub material: u64,
    /// The draws of a batch follow each other in one pass, with the same fixed-function state. 0 for a dispatch.
    pub batch: u64,
    pub context: &'a Context,
    /// Its `tlClientArray` and `tlClientIndices` facts.
    pub facts: &'a [OwnedCall],
}

/// Something that is worth its cost only if certain contents are read later.
pub enum Claim {
    Store(Rc<Pass>, Points),
    Load(Rc<Pass>, Points),
    /// All that a pass drew.
    Pass(Rc<Pass>),
    /// An upload, a copy or mipmap generation.
    Transfer {
        at: Mark,
        subject: Subject,
        bytes: u64,
        /// Its own traffic, and its ghost's.
        costs: Vec<Rc<Cost>>,
        allocates: bool,
    },
    /// Keeping a target after all of it has been copied, unchanged, to another.
    Copy(Copied),
    /// Keeping samples after they have been resolved.
    Resolve(Resolve),
}

pub struct Copied {
    pub at: Mark,
    /// The pass that drew the source.
    pub pass: Rc<Pass>,
    pub points: Points,
    pub destination: Subject,
    pub cost: Rc<Cost>,
}

pub struct Resolve {
    pub at: Mark,
    /// The pass that drew the samples.
    pub pass: Rc<Pass>,
    pub points: Points,
    /// The blit reads that pass's framebuffer, and not another with the same attachments.
    pub reads_same_framebuffer: bool,
    /// Of reading the samples back.
    pub cost: Rc<Cost>,
    /// The calls that would resolve on the chip instead, where the context can.
    pub on_chip: Option<OwnedCall>,
}

/// What became of the contents behind a claim.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fate {
    Read,
    /// Cleared, replaced, swapped away or deleted, unread.
    Lost,
    /// Invalidated unread, while no pass was drawing to them.
    Invalidated(Mark),
    /// The trace ended, which proves nothing.
    Unknown,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Reading {
    Sampled,
    /// Sampled by a shader that has no way around it, for the colour that it draws.
    Shown,
    Tested,
    Copied,
    ReadBack,
    Presented,
}

/// An object, or one attachment of a framebuffer.
#[derive(Clone)]
pub struct Named {
    pub subject: Subject,
    pub point: Option<Point>,
}

impl From<Subject> for Named {
    fn from(subject: Subject) -> Named {
        Named { subject, point: None }
    }
}

pub enum WaitFor<'a> {
    /// `protects_maps`: the context writes maps that the driver does not synchronize.
    Finish {
        is_rendering: bool,
        protects_maps: bool,
    },
    Pixels {
        bytes: u64,
    },
    Map(&'a Buffer, &'a Map),
    /// `age` is in frames since it was issued.
    Query {
        age: u32,
        begun: Option<CallIndex>,
        spins: bool,
    },
    Fence {
        age: u32,
        spins: bool,
        protects_maps: bool,
    },
}

/// The CPU waits for work that the GPU is not known to have done.
pub struct Wait<'a> {
    pub at: Mark,
    pub what: WaitFor<'a>,
    /// As measured at recording.
    pub duration: Duration,
    /// The call is what ends its frame, in a program that never swaps.
    pub ends_frame: bool,
    pub context: &'a Context,
}

/// How a write meets the GPU's use of its buffer.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Busy {
    /// Work that uses the buffer is in flight.
    pub in_flight: bool,
    /// No such work uses the very bytes that are written. Worked out only when fixes are planned.
    pub is_elsewhere: bool,
    /// Such work would be in flight, but for a poll that found it done.
    pub is_polled: bool,
}

/// One frame's sums.
#[derive(Clone, Debug, Default, PartialEq, serde::Serialize)]
pub struct FrameStats {
    pub frame: u32,
    /// The call that ended it.
    pub last_call: CallIndex,
    /// When it ended, in nanoseconds from the start of the recording; 0 if the trace has no clock.
    pub clock_ns: u64,
    /// Those two, of the frame before.
    #[serde(skip)]
    pub previous_end: Option<(CallIndex, u64)>,
    pub passes: u64,
    pub draws: u64,
    pub load_bytes: u64,
    pub store_bytes: u64,
    /// Read by blits, and written by copies and mipmap generation.
    pub transfer_bytes: u64,
    /// Copied into ghosts.
    pub ghost_bytes: u64,
    pub ghosts: u64,
    pub stalls: u64,
    pub wait_us: u64,
}

impl FrameStats {
    pub fn bytes(&self) -> u64 {
        [self.store_bytes, self.transfer_bytes, self.ghost_bytes].into_iter().fold(self.load_bytes, u64::saturating_add)
    }
}

macro_rules! events {
    ($($(#[$doc:meta])* $name:ident $fields:tt,)*) => {
        pub enum Event<'a> {
            $($(#[$doc])* $name $fields,)*
        }

        /// An event without its data, for a rule to subscribe to.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Topic {
            $($name,)*
        }

        impl Topic {
            pub const COUNT: usize = [$(Topic::$name),*].len();
        }

        impl Event<'_> {
            #[inline]
            pub fn topic(&self) -> Topic {
                match self {
                    $(Event::$name { .. } => Topic::$name,)*
                }
            }
        }
    };
}

events! {
    Draw(&'a Work<'a>),
    /// A draw of no vertices or no instances.
    EmptyDraw(Mark),
    Dispatch(&'a Work<'a>),
    /// A clear of all or part of these.
    Clear(Points),
    /// A call that set what was set already.
    Redundant(Mark),
    /// An attachment of the framebuffer that is drawn to has changed.
    Reattach(Mark),
    StatusCheck(Mark),
    PassBegin { targets: &'a Targets },
    PassEnd(&'a Rc<Pass>),
    Settled(&'a Claim, Fate),
    /// Contents are read that these calls left undefined. Unless `is_whole`, some or all have been written since.
    UndefinedRead { at: Mark, holes: &'a [Mark], is_whole: bool, how: Reading, read: Named },
    /// Vertex or compute work reads what the pass just before it shaded.
    BackwardRead { at: Mark, producer: &'a Pass, subject: Subject },
    /// `ghost` is the copy, if the write makes one. `is_background`: a thread beside the frames makes the call.
    BufferWrite { at: Mark, write: &'a BufferWrite, busy: Busy, ghost: Option<&'a Cost>, is_background: bool, context: &'a Context },
    /// `is_redundant`: it writes the texels that are there. `is_polled` is as in `Busy`.
    ImageWrite { at: Mark, write: &'a ImageWrite, ghost: Option<&'a Cost>, is_polled: bool, is_redundant: bool, is_background: bool, context: &'a Context },
    Map { at: Mark, buffer: &'a Buffer, map: &'a Map, busy: Busy, ghost: Option<&'a Cost>, context: &'a Context },
    Wait(&'a Wait<'a>),
    /// This earlier flush or finish is what passed work on to another context or process.
    Handoff(Mark),
    /// `start_up` is the context's first rendering call, once it has ended a few frames.
    Link { at: Mark, linked: &'a Rc<Linked>, duration: Duration, start_up: Option<Mark> },
    Compile { duration: Duration, start_up: Option<Mark> },
    Swap { at: Mark, surface: &'a SurfaceState, damage: Option<&'a [Area]> },
    Damage { at: Mark, surface: &'a SurfaceState, damage: &'a [Area] },
    /// A buffer or a storage is gone.
    Departed(ObjectId),
    FrameEnd(&'a FrameStats),
}

pub trait Listener {
    /// A GL call is in no context.
    fn note_lost_call(&mut self);
    /// For each call that does more than set state.
    fn note_call(&mut self, at: Mark);

    fn hear(&mut self, event: &Event);
}

impl Event<'_> {
    /// The lost contents that the pass which it is about depends on.
    #[inline]
    pub fn lost_input(&self) -> Option<&str> {
        match self {
            Event::PassEnd(pass) => pass.lost_input.as_deref(),
            Event::Settled(Claim::Store(pass, _) | Claim::Load(pass, _) | Claim::Pass(pass), _)
            | Event::Settled(Claim::Copy(Copied { pass, .. }) | Claim::Resolve(Resolve { pass, .. }), _) => {
                pass.lost_input.as_deref()
            }
            _ => None,
        }
    }
}
