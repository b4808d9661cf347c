//! The rules about passes, ghosts and stalls.

mod cuts;
mod wording;

rules! {
    missing_invalidate,
    late_invalidate,
    missing_clear,
    partial_clear,
    pass_split,
    flush_in_pass,
    unused_output,
    msaa_blit_resolve,
    read_after_invalidate,
    buffer_ghost,
    texture_ghost,
    map_stall,
    map_invalidate,
    finish_stall,
    readpixels_stall,
    query_stall,
    fence_stall,
    backward_dependency,
    late_compile,
    late_upload,
    redundant_upload,
    resource_churn,
    small_uploads,
    needless_copy,
}
