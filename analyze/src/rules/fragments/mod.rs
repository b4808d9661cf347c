//! Advice on the tests and the blending that fragments go through.

mod depth_prepass;
mod draw_order;
mod late_depth;
mod needless_blend;
mod stencil_rewrite;

rules! {
    depth_prepass,
    needless_blend,
    late_depth,
    draw_order,
    stencil_rewrite,
}
