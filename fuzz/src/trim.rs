//! Any calls have a set-up, which can itself be followed and set up again.

#![no_main]

#[allow(dead_code)]
#[path = "../../analyze/tests/any_calls/calls.rs"]
mod calls;

use tilelint_trace::{Call, CallStore, Error, Start, StoredImage};
use tilelint_trim::{Gpu, Keeper};

/// The contents are only passed on, so any will do.
struct Contents(Option<Vec<u8>>);

impl Gpu for Contents {
    fn image(&mut self, _: &Call, _: &StoredImage, _: u64) -> Option<Vec<u8>> {
        self.0.clone()
    }

    fn attached_image(&mut self, _: &Call, _: &StoredImage, _: u32, _: u32) -> Option<Vec<u8>> {
        self.0.clone()
    }

    fn buffer(&mut self, _: &Call, _: u32, range: std::ops::Range<u64>) -> Option<Vec<u8>> {
        let size = (range.end - range.start) as usize;
        self.0.as_ref().filter(|_| size < 1 << 20).map(|_| vec![1; size])
    }

    fn has_finished(&mut self, _: &Call) -> bool {
        self.0.is_some()
    }
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let (_, _, mut calls) = calls::program(bytes);
    for _ in 0..2 {
        let mut keeper = Keeper::default();
        for call in calls.iter() {
            keeper.feed(&call);
        }
        calls = CallStore::default();
        let mut gpu = Contents(bytes.len().is_multiple_of(2).then(|| vec![1; 16]));
        let outcome = keeper.set_up(Start::default(), &mut gpu, &mut |call| Ok(calls.push(call)));
        assert!(matches!(outcome, Ok(_) | Err(Error::OverLimit { .. })));
    }
});
