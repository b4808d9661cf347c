//! One module for each command: its arguments, and what it does.

pub mod analyze;
pub mod compare;
pub mod demo;
pub mod dump;
pub mod explain;
pub mod fix;
pub mod import;
pub mod info;
pub mod manual;
pub mod measure;
pub mod passes;
pub mod patch;
pub mod record;
pub mod replay;
pub mod trim;
