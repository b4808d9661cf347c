//! The places and the objects of a finding, in the order in which every format shows them.

use crate::Sources;
use crate::units::{bytes, count};
use std::collections::BTreeSet;
use tilelint_analyze::{Finding, Location, Object, Related, Source};
use tilelint_trace::printable;

/// Objects and other places that a page or a terminal shows. JSON has all.
const OBJECTS: usize = 8;
pub const RELATED: usize = 4;
/// Callers that are shown one after the other.
const NEAR_CALLERS: usize = 2;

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
        None => format!("{}+{:#x}", file_name(&location.module), location.offset),
    };
    printable(&location.function.as_ref().map_or(at.clone(), |name| format!("{at} in {}", function(name))))
}

fn file_name(path: &str) -> &str {
    path.rsplit('/').next().unwrap_or_default()
}

/// The frame that tells a finding from others, the line that makes its call, and then its callers; each with the
/// words that lead it in. Unless `is_whole`, frames without source are left out where there is source, and of the
/// further callers only two are shown: the program's own that calls into another file or library, and the frame loop's.
pub fn stack(finding: &Finding, is_whole: bool) -> Vec<(&'static str, String)> {
    let Some((inner, [shown, outer @ ..])) = finding.stack.split_at_checked(finding.shown_frame) else {
        return Vec::new();
    };
    let is_told = |frame: &&Location| is_whole || finding.source.is_none() || frame.source().is_some();
    let mut lines = vec![("", place(shown))];
    let inner: Vec<_> = inner.iter().filter(is_told).take(if is_whole { usize::MAX } else { 1 }).collect();
    lines.extend(inner.iter().rev().map(|frame| ("makes the call through ", place(frame))));
    let callers: Vec<_> = outer.iter().filter(is_told).collect();
    let near = if is_whole { callers.len() } else { callers.len().min(NEAR_CALLERS) };
    lines.extend(callers[..near].iter().map(|frame| ("called from ", place(frame))));
    let is_own = |frame: &Location| frame.function.is_some() && !is_library(frame);
    let has_own = callers[..near].iter().copied().chain([shown]).any(is_own);
    let frame_loop = finding.loop_frame.and_then(|at| finding.stack.get(at));
    let to_loop = callers.iter().position(|frame| Some(*frame) == frame_loop);
    let is_entry =
        |at: &usize| is_own(callers[*at]) && (is_library(callers[at - 1]) || callers[*at].file != callers[at - 1].file);
    let entry = (near..if has_own { to_loop.unwrap_or(0) } else { callers.len() }).find(is_entry);
    let far: BTreeSet<_> = entry.into_iter().chain(to_loop).filter(|at| *at >= near).collect();
    lines.extend(
        far.into_iter().map(|at| (if at == near { "called from " } else { "further out, from " }, place(callers[at]))),
    );
    lines
}

fn is_library(frame: &Location) -> bool {
    file_name(&frame.module).split('.').skip(1).any(|part| part == "so")
}

/// Whose code makes the call, if no frame is the user's.
pub fn owner(finding: &Finding, sources: &Sources) -> Option<String> {
    let is_users = |frame: &Location| {
        frame.file.as_ref().is_some_and(|file| sources.files.contains_key(file) || !is_library(frame))
    };
    if finding.source.is_some() && finding.stack.iter().any(is_users) {
        return None;
    }
    let shown = finding.stack.get(finding.shown_frame)?;
    let remark = if is_library(shown) { "a library" } else { "which has no source line for it" };
    Some(printable(&format!("this is the code of {}, {remark}", file_name(&shown.module))))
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

/// Such as `pass 3 of its frame`.
fn passes(object: &Object) -> Option<String> {
    let numbers: Vec<_> = object.passes.iter().take(OBJECTS).map(u32::to_string).collect();
    let noun = if numbers.len() > 1 { "passes" } else { "pass" };
    (!numbers.is_empty()).then(|| format!("{noun} {} of its frame", numbers.join(", ")))
}

/// What tells an object apart that the message knows only by its number.
fn only_object(object: &Object) -> Option<String> {
    let is_numbered = object.labels.first() != Some(&object.name) && object.name.contains(|c: char| c.is_ascii_digit());
    let shape = object.shape.clone().filter(|shape| is_numbered && shape.contains('x'))?;
    let uniforms = object.uniforms.as_ref().map(|names| format!("drawn with the uniforms {names}"));
    let facts: Vec<_> = [shape].into_iter().chain(passes(object)).chain(uniforms).collect();
    Some(printable(&format!("{}: {}", object.quoted, facts.join("; "))))
}

/// `None` if there is nothing to add to the message.
pub fn objects(finding: &Finding) -> Option<String> {
    if finding.objects.len() < 2 {
        return only_object(finding.objects.first()?);
    }
    let mut named = Vec::new();
    for object in finding.objects.iter().take(OBJECTS) {
        let shape = object.shape.clone().filter(|shape| shape.contains('x') || object.bytes_per_frame == 0);
        let cost = (object.bytes_per_frame > 0).then(|| bytes(object.bytes_per_frame as f64));
        let is_numbered = object.labels.is_empty();
        let uniforms =
            object.uniforms.as_ref().and_then(|names| names.split(", ").next()).map(|name| format!("with {name}"));
        let place = object.passes.first().map(|place| format!("pass {place}"));
        let apart = place.into_iter().chain(uniforms).filter(|_| is_numbered);
        let facts: Vec<_> = shape.into_iter().chain(apart).chain(cost).collect();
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
