//! What the GPU is given to shade.
//!
//! A `Meter` adds calls to a replay, and reads counts from their answers. An analysis is then given those counts. Its
//! rules judge them, and `assembly` puts them beside the passes, the source lines and what a tile driver has said.

mod assembly;
mod counter;
mod counts;
mod edits;
mod figures;
mod fragments;
mod meter;
mod positions;
mod reported;
mod triangles;

pub(crate) use assembly::Assembly;
pub use counts::{Counted, HeatMap};
pub(crate) use counts::{Fragments, Triangles};
pub use edits::Replay;
pub use figures::{Figures, MeasuredDraw, MeasuredFrame, MeasuredPass, Measurement};
pub use meter::Meter;
pub use reported::{Heard, Message, Reported, Said, ShaderFigures};
