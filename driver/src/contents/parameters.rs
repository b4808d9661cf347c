//! The parameters of a program's texture that are changed for as long as it is read or written.

use crate::{api::*, query};
use tilelint_trace::{StoredImage, gl};

/// Each with its texture's target and name, and the value that it had.
#[derive(Default)]
pub struct Parameters(Vec<[u32; 4]>);

/// 0 to 5, for a cube map's.
pub fn face(image: &StoredImage) -> Option<u32> {
    image.target.checked_sub(gl::TEXTURE_CUBE_MAP_POSITIVE_X).filter(|face| *face < 6)
}

/// Gives the target.
pub fn bind(image: &StoredImage) -> u32 {
    let target = if face(image).is_some() { gl::TEXTURE_CUBE_MAP } else { image.target };
    // SAFETY: takes no pointer.
    unsafe { glBindTexture(target, image.name) };
    target
}

fn get(target: u32, pname: u32) -> u32 {
    // SAFETY: `answer` has room for a parameter.
    query::answer(|out| unsafe { glGetTexParameteriv(target, pname, out) })[0] as u32
}

impl Parameters {
    /// Leaves the texture bound.
    pub fn set(&mut self, image: &StoredImage, pname: u32, value: u32) {
        let target = bind(image);
        let old = get(target, pname);
        if old != value {
            // SAFETY: takes no pointer.
            unsafe { glTexParameteri(target, pname, value as i32) };
            self.0.push([target, image.name, pname, old]);
        }
    }

    /// On GLES 3: makes the image's level one that may be attached and sampled, and gives its distance from the base.
    /// Other than its base, only the levels of a complete texture may be.
    pub fn reach_level(&mut self, image: &StoredImage) -> u32 {
        if matches!(
            image.target,
            gl::TEXTURE_2D_MULTISAMPLE | gl::TEXTURE_2D_MULTISAMPLE_ARRAY | gl::TEXTURE_EXTERNAL_OES
        ) {
            return 0;
        }
        let target = bind(image);
        let [base, last] = [gl::TEXTURE_BASE_LEVEL, gl::TEXTURE_MAX_LEVEL].map(|pname| get(target, pname));
        // Mesa clamps what an immutable texture is given, and could not be given its default again.
        let [base, last] = match base == image.level || get(target, gl::TEXTURE_IMMUTABLE_FORMAT) != 0 {
            true => [base.min(image.level), last.max(image.level)],
            false => [image.level; 2],
        };
        self.set(image, gl::TEXTURE_BASE_LEVEL, base);
        self.set(image, gl::TEXTURE_MAX_LEVEL, last);
        image.level - base
    }

    pub fn put_back(&mut self) {
        for [target, name, pname, old] in self.0.drain(..).rev() {
            // SAFETY: these take no pointer.
            unsafe {
                glBindTexture(target, name);
                glTexParameteri(target, pname, old as i32);
            }
        }
    }
}
