//! A trace with some of its fixes applied, and what the model says of it.

use crate::Trace;
use crate::host::Interrupted;
use crate::trace::Rewritten;
use anyhow::Result;
use std::rc::Rc;
use tilelint_analyze::{Analysis, Edit, Options};
use tilelint_report::Modelled;

/// Gives the options of each analysis.
pub type Model<'a> = &'a dyn Fn() -> Options;

pub struct Stage {
    pub trace: Trace,
    /// With the edits of each fix.
    pub analysis: Analysis,
}

impl Stage {
    pub fn new(trace: Trace, model: Model) -> Result<Rc<Stage>> {
        let mut options = model();
        options.plan = true;
        Ok(Rc::new(Stage { analysis: trace.analyze(options, |_| Ok(()))?, trace }))
    }

    /// A copy of its trace with edits applied, and how many of them could be.
    pub(crate) fn rewrite(&self, edits: Vec<Edit>) -> Result<(Trace, Rewritten)> {
        if self.trace.host.is_interrupted() {
            return Err(Interrupted.into());
        }
        self.trace.rewrite(edits, self.analysis.highest_name)
    }

    /// Uploads are no part of the modelled traffic, but a fix is charged for those that it adds.
    pub(crate) fn modelled_against_fix(&self, fixed: &Stage) -> Modelled {
        let (before, mut after) = (&self.analysis.totals, fixed.analysis.totals.clone());
        after.bytes = after.bytes.saturating_add(after.upload_bytes.saturating_sub(before.upload_bytes));
        Modelled::new([(before, self.analysis.frames), (&after, fixed.analysis.frames)])
    }

    pub(crate) fn modelled_against(&self, after: &Stage) -> Modelled {
        Modelled::new([self, after].map(|stage| (&stage.analysis.totals, stage.analysis.frames)))
    }
}
