//! Advice on the shaders that draws and dispatches run.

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
