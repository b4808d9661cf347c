//! The fuzzer's bytes are a source file, and each `glFlush` in it is a place that debug information names.

#![no_main]

use std::rc::Rc;
use tilelint_source::{Callee, Hunk, Side, SourceFile, Statement, Text, replacements, unified_diff};

const MAX_PLACES: usize = 4;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Some((way, text)) = bytes.split_first() else { return };
    let has = |bit: u8| way >> bit & 1 != 0;
    let file = Rc::new(SourceFile::new(if has(0) { "a.cpp" } else { "a.c" }.into(), text.to_vec()));
    let callee = if has(1) { Callee::Function("glFlush") } else { Callee::Command("glFlush") };
    let find = |at: usize| {
        let column = at - text[..at].iter().rposition(|byte| *byte == b'\n').map_or(0, |end| end + 1) + 1;
        Statement::find(&file, file.line_at(at), (!has(2)).then_some(column as u32), callee).ok()
    };
    let places = (0..text.len()).filter(|at| text[*at..].starts_with(b"glFlush")).take(MAX_PLACES);
    let statements: Vec<_> = places.filter_map(find).collect();
    let Some(first) = statements.first() else { return };
    let moved = Text::of_statements(&first.with_earlier(usize::from(way >> 6)));
    let mut hunks = Vec::new();
    for (nth, statement) in statements.iter().enumerate() {
        std::hint::black_box((first.can_move_to(statement), statement.is_alone(), statement.last_line()));
        let side = [None, Some(Side::Before), Some(Side::After)][(usize::from(way >> 3) + nth) % 3];
        hunks.push(Hunk { statement: statement.clone(), added: side.zip(moved.clone()) });
    }
    let hunks: Vec<_> = hunks.iter().collect();
    let mut end = 0;
    for replacement in replacements(&hunks) {
        assert!(end <= replacement.range.start && replacement.range.end <= text.len(), "replacements overlap");
        end = replacement.range.end;
    }
    std::hint::black_box(unified_diff(&hunks));
});
