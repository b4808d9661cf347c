//! The source that a report shows.

use tilelint_report::{AnalysisReport, Listing, Patch};
use tilelint_source::{Hunk, Root, replacements};

/// Gives a report the files of its findings that lie under the root, and each finding's part of the hunks.
pub fn attach(report: &mut AnalysisReport, root: &Root, hunks: &[Hunk]) {
    report.sources.root = root.folder().into();
    for finding in &report.findings {
        let steps = || finding.change.iter().flat_map(|change| &change.steps);
        let related = finding.related.iter().filter_map(|place| place.location.as_ref());
        for location in finding.stack.iter().chain(related).chain(steps().map(|step| &step.location)) {
            let Some(recorded) = &location.file else { continue };
            if let (false, Ok(path)) = (report.sources.files.contains_key(recorded), root.find(recorded)) {
                let bytes = root.file(location).ok().map(|file| file.bytes.clone());
                report.sources.files.insert(recorded.clone(), Listing { path, bytes });
            }
        }
        let own: Vec<_> = steps().flat_map(|step| &step.hunks).map(|at| &hunks[*at]).collect();
        let patches = replacements(&own).into_iter().map(|replacement| {
            Patch::new(replacement.file.path.clone(), &replacement.file.bytes, replacement.range, replacement.bytes)
        });
        report.sources.patches.push(patches.collect());
    }
}
