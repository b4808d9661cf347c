//! Advice on indices, vertices and primitives.

rules! {
    wide_indices,
    sparse_indices,
    index_locality,
    index_rewrite,
    indexing_choice,
    attribute_precision,
    attribute_layout,
    no_culling,
    triangle_fan,
    geometry_stage,
}
