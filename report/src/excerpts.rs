//! A finding's lines of source, marked as a compiler marks them.

use crate::Sources;
use crate::places::RELATED;
use crate::sources::Listing;
use annotate_snippets::{AnnotationKind, Group, Level, Renderer, Snippet};
use std::ops::Range;
use tilelint_analyze::{ChangeAction, Finding, Location};
use tilelint_trace::{printable, steers_terminal};

/// Columns that a line is cut to, around its marks.
const WIDTH: usize = 120;
/// A longer line is made by a machine, and is not shown.
const MAX_LINE: usize = 4096;

struct Marked<'a> {
    listing: &'a Listing,
    line: u32,
    column: Option<u32>,
    label: &'a str,
    is_main: bool,
}

/// Text that does nothing to a terminal.
pub fn inert(line: &[u8]) -> String {
    String::from_utf8_lossy(line)
        .chars()
        .map(|c| if c != '\t' && steers_terminal(c) { '\u{fffd}' } else { c })
        .collect()
}

/// The name that a call's column stands at or, where a compiler gives the parenthesis, after. With no column, the line.
fn span(line: &[u8], column: Option<u32>) -> Range<usize> {
    let is_word = |byte: &&u8| byte.is_ascii_alphanumeric() || **byte == b'_';
    let word = |at: usize| {
        let start = at - line[..at].iter().rev().take_while(is_word).count();
        start..(at + line[at..].iter().take_while(is_word).count()).max(start + 1)
    };
    let at = column.and_then(|column| column.checked_sub(1)).map(|at| at as usize).filter(|at| *at < line.len());
    let bytes = at.map_or(line.len() - line.trim_ascii_start().len()..line.len(), word);
    let text = inert(line);
    text.floor_char_boundary(inert(&line[..bytes.start]).len())
        ..text.ceil_char_boundary(inert(&line[..bytes.end]).len())
}

fn marks<'a>(finding: &'a Finding, sources: &'a Sources) -> Vec<Marked<'a>> {
    let mark = |(at, label, is_main): (&'a Location, &'a str, bool)| {
        let listing = sources.files.get(at.file.as_ref()?)?;
        let line = at.line?;
        listing.line(line).filter(|text| !text.is_empty() && text.len() <= MAX_LINE)?;
        Some(Marked { listing, line, column: at.column, label, is_main })
    };
    let main = finding.stack.get(finding.shown_frame).map(|at| (at, finding.command, true));
    let related =
        finding.related.iter().take(RELATED).filter_map(|place| Some((place.location.as_ref()?, place.what, false)));
    let steps = finding.change.iter().flat_map(|change| &change.steps).map(|step| {
        let label = match step.action {
            ChangeAction::AddBefore => "the fix goes before this",
            ChangeAction::AddAfter => "the fix goes after this",
            ChangeAction::Remove => "the fix removes this",
        };
        (&step.location, label, false)
    });
    main.into_iter().chain(related).chain(steps).filter_map(mark).collect()
}

/// The lines from the first mark to the last, of which the renderer folds away those far from any.
fn snippet<'a>(marks: &[&Marked<'a>], is_first: bool) -> Snippet<'a, annotate_snippets::Annotation<'a>> {
    let listing = marks[0].listing;
    let (first, last) =
        (marks.iter().map(|mark| mark.line).min().unwrap_or(1), marks.iter().map(|mark| mark.line).max().unwrap_or(1));
    let mut text = String::new();
    let mut annotations = Vec::new();
    for number in first..=last {
        let is_near = marks.iter().any(|mark| mark.line.abs_diff(number) <= 1);
        let line =
            is_near.then(|| listing.line(number)).flatten().filter(|line| line.len() <= MAX_LINE).unwrap_or_default();
        for mark in marks.iter().filter(|mark| mark.line == number) {
            let span = span(line, mark.column);
            let kind = if mark.is_main { AnnotationKind::Primary } else { AnnotationKind::Context };
            annotations.push(kind.span(text.len() + span.start..text.len() + span.end).label(mark.label));
        }
        text += &(inert(line) + "\n");
    }
    let path = (!is_first).then(|| printable(&listing.path.to_string_lossy()));
    Snippet::source(text).line_start(first as usize).path(path).annotations(annotations)
}

/// `None` if none of its places has source to show. The file of its main place goes unnamed.
pub fn excerpt(finding: &Finding, sources: &Sources, color: bool) -> Option<String> {
    let marks = marks(finding, sources);
    let mut by_file: Vec<Vec<&Marked>> = Vec::new();
    for mark in &marks {
        match by_file.iter_mut().find(|known| known[0].listing.path == mark.listing.path) {
            Some(known) => known.push(mark),
            None => by_file.push(vec![mark]),
        }
    }
    let renderer = if color { Renderer::styled() } else { Renderer::plain() }.term_width(WIDTH);
    let render = |marks: &Vec<&Marked>| {
        renderer.render(&[Group::with_level(Level::WARNING).element(snippet(marks, marks[0].is_main))])
    };
    (!by_file.is_empty()).then(|| by_file.iter().map(render).collect::<Vec<_>>().join("\n"))
}
