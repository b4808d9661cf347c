//! The rules about passes, ghosts and stalls.

mod backward_dependency;
mod buffer_ghost;
mod buffer_rest;
mod cuts;
mod fence_stall;
mod finish_stall;
mod flush_in_pass;
mod framebuffer_churn;
mod late_compile;
mod late_invalidate;
mod late_upload;
mod map_invalidate;
mod map_stall;
mod missing_clear;
mod missing_invalidate;
mod msaa_blit_resolve;
mod needless_copy;
mod oversized_clear;
mod partial_clear;
mod pass_split;
mod query_stall;
mod read_after_invalidate;
mod readpixels_stall;
mod redundant_upload;
mod resource_churn;
mod small_uploads;
mod texture_ghost;
mod unused_output;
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
    oversized_clear,
    framebuffer_churn,
    small_uploads,
    needless_copy,
}
