//! What the model says of a few lines of calls, with no driver. `UPDATE_EXPECT=1` rewrites the snapshots.

mod accesses;
mod advice;
mod blits;
mod causes;
mod costs;
mod extensions;
mod habits;
mod materials;
mod script;
mod summary;
mod waits;
