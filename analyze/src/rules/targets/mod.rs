//! Advice on what passes draw into.

mod float_blend;
mod gbuffer_round_trip;
mod high_msaa;
mod image_on_target;
mod packed_depth_stencil;
mod tile_budget;
mod wide_target;

rules! {
    packed_depth_stencil,
    tile_budget,
    wide_target,
    float_blend,
    high_msaa,
    gbuffer_round_trip,
    image_on_target,
}
