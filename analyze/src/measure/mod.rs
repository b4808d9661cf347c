//! Measured counts in an analysis. `assembly` puts them beside the passes, the source lines and what a tile driver has said.

mod assembly;
mod counts;
mod figures;
mod reported;

pub(crate) use assembly::Assembly;
pub use counts::{Counted, Counts, Fragments, HeatMap, Triangles, Why};
pub use figures::{Figures, MeasuredDraw, MeasuredFrame, MeasuredPass, Measurement};
pub use reported::{Heard, Message, Reported, Said, ShaderFigures};
