//! Advice on what passes draw into.

rules! {
    packed_depth_stencil,
    tile_budget,
    wide_target,
    float_blend,
    high_msaa,
    gbuffer_round_trip,
    image_on_target,
}
