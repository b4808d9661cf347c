//! Changes of whole statements, laid out as the file lays out its own.

use crate::{SourceFile, Statement};
use std::ops::Range;
use tilelint_analyze::Code;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    Before,
    After,
}

/// Statements, a line each and not indented.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Text {
    lines: Vec<Vec<u8>>,
    is_block: bool,
    /// A macro that must be defined for them to be compiled.
    guard: Option<&'static str>,
}

#[derive(Clone, PartialEq)]
pub struct Hunk {
    pub statement: Statement,
    /// `None` removes the statement.
    pub added: Option<(Side, Text)>,
}

/// Bytes to put in the place of others.
pub(crate) type Splice = (Range<usize>, Vec<u8>);

impl Text {
    pub fn of_code(code: &Code) -> Text {
        Text {
            lines: code.lines().into_iter().map(String::into_bytes).collect(),
            is_block: code.is_block(),
            guard: None,
        }
    }

    /// `None` if a comment or a directive in them keeps their lines from being joined.
    pub fn of_statements(statements: &[Statement]) -> Option<Text> {
        let lines: Vec<_> = statements.iter().flat_map(Statement::lines).collect();
        let needs_its_end =
            |line: &Vec<u8>| line.windows(2).any(|pair| pair == b"//") || line.contains(&b'#') || line.ends_with(b"\\");
        (!lines.iter().any(needs_its_end)).then_some(Text { lines, is_block: false, guard: None })
    }

    pub fn of_lines(lines: Vec<String>, is_block: bool) -> Text {
        Text { lines: lines.into_iter().map(String::into_bytes).collect(), is_block, guard: None }
    }

    pub(crate) fn only_if_defined(self, name: &'static str) -> Text {
        Text { guard: Some(name), ..self }
    }

    /// Whole lines of it, between the directives that it needs.
    fn guarded(&self, lines: Vec<u8>, end: &[u8]) -> Vec<u8> {
        self.guard.map_or(lines.clone(), |name| [b"#ifdef ", name.as_bytes(), end, &lines, b"#endif", end].concat())
    }

    fn amid_line(&self, indentation: &[u8], end: &[u8]) -> Vec<u8> {
        match self.guard {
            None => self.on_one_line(),
            Some(_) => {
                [end, &self.guarded([indentation, &self.on_one_line(), end].concat(), end), indentation].concat()
            }
        }
    }

    pub fn on_one_line(&self) -> Vec<u8> {
        let line = self.lines.iter().map(|line| line.trim_ascii_start()).collect::<Vec<_>>().join(&b' ');
        if self.is_block { [b"{ ", &line[..], b" }"].concat() } else { line }
    }

    fn on_own_lines(&self, indentation: &[u8], step: &[u8], end: &[u8]) -> Vec<u8> {
        let line = |inset: &[u8], text: &[u8]| [indentation, inset, text, end].concat();
        let inside =
            self.lines.iter().map(|text| line(if self.is_block { step } else { b"" }, text)).collect::<Vec<_>>();
        let lines =
            if self.is_block { [line(b"", b"{"), inside.concat(), line(b"", b"}")].concat() } else { inside.concat() };
        self.guarded(lines, end)
    }
}

/// How a statement stands on its lines.
struct Layout {
    /// From the start of its first line to the end of its last.
    lines: Range<usize>,
    begins_line: bool,
    /// Only a comment follows it, if anything.
    ends_line: bool,
    has_comment: bool,
}

fn is_blank_or_comment(text: &[u8]) -> bool {
    let text = text.trim_ascii();
    let closes = text.windows(2).position(|pair| pair == b"*/");
    text.is_empty()
        || (text.starts_with(b"//") && !text.ends_with(b"\\"))
        || (text.starts_with(b"/*") && closes == Some(text.len() - 2))
}

impl Layout {
    fn of(file: &SourceFile, range: &Range<usize>) -> Layout {
        let lines = file.line_around(range.start).start..file.line_around(range.end - 1).end;
        let rest = &file.bytes[range.end..lines.end];
        Layout {
            begins_line: file.bytes[lines.start..range.start].trim_ascii().is_empty(),
            ends_line: rest.ends_with(b"\n") && is_blank_or_comment(rest),
            has_comment: !rest.trim_ascii().is_empty(),
            lines,
        }
    }
}

/// All the hunks of one statement.
pub(crate) fn splices(statement: &Statement, hunks: &[&Hunk]) -> Vec<Splice> {
    let Statement { file, range, indent_step, .. } = statement;
    let on = |wanted: Side| -> Vec<&Text> {
        let added = hunks.iter().filter_map(|hunk| hunk.added.as_ref());
        added.filter(|(side, _)| *side == wanted).map(|(_, text)| text).collect()
    };
    let before = on(Side::Before);
    let after = on(Side::After);
    let is_removed = hunks.iter().any(|hunk| hunk.added.is_none());
    let layout = Layout::of(file, range);
    let indentation = file.indentation(range.start);
    let end = file.line_end(range.start);
    let lines = |texts: &[&Text]| {
        texts.iter().flat_map(|text| text.on_own_lines(indentation, indent_step, end)).collect::<Vec<_>>()
    };
    let at = |offset: usize, bytes: Vec<u8>| (offset..offset, bytes);
    // Braces go on lines of their own only where the body has its own, right under its `if` or its loop.
    let opener = statement.body_after.filter(|opener| {
        file.bytes.get(*opener..layout.lines.start).is_some_and(is_blank_or_comment)
            && file.line_at(*opener) + 1 == statement.line()
    });
    let has_own_lines = layout.begins_line && layout.ends_line && opener == statement.body_after;
    if has_own_lines {
        let mut splices = Vec::from_iter(opener.map(|opener| at(opener, b" {".to_vec())));
        splices.push(at(layout.lines.start, lines(&before)));
        splices.extend(
            is_removed
                .then(|| (if layout.has_comment { with_gap(file, range) } else { layout.lines.clone() }, Vec::new())),
        );
        let closing =
            opener.map(|_| [indentation.strip_suffix(&indent_step[..]).unwrap_or(indentation), b"}", end].concat());
        splices.push(at(layout.lines.end, [lines(&after), closing.unwrap_or_default()].concat()));
        return splices;
    }
    let one_line = |texts: &[&Text]| texts.iter().map(|text| text.amid_line(indentation, end)).collect::<Vec<_>>();
    let mut leading = one_line(&before);
    let mut trailing = one_line(&after);
    if statement.body_after.is_some() {
        leading.insert(0, b"{".to_vec());
        trailing.push(b"}".to_vec());
    }
    if is_removed {
        let rest = [leading, trailing].concat().join(&b' ');
        return vec![(if rest.is_empty() { with_gap(file, range) } else { range.clone() }, rest)];
    }
    let leading = match layout.begins_line && statement.body_after.is_none() {
        true => at(layout.lines.start, lines(&before)),
        false => at(range.start, leading.iter().flat_map(|text| [text, &b" "[..]].concat()).collect()),
    };
    vec![leading, at(range.end, trailing.iter().flat_map(|text| [&b" "[..], text].concat()).collect())]
}

/// A statement, with the spaces between it and what stays on its line.
fn with_gap(file: &SourceFile, range: &Range<usize>) -> Range<usize> {
    let is_space = |byte: &&u8| matches!(byte, b' ' | b'\t');
    let end = range.end + file.bytes[range.end..].iter().take_while(is_space).count();
    match file.bytes.get(end) {
        Some(b'\r' | b'\n') | None => {
            range.start - file.bytes[..range.start].iter().rev().take_while(is_space).count()..end
        }
        Some(_) => range.start..end,
    }
}
