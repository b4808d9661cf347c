//! Advice on the work that calls make for the driver.

rules! {
    draw_count,
    tiny_draws,
    redundant_state,
    client_arrays,
    mapped_read,
    duplicate_program,
    separate_shaders,
}
