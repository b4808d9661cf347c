//! The places and the objects of a finding, in the order in which every format shows them.

use crate::units::{bytes, count};
use tilelint_analyze::{Finding, Location, Related, Source};
use tilelint_trace::printable;

/// Objects and other places that a page or a terminal shows. JSON has all.
const OBJECTS: usize = 8;
pub const RELATED: usize = 4;

/// Files under the current folder go by their relative paths, which terminals can open.
fn short_path(path: &str) -> &str {
    let folder = std::env::current_dir().ok().filter(|folder| folder.parent().is_some());
    folder.and_then(|folder| path.strip_prefix(folder.to_str()?)?.strip_prefix('/')).unwrap_or(path)
}

/// `Mesh::draw()`, with no parameters whatever the language.
fn function(name: &str) -> String {
    let named = name.strip_suffix(" const").unwrap_or(name);
    let mut depth = 0;
    let opens = |(_, c): &(usize, char)| {
        depth += i32::from(*c == ')') - i32::from(*c == '(');
        depth == 0
    };
    let parameters = named.char_indices().rev().find(opens).filter(|(_, c)| *c == '(');
    format!("{}()", parameters.map_or(name, |(at, _)| &named[..at]))
}

pub fn source(source: &Source) -> String {
    format!("{} in {}", line(source), printable(&function(&source.function)))
}

/// With no function.
pub fn line(source: &Source) -> String {
    printable(&format!("{}:{}", short_path(&source.file), source.line))
}

pub fn place(location: &Location) -> String {
    let at = match location.source() {
        Some(source) => format!("{}:{}", short_path(&source.file), source.line),
        None => format!("{}+{:#x}", location.module.rsplit('/').next().unwrap_or_default(), location.offset),
    };
    printable(&location.function.as_ref().map_or(at.clone(), |name| format!("{at} in {}", function(name))))
}

/// The frame that tells a finding from others, the line that makes its call, and then its callers; each with the
/// words that lead it in. Where there is source, frames without any are left out.
pub fn stack(finding: &Finding, callers: usize) -> Vec<(&'static str, String)> {
    let Some((inner, [shown, outer @ ..])) = finding.stack.split_at_checked(finding.shown_frame) else {
        return Vec::new();
    };
    let is_own = |frame: &&Location| finding.source.is_none() || frame.source().is_some();
    let mut lines = vec![("", place(shown))];
    lines.extend(inner.iter().find(is_own).map(|frame| ("makes the call through ", place(frame))));
    lines.extend(outer.iter().filter(is_own).take(callers).map(|frame| ("called from ", place(frame))));
    lines
}

pub fn other_place(Related { what, call, command, location, .. }: &Related) -> String {
    match location {
        Some(location) => format!("{what} at {} ({command})", place(location)),
        None => format!("{what} at call {} ({command})", count(call.0)),
    }
}

pub fn related(finding: &Finding) -> Vec<String> {
    let mut lines: Vec<_> = finding.related.iter().take(RELATED).map(other_place).collect();
    if finding.related.len() > RELATED {
        lines.push(format!("and at {} more places", finding.related.len() - RELATED));
    }
    lines
}

/// `None` if the message names the only one.
pub fn objects(finding: &Finding) -> Option<String> {
    if finding.objects.len() < 2 {
        return None;
    }
    let mut named = Vec::new();
    for object in finding.objects.iter().take(OBJECTS) {
        let shape = object.shape.clone().filter(|shape| shape.contains('x') || object.bytes_per_frame == 0);
        let cost = (object.bytes_per_frame > 0).then(|| bytes(object.bytes_per_frame as f64));
        let facts: Vec<_> = shape.into_iter().chain(cost).collect();
        named.push(match facts.is_empty() {
            true => object.quoted.clone(),
            false => format!("{} ({})", object.quoted, facts.join(", ")),
        });
    }
    if finding.objects.len() > OBJECTS {
        named.push(format!("and {} more", count((finding.objects.len() - OBJECTS) as u64)));
    }
    Some(printable(&format!("{} objects: {}", count(finding.objects.len() as u64), named.join(", "))))
}

/// What trying a fix's lines has shown.
pub fn proof(finding: &Finding) -> Option<String> {
    let change = finding.change.as_ref()?;
    let proved = "proved: made every time that its line runs, it leaves a poisoned replay the same";
    Some(printable(&match (&change.no_patch, change.steps.is_empty()) {
        (None, _) => format!("{proved}; `tilelint patch` prints it"),
        (Some(why), false) => format!("{proved}; no patch: {why}"),
        (Some(why), true) => format!("no patch: {why}"),
    }))
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_function_is_shown_with_one_empty_pair_of_parentheses() {
        let shown =
            ["draw", "(anonymous namespace)::draw(void (*)(int)) const", "Mesh::operator()(int)"].map(super::function);
        assert_eq!(shown, ["draw()", "(anonymous namespace)::draw()", "Mesh::operator()()"]);
    }
}
