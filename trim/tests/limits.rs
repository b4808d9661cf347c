//! A trace can ask for more than any driver gives.

use tilelint_trace::{Call, Cmd, Config, OwnedCall, Pointer, Start, StoredImage, call, gl};
use tilelint_trim::{Gpu, Keeper};

struct AnyContents;

impl Gpu for AnyContents {
    fn image(&mut self, _: &Call, image: &StoredImage, _: u64) -> Option<Vec<u8>> {
        assert!(image.layer < 10_000, "the layers are read without end");
        Some(vec![0; 16])
    }

    fn attached_image(&mut self, _: &Call, _: &StoredImage, _: u32, _: u32) -> Option<Vec<u8>> {
        None
    }

    fn buffer(&mut self, _: &Call, _: u32, _: usize) -> Option<Vec<u8>> {
        None
    }

    fn has_finished(&mut self, _: &Call) -> bool {
        true
    }
}

/// The images that the set-up keeps of an array after these calls, and what it loses.
fn kept_and_lost(calls: &[OwnedCall]) -> (usize, Vec<String>) {
    let mut keeper = Keeper::default();
    for call in [
        call!(tlContext(&Config::default().to_bytes())),
        call!(eglCreateContext(1u64, 1u64, 0u64, Pointer::Null) = 1),
        call!(eglMakeCurrent(1u64, 0u64, 0u64, 1u64) = 1),
        call!(glBindTexture(gl::TEXTURE_2D_ARRAY, 1u32)),
    ]
    .iter()
    .chain(calls)
    {
        keeper.feed(&call.as_call());
    }
    let mut kept = 0;
    let lost = keeper.set_up(Start::default(), &mut AnyContents, &mut |call| {
        kept += usize::from(call.cmd() == Cmd::tlContents);
        Ok(())
    });
    (kept, lost.unwrap())
}

#[test]
fn billions_of_layers_are_named_as_lost() {
    let with_mipmaps = |layers: i32| {
        kept_and_lost(&[
            call!(glTexStorage3D(gl::TEXTURE_2D_ARRAY, 2, gl::RGBA8, 2, 2, layers)),
            call!(glGenerateMipmap(gl::TEXTURE_2D_ARRAY)),
        ])
    };
    assert_eq!(with_mipmaps(3), (3, vec![]));
    assert_eq!(with_mipmaps(-1), (0, vec!["what the GPU wrote to texture 1".to_string()]));
}

#[test]
fn billions_of_empty_layers_hold_nothing() {
    let copied_to = |width: i32, layers: i32| {
        let array = gl::TEXTURE_2D_ARRAY;
        kept_and_lost(&[
            call!(glTexImage3D(array, 0, gl::RGBA8, width, 2, layers, 0, gl::RGBA, gl::UNSIGNED_BYTE, Pointer::Null)),
            call!(glCopyImageSubData(1u32, array, 0, 0, 0, 0, 1u32, array, 0, 0, 0, 1, 1, 1, 1)),
        ])
    };
    assert_eq!(copied_to(2, 3), (3, vec![]));
    assert_eq!(copied_to(0, -1), (0, vec![]));
}
