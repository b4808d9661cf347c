//! Puts causes that a reader would mend together into one finding, and findings in order.

use crate::{Finding, Object, Related, Severity, Unit};
use rustc_hash::FxHashMap;

/// Other places that one finding lists.
const MAX_RELATED: usize = 32;
/// Causes whose fixes one finding spells out.
const MAX_FIXES: usize = 8;

/// In microseconds, over all frames.
fn wait(finding: &Finding) -> Option<f64> {
    finding.wait_ms_per_frame.map(|wait| wait * 1e3 * f64::from(finding.frames_affected))
}

/// The most serious first, and among those the costliest.
pub fn sort(findings: &mut [Finding]) {
    // To rank a wait against traffic: memory moves some 10 kB in a microsecond.
    let cost =
        |finding: &Finding| finding.inner.total_bytes.saturating_add((wait(finding).unwrap_or(0.0) * 1e4) as u64);
    // The core findings have no share, and come before the advice.
    let share = |finding: &Finding| finding.share.map_or(u64::MAX, |share| (share.fraction * 1e9) as u64);
    findings.sort_by_key(|finding| {
        let weight = (finding.severity, share(finding), cost(finding), finding.frames_affected);
        (std::cmp::Reverse(weight), finding.call, finding.rule)
    });
}

/// `causes` are in order, so the costliest of each group gives it its words and its place.
pub fn group(causes: Vec<Finding>) -> Vec<Finding> {
    let mut groups = Vec::<Finding>::new();
    let mut positions = FxHashMap::default();
    for cause in causes.into_iter().filter(|cause| !cause.inner.is_hidden) {
        let at = *positions.entry((cause.inner.group, cause.severity, cause.confidence)).or_insert(groups.len());
        match groups.get_mut(at) {
            Some(group) => absorb(group, cause),
            None => groups.push(cause),
        }
    }
    for group in &mut groups {
        group.objects = Object::merged(std::mem::take(&mut group.objects));
        group.spread_over_frames();
        group.drop_repeated_places();
        group.related.truncate(MAX_RELATED);
        if group.objects.len() > 1 && !is_placed(group) && group.fix.contains(&group.objects[0].quoted) {
            group.fix += "; and likewise for the other objects";
        }
        if !group.not_on.is_empty() && group.severity > Severity::Note {
            group.details.push(format!("only on some drivers: the fix saves nothing on {}", group.not_on.join(", ")));
        }
        if group.times_needed > 0 {
            group
                .details
                .insert(0, format!("needed {} other times, so the fix must not apply then", group.times_needed));
        }
    }
    sort(&mut groups);
    groups
}

/// Whether its fix names lines that have been tried.
fn is_placed(finding: &Finding) -> bool {
    finding.change.as_ref().is_some_and(|change| !change.steps.is_empty())
}

fn absorb(group: &mut Finding, other: Finding) {
    if (is_placed(group) || is_placed(&other)) && !group.fix.contains(&other.fix) && group.causes.len() < MAX_FIXES {
        group.fix = format!("{}; and {}", group.fix, other.fix);
    }
    let name = |finding: &Finding| finding.objects.first().map(|object| object.name.clone());
    let is_said = || group.fix.contains(&other.fix) || group.details.iter().any(|detail| detail.ends_with(&other.fix));
    if let Some(again) =
        other.inner.again.filter(|_| group.causes.len() < MAX_RELATED && name(group) == name(&other) && !is_said())
    {
        group.details.push(format!("{again} at call {}: {}", other.call.0, other.fix));
    }
    if let Some(change) = other.change.clone() {
        group.change.get_or_insert_default().absorb(change);
    }
    let waited = wait(group).map(|own| own + wait(&other).unwrap_or(0.0));
    group.inner.frames.join(&other.inner.frames);
    group.frames_affected = group.inner.frames.count;
    group.frames.clone_from(&group.inner.frames.runs);
    group.wait_ms_per_frame = waited.map(|waited| waited / 1e3 / f64::from(group.frames_affected.max(1)));
    group.not_on.retain(|name| other.not_on.contains(name));
    group.occurrences += other.occurrences;
    group.times_needed += other.times_needed;
    group.fix_kind = group.fix_kind.or(other.fix_kind);
    group.inner.total_bytes = group.inner.total_bytes.saturating_add(other.inner.total_bytes);
    group.inner.saved = group.inner.saved.saturating_add(other.inner.saved);
    group.inner.saved_by_hand = group.inner.saved_by_hand.saturating_add(other.inner.saved_by_hand);
    if let Some((own, more)) = group.share.as_mut().zip(other.share) {
        // One draw may sample several of the objects, so draws do not add up.
        own.fraction = if own.of == Unit::Draws {
            own.fraction.max(more.fraction)
        } else {
            (own.fraction + more.fraction).min(1.0)
        };
    }
    let location = other.stack.get(other.shown_frame).cloned();
    group.related.push(Related {
        what: Related::ALSO,
        call: other.call,
        command: other.command,
        source: other.source,
        location,
    });
    group.related.extend(other.related.into_iter().filter(|place| place.what == Related::ALSO));
    group.objects.extend(other.objects);
    group.causes.extend(other.causes);
}
