//! The rules that judge the counts of a replay.

mod offscreen_draws;
mod overdraw;
mod tiny_triangles;

rules!(overdraw, tiny_triangles, offscreen_draws);
