//! Counts what the GPU is given to shade, and listens to what a tile GPU's driver says.
//!
//! A `Meter` adds calls to a replay, and reads counts from their answers. An analysis is then given those counts, and
//! its rules judge them.

#![forbid(unsafe_code)]

mod counter;
mod edits;
mod fragments;
mod meter;
mod positions;
mod replays;
mod triangles;

pub use replays::{Count, Counting, count, listen};
