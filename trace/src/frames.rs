//! Where frames end.

use crate::{Call, Cmd, Flags, Spec, Start, arg};
use serde::{Deserialize, Serialize};
use std::ops::Range;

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

/// `A..B` (without B), `A..=B`, `A..`, `..B` or `N`.
pub fn parse_frames(text: &str) -> Result<Range<u32>, String> {
    let number = |text: &str| {
        text.trim().parse::<u32>().map_err(|_| format!("{text:?} is no frame number; write A..B, such as 10..20"))
    };
    let or = |text: &str, absent: u32| if text.is_empty() { Ok(absent) } else { number(text) };
    let range = match text.split_once("..") {
        None => number(text)?..number(text)?.saturating_add(1),
        Some((start, end)) => {
            or(start, 0)?
                ..end.strip_prefix('=').map_or_else(|| or(end, u32::MAX), |last| Ok(number(last)?.saturating_add(1)))?
        }
    };
    if range.is_empty() { Err("the range holds no frame; A..B ends before B".into()) } else { Ok(range) }
}

/// The frames of a recording, as its first and how many there are. Here a number alone is how many.
pub fn parse_recorded_frames(text: &str) -> Result<(u32, Option<u32>), String> {
    let range = parse_frames(&if text.contains("..") { text.into() } else { format!("0..{text}") })?;
    Ok((range.start, (range.end != u32::MAX).then(|| range.end - range.start)))
}

/// Swaps of other surfaces after which the leading one counts as idle, even if none of them has swapped twice.
const MAX_OTHER_SWAPS: usize = 64;

/// Counts frames. Where several surfaces swap, one leads, and only its swaps count: the first to swap, until it is
/// destroyed or another swaps twice to its once.
#[derive(Clone, Debug)]
pub struct FrameCounter {
    boundary: Boundary,
    rendered: bool,
    frames: u32,
    leading_surface: Option<u64>,
    /// The other surfaces that have swapped in this frame.
    swapped: Vec<u64>,
}

impl FrameCounter {
    pub fn new(boundary: Boundary) -> Self {
        Self { boundary, rendered: false, frames: 0, leading_surface: None, swapped: Vec::new() }
    }

    pub fn boundary(&self) -> Boundary {
        self.boundary
    }

    /// The frames that have ended, which is also the number of the frame under way.
    #[inline]
    pub fn frames(&self) -> u32 {
        self.frames
    }

    /// How a trace that begins with the next frame is to go on counting.
    pub fn start(&self) -> Start {
        Start { original_frame: self.frames, leading_surface: self.leading_surface.unwrap_or(0), ..Start::default() }
    }

    /// Whether `call`, were it next, would be the last of its frame.
    #[inline]
    pub fn ends_frame(&self, call: &Call) -> bool {
        call.spec().has(Flags::PUBLISHES)
            && Boundary::of(call.spec()) == Some(self.boundary)
            && call.error == 0
            && if self.boundary == Boundary::Swap {
                call.result() != 0 && self.leads(call.word(arg::surface))
            } else {
                self.rendered
            }
    }

    fn leads(&self, surface: u64) -> bool {
        self.leading_surface.is_none_or(|leading| leading == surface)
            || self.swapped.contains(&surface)
            || self.swapped.len() >= MAX_OTHER_SWAPS
    }

    fn follow_surfaces(&mut self, call: &Call, ends_frame: bool) {
        if call.spec().has(Flags::SWAP) && ends_frame {
            self.leading_surface = Some(call.word(arg::surface));
            self.swapped.clear();
        } else if call.spec().has(Flags::SWAP) {
            self.swapped.push(call.word(arg::surface));
        } else if call.op() == Cmd::eglTerminate
            || (call.op() == Cmd::eglDestroySurface && self.leading_surface == Some(call.word(arg::surface)))
        {
            self.leading_surface = None;
        }
    }

    /// Takes the next call, and says whether it was the last of its frame.
    #[inline]
    pub fn advance(&mut self, call: &Call) -> bool {
        let ends = self.ends_frame(call);
        if ends {
            self.frames = self.frames.saturating_add(1);
            self.rendered = false;
        }
        if call.spec().has(Flags::EGL) && self.boundary == Boundary::Swap && call.result() != 0 {
            self.follow_surfaces(call, ends);
        }
        if call.cmd() == Cmd::tlStart {
            let start = Start::of(call);
            self.frames = self.frames.max(start.frame);
            self.leading_surface = Some(start.leading_surface).filter(|surface| *surface != 0);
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::call;

    /// A letter swaps that surface, and a capital destroys it. Each frame's end is marked with a bar.
    fn framed(calls: &str) -> String {
        let mut counter = FrameCounter::new(Boundary::Swap);
        let mut step = |letter: char| {
            let surface = u64::from(letter.to_ascii_lowercase());
            let call = match letter.is_lowercase() {
                true => call!(eglSwapBuffers(1u64, surface) = 1),
                false => call!(eglDestroySurface(1u64, surface) = 1),
            };
            format!("{letter}{}", if counter.advance(&call.as_call()) { "|" } else { "" })
        };
        calls.chars().map(&mut step).collect()
    }

    #[test]
    fn frame_ranges_have_five_forms() {
        let parsed = ["2..5", "2..=5", "2..", "..5", "7"].map(|text| parse_frames(text).unwrap());
        assert_eq!(parsed, [2..5, 2..6, 2..u32::MAX, 0..5, 7..8]);
        assert!(["5..2", "3..3", "a..b", "-1"].iter().all(|text| parse_frames(text).is_err()));
    }

    #[test]
    fn frames_are_counted_on_one_surface() {
        assert_eq!(framed("abcabcabc"), "a|bca|bca|bc");
        assert_eq!(framed("aaAbb"), "a|a|Ab|b|");
        // The busier surface takes the lead, and keeps it.
        assert_eq!(framed("abbbabbba"), "a|bb|b|ab|b|b|a");
    }
}
