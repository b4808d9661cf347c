//! Where frames end.

use crate::{Call, Cmd, Flags, Spec};
use serde::{Deserialize, Serialize};

/// The kind of call that ends a frame. All but a swap count only if something was rendered since the last.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Boundary {
    Swap,
    ReadPixels,
    Finish,
    Fence,
    Flush,
}

impl Boundary {
    /// In order of preference: a trace's frames end at the first of these that it has.
    pub const ALL: [Boundary; 5] =
        [Boundary::Swap, Boundary::ReadPixels, Boundary::Finish, Boundary::Fence, Boundary::Flush];

    pub fn name(self) -> &'static str {
        match self {
            Boundary::Swap => "swap",
            Boundary::ReadPixels => "readpixels",
            Boundary::Finish => "finish",
            Boundary::Fence => "fence",
            Boundary::Flush => "flush",
        }
    }

    pub fn named(name: &str) -> Option<Boundary> {
        Self::ALL.into_iter().find(|boundary| boundary.name().eq_ignore_ascii_case(name))
    }

    #[inline]
    pub fn of(spec: &Spec) -> Option<Boundary> {
        match spec.canonical {
            _ if spec.has(Flags::SWAP) => Some(Boundary::Swap),
            Cmd::glReadPixels | Cmd::glReadnPixels => Some(Boundary::ReadPixels),
            Cmd::glFinish | Cmd::eglWaitClient | Cmd::eglWaitGL => Some(Boundary::Finish),
            Cmd::glFenceSync | Cmd::eglCreateSync => Some(Boundary::Fence),
            Cmd::glFlush => Some(Boundary::Flush),
            _ => None,
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct FrameCounter {
    boundary: Boundary,
    rendered: bool,
    frames: u32,
}

impl FrameCounter {
    pub fn new(boundary: Boundary) -> Self {
        Self { boundary, rendered: false, frames: 0 }
    }

    pub fn boundary(&self) -> Boundary {
        self.boundary
    }

    /// The frames that have ended, which is also the number of the frame under way.
    #[inline]
    pub fn frames(&self) -> u32 {
        self.frames
    }

    /// Whether `call`, were it next, would be the last of its frame.
    #[inline]
    pub fn ends_frame(&self, call: &Call) -> bool {
        call.spec().has(Flags::PUBLISHES)
            && Boundary::of(call.spec()) == Some(self.boundary)
            && call.error == 0
            && if self.boundary == Boundary::Swap { call.result() != 0 } else { self.rendered }
    }

    /// Takes the next call, and says whether it was the last of its frame.
    #[inline]
    pub fn advance(&mut self, call: &Call) -> bool {
        let ends = self.ends_frame(call);
        if ends {
            self.frames = self.frames.saturating_add(1);
            self.rendered = false;
        }
        self.note_rendering(call);
        ends
    }

    /// As `advance`, for a call that is known to end no frame.
    #[inline(always)]
    pub fn note_rendering(&mut self, call: &Call) {
        self.rendered |= call.spec().has(Flags::RENDERS);
    }
}
