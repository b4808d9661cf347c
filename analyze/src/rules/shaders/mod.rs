//! Advice on the shaders that draws and dispatches run.

mod contended_atomic;
mod dynamic_uniform_index;
mod highp_fragment;
mod read_only_image;
mod shared_memory_copy;
mod uniform_branch;
mod uniform_expression;
mod uniform_size;
mod unparsed_shader;
mod unused_varying;
mod varying_packing;
mod workgroup_size;

/// Of one shader, that one rule names.
const MAX_PLACES: usize = 16;

rules! {
    highp_fragment,
    unused_varying,
    varying_packing,
    uniform_size,
    dynamic_uniform_index,
    uniform_expression,
    uniform_branch,
    workgroup_size,
    read_only_image,
    shared_memory_copy,
    contended_atomic,
    unparsed_shader,
}
