//! What extensions discard without an invalidate. The model and the poison must agree on it.

use crate::{Call, Cmd, arg, gl};

pub const DEPTH_AND_STENCIL: [u32; 2] = [gl::DEPTH_ATTACHMENT, gl::STENCIL_ATTACHMENT];

/// For a call that attaches: the samples that exist only on the chip, or 1. Of a depth or stencil texture, they are
/// discarded and not resolved.
pub fn on_chip_samples(call: &Call) -> u32 {
    call.find(arg::samples).unwrap_or(1)
}

/// `EXT_discard_framebuffer` leaves all of a packed depth-stencil undefined, whichever half is named.
pub fn loses_both_halves(invalidate: &Call) -> bool {
    invalidate.cmd() == Cmd::glDiscardFramebufferEXT
}

/// The attachments that the mask of a `glStartTilingQCOM` or a `glEndTilingQCOM` leaves out.
pub fn unpreserved(call: &Call, on_surface: bool) -> Vec<u32> {
    let mask = call.u32(arg::preserveMask);
    let (first_color, colors) = if on_surface { (gl::COLOR, 1) } else { (gl::COLOR_ATTACHMENT0, 8) };
    let [depth, stencil] = if on_surface { [gl::DEPTH, gl::STENCIL] } else { DEPTH_AND_STENCIL };
    let bits = (0..colors).map(|n| (first_color + n, gl::COLOR_BUFFER_BIT0_QCOM << n));
    let bits = bits.chain([(depth, gl::DEPTH_BUFFER_BIT0_QCOM), (stencil, gl::STENCIL_BUFFER_BIT0_QCOM)]);
    bits.filter(|(_, bit)| mask & bit == 0).map(|(attachment, _)| attachment).collect()
}
