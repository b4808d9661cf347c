//! Advice on the work that calls make for the driver.

mod client_arrays;
mod draw_count;
mod duplicate_program;
mod mapped_read;
mod redundant_state;
mod separate_shaders;
mod tiny_draws;

rules! {
    draw_count,
    tiny_draws,
    redundant_state,
    client_arrays,
    mapped_read,
    duplicate_program,
    separate_shaders,
}
