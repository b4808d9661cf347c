//! The facts of a trace that starts late.

use crate::formats::Format;
use crate::{Call, Config, Object, OwnedCall, Surface, arg, call, gl, terminated};

/// A `tlStart` fact: the set-up is over, and the program's own calls follow.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Start {
    /// The number that the next frame had in the program's run.
    pub original_frame: u32,
    /// The surface whose swaps end the frames, or 0.
    pub leading_surface: u64,
    /// The numbers of the next frame and the next call. Both are 0 but in a command's own temporary files, which go on
    /// counting as the user's trace does.
    pub frame: u32,
    pub call: u64,
}

impl Start {
    /// Whatever a trace claims, the numbers leave room to count on from them.
    pub fn of(fact: &Call) -> Start {
        let [original_frame, frame] = [arg::original_frame, arg::frame].map(|at| fact.u32(at).min(u32::MAX / 4));
        Start {
            original_frame,
            leading_surface: fact.word(arg::leading_surface),
            frame,
            call: fact.word(arg::call).min(u64::MAX / 4),
        }
    }

    pub fn to_fact(self) -> OwnedCall {
        call!(tlStart(self.original_frame, self.leading_surface, self.frame, self.call))
    }
}

/// What a `tlTexels` or a `tlContents` fact fills, or a `tlLost` fact cannot: one layer of one level.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct StoredImage {
    /// A texture's target or face, `GL_RENDERBUFFER`, or 0 for the draw surface. In a `tlLost` fact, also `GL_BUFFER`.
    pub target: u32,
    pub name: u32,
    pub level: u32,
    pub layer: u32,
    pub width: u32,
    pub height: u32,
    /// Sized.
    pub format: u32,
    pub samples: u32,
}

impl StoredImage {
    pub fn of(fact: &Call) -> StoredImage {
        let [target, name, level, layer, width, height, format, samples] = std::array::from_fn(|at| fact.u32(at));
        StoredImage { target, name, level, layer, width, height, format, samples }
    }

    pub fn data<'a>(fact: &Call<'a>) -> &'a [u8] {
        fact.bytes(arg::data)
    }

    pub fn to_fact(self, data: &[u8]) -> OwnedCall {
        let StoredImage { target, name, level, layer, width, height, format, samples } = self;
        call!(tlTexels(target, name, level, layer, width, height, format, samples, data))
    }

    /// `what` names it in words.
    pub fn to_loss(self, what: &str) -> OwnedCall {
        let StoredImage { target, name, level, layer, width, height, format, samples } = self;
        call!(tlLost(target, name, level, layer, width, height, format, samples, &terminated(what)))
    }

    /// Its colour, and its depth and stencil if it has either.
    pub fn of_surface(surface: &Surface) -> [Option<StoredImage>; 2] {
        let Config { rgba, depth, stencil, samples, float } = surface.config;
        let color = match rgba[0] {
            _ if float => gl::RGBA16F,
            _ if surface.srgb => gl::SRGB8_ALPHA8,
            10 => gl::RGB10_A2,
            _ => gl::RGBA8,
        };
        let ancillary = match (depth, stencil) {
            (0, 0) => None,
            (0, _) => Some(gl::STENCIL_INDEX8),
            (_, 1..) => Some(gl::DEPTH24_STENCIL8),
            (..=16, _) => Some(gl::DEPTH_COMPONENT16),
            _ => Some(gl::DEPTH_COMPONENT24),
        };
        let width = surface.width;
        let height = surface.height;
        let samples = samples.max(1);
        [Some(color), ancillary]
            .map(|format| Some(StoredImage { width, height, format: format?, samples, ..StoredImage::default() }))
    }

    /// `None` for a surface.
    pub fn kind(&self) -> Option<Object> {
        match self.target {
            0 => None,
            gl::RENDERBUFFER => Some(Object::Renderbuffer),
            gl::BUFFER => Some(Object::Buffer),
            _ => Some(Object::Texture),
        }
    }

    pub fn format(&self) -> Format {
        Format::of(self.format)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_start_leaves_room_to_count() {
        let read = |start: Start| Start::of(&start.to_fact().as_call());
        let usual = Start { original_frame: 20_000, leading_surface: 7, frame: 50, call: 1 << 40 };
        assert_eq!(read(usual), usual);
        let last = read(Start { original_frame: u32::MAX, frame: u32::MAX, call: u64::MAX, ..usual });
        assert!(u64::from(last.original_frame) + u64::from(last.frame) < 1 << 31 && last.call < 1 << 63);
    }
}
