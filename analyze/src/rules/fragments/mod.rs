//! Advice on the tests and the blending that fragments go through.

rules! {
    depth_prepass,
    needless_blend,
    late_depth,
    draw_order,
    stencil_rewrite,
}
