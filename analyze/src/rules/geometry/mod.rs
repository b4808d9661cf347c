//! Advice on indices, vertices and primitives.

mod attribute_layout;
mod attribute_precision;
mod geometry_stage;
mod index_locality;
mod index_rewrite;
mod indexing_choice;
mod no_culling;
mod sparse_indices;
mod triangle_fan;
mod wide_indices;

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
