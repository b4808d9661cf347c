//! The rules that judge the counts of a replay.

rules!(overdraw, tiny_triangles, offscreen_draws);
