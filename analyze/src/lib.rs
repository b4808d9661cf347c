//! Calls in; passes, findings and edits out. No GL, no files, no printing.
//!
//! Data flows one way: from `tilelint_state` (the GL objects and bindings) to `timeline` (passes, transfers, waits),
//! `rules` (one file each), `edit`. Memory follows the live objects, not the length of the trace.

#![forbid(unsafe_code)]

mod activity;
mod analyzer;
mod change;
mod doubt;
mod edit;
mod finding;
mod grouping;
mod ledger;
pub mod measure;
mod meshes;
mod outline;
mod picture_size;
mod profile;
mod rules;
mod share;
mod sites;
mod thresholds;
pub mod timeline;
mod typical;

pub use activity::{Activity, Ghost, PassRecord, Stall, Transferred, Waste};
pub use analyzer::{Analysis, Analyzer, Avoidable, Options, Totals};
pub use change::{Change, ChangeAction, ChangeStep};
pub use edit::{Addition, Code, EGL_LOOKUP, Edit, Intent, Needs, Rewriter};
pub use finding::{
    CauseCost, Confidence, Finding, FixKind, Identity, Object, Quantity, Related, Remedy, Severity, ShaderLine,
};
pub use outline::{Outline, Outliner, Step};
pub use profile::{Basis, Profile};
pub use rules::{Group, RuleInfo};
pub use share::{Share, Unit};
pub use sites::{Location, Locator, Module, Source};
pub use thresholds::Thresholds;
pub use tilelint_state::subject::Role;
pub use timeline::{EndedBy, FrameStats, TargetState};
pub use typical::FrameKinds;
