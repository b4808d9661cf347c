//! A trace can ask for more than any driver gives, and make any calls.

#[allow(dead_code)]
#[path = "../../analyze/tests/any_calls/calls.rs"]
mod calls;

use tilelint_trace::{Call, Cmd, Config, Error, OwnedCall, Pointer, Start, StoredImage, call, gl};
use tilelint_trim::{Gpu, Keeper};

struct AnyContents;

impl Gpu for AnyContents {
    fn image(&mut self, _: &Call, _: &StoredImage, _: u64) -> Option<Vec<u8>> {
        Some(vec![0; 16])
    }

    fn attached_image(&mut self, _: &Call, _: &StoredImage, _: u32, _: u32) -> Option<Vec<u8>> {
        None
    }

    fn buffer(&mut self, _: &Call, _: u32, _: std::ops::Range<u64>) -> Option<Vec<u8>> {
        None
    }

    fn has_finished(&mut self, _: &Call) -> bool {
        true
    }
}

/// The number of images that the set-up keeps of an array after these calls.
fn kept(calls: &[OwnedCall]) -> Result<usize, String> {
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
        kept += usize::from(call.cmd() == Cmd::tlTexels);
        Ok(())
    });
    lost.map(|lost| assert_eq!(lost, [""; 0])).map(|()| kept).map_err(|error| error.to_string())
}

#[test]
fn billions_of_layers_are_refused_though_they_be_empty() {
    let array = gl::TEXTURE_2D_ARRAY;
    let with_mipmaps =
        |layers: i32| kept(&[call!(glTexStorage3D(array, 2, gl::RGBA8, 2, 2, layers)), call!(glGenerateMipmap(array))]);
    let copied_to = |width: i32, layers: i32| {
        kept(&[
            call!(glTexImage3D(array, 0, gl::RGBA8, width, 2, layers, 0, gl::RGBA, gl::UNSIGNED_BYTE, Pointer::Null)),
            call!(glCopyImageSubData(1u32, array, 0, 0, 0, 0, 1u32, array, 0, 0, 0, 1, 1, 1, 1)),
        ])
    };
    assert_eq!([with_mipmaps(3), copied_to(2, 3)], [Ok(3), Ok(3)]);
    let refusal = "the number of a texture's layers is 4294967295, over the limit of 4096";
    assert_eq!([with_mipmaps(-1), copied_to(0, -1)], [Err(refusal.into()), Err(refusal.into())]);
}

#[test]
fn any_calls_have_a_set_up_that_can_be_set_up_again() {
    for seed in 0..3000 {
        let mut random = fastrand::Rng::with_seed(seed);
        let bytes: Vec<_> = (0..random.usize(..3000)).map(|_| random.u8(..)).collect();
        let (_, _, mut calls) = calls::program(&bytes);
        for _ in 0..2 {
            let mut keeper = Keeper::default();
            std::mem::take(&mut calls).iter().for_each(|call| keeper.feed(&call));
            let outcome = keeper.set_up(Start::default(), &mut AnyContents, &mut |call| {
                calls.push(call);
                Ok(())
            });
            assert!(matches!(outcome, Ok(_) | Err(Error::OverLimit { .. })), "seed {seed}: {outcome:?}");
        }
    }
}
