//! Hunks as a unified diff, and as replacements for a review tool.

use crate::hunk::{Splice, splices};
use crate::{Hunk, SourceFile};
use similar::{Algorithm, DiffTag, capture_diff_slices, group_diff_ops};
use std::ops::Range;
use std::path::Path;
use std::rc::Rc;

const CONTEXT_LINES: usize = 3;

/// Bytes of a file, and what is to stand in their place.
pub struct Replacement {
    pub file: Rc<SourceFile>,
    pub range: Range<usize>,
    pub bytes: Vec<u8>,
}

/// In the order of the files and their bytes. None overlaps or touches another.
pub fn replacements(hunks: &[&Hunk]) -> Vec<Replacement> {
    let mut hunks: Vec<&Hunk> =
        hunks.iter().enumerate().filter(|(at, hunk)| !hunks[..*at].contains(hunk)).map(|(_, hunk)| *hunk).collect();
    hunks.sort_by_key(|hunk| (&hunk.statement.file.path, hunk.statement.range.start));
    let mut all: Vec<Replacement> = Vec::new();
    for in_file in hunks.chunk_by(|a, b| a.statement.file == b.statement.file) {
        let file = &in_file[0].statement.file;
        let of_statements = in_file.chunk_by(|a, b| a.statement == b.statement);
        let mut in_order: Vec<Splice> = of_statements.flat_map(|hunks| splices(&hunks[0].statement, hunks)).collect();
        in_order.retain(|(range, bytes)| !range.is_empty() || !bytes.is_empty());
        in_order.sort_by_key(|(range, _)| range.start);
        for (range, bytes) in in_order {
            match all.last_mut().filter(|last| last.file == *file && range.start <= last.range.end) {
                Some(last) => {
                    last.range.end = last.range.end.max(range.end);
                    last.bytes.extend(bytes);
                }
                None => all.push(Replacement { file: file.clone(), range, bytes }),
            }
        }
    }
    all
}

/// Each file that they change, and what it becomes.
pub fn patched_files(hunks: &[&Hunk]) -> Vec<(Rc<SourceFile>, Vec<u8>)> {
    let mut files = Vec::new();
    for in_file in replacements(hunks).chunk_by(|a, b| a.file == b.file) {
        let file = &in_file[0].file;
        let mut new = Vec::new();
        let mut done = 0;
        for Replacement { range, bytes, .. } in in_file {
            new.extend([&file.bytes[done..range.start], bytes].concat());
            done = range.end;
        }
        new.extend(&file.bytes[done..]);
        files.push((file.clone(), new));
    }
    files
}

/// For `patch -p1` or `git apply`, in the source root.
pub fn unified_diff(hunks: &[&Hunk]) -> Vec<u8> {
    let mut diff = Vec::new();
    for (file, new) in patched_files(hunks) {
        diff.extend([b"--- ", &name("a", &file.path)[..], b"\n+++ ", &name("b", &file.path), b"\n"].concat());
        write_changes(&file.bytes, &new, &mut diff);
    }
    diff
}

/// Quoted as in C where it has bytes that would end it or hide it. A tab ends one with a space.
fn name(side: &str, path: &Path) -> Vec<u8> {
    let path = Path::new(side).join(path);
    let bytes = path.as_os_str().as_encoded_bytes();
    let is_plain = |byte: &u8| (b' '..=b'~').contains(byte) && !matches!(byte, b'"' | b'\\');
    if bytes.iter().all(is_plain) {
        return [bytes, if bytes.contains(&b' ') { b"\t" } else { b"" }].concat();
    }
    let escaped: String = bytes
        .iter()
        .map(|byte| if is_plain(byte) { char::from(*byte).into() } else { format!("\\{byte:03o}") })
        .collect();
    format!("\"{escaped}\"").into_bytes()
}

fn write_changes(old: &[u8], new: &[u8], diff: &mut Vec<u8>) {
    let [old, new] = [old, new].map(|text| text.split_inclusive(|byte| *byte == b'\n').collect::<Vec<_>>());
    for group in group_diff_ops(capture_diff_slices(Algorithm::Myers, &old, &new), CONTEXT_LINES) {
        let (Some(first), Some(last)) = (group.first(), group.last()) else { continue };
        let span = |start: usize, end: usize| format!("{},{}", start + usize::from(end > start), end - start);
        let (from, to) =
            (span(first.old_range().start, last.old_range().end), span(first.new_range().start, last.new_range().end));
        diff.extend(format!("@@ -{from} +{to} @@\n").bytes());
        for change in &group {
            let removed = &old[change.old_range()];
            let added = &new[change.new_range()];
            let marked = if change.tag() == DiffTag::Equal {
                [(b' ', removed), (b' ', &[])]
            } else {
                [(b'-', removed), (b'+', added)]
            };
            for (mark, line) in marked.into_iter().flat_map(|(mark, lines)| lines.iter().map(move |line| (mark, line)))
            {
                diff.push(mark);
                diff.extend(*line);
                if !line.ends_with(b"\n") {
                    diff.extend(b"\n\\ No newline at end of file\n");
                }
            }
        }
    }
}
