//! One file, as bytes: a patch must keep its encoding and its line ends, whatever they are.

use crate::Unsure;
use crate::directives::Directives;
use std::borrow::Cow;
use std::cell::OnceCell;
use std::ops::Range;
use std::path::{Path, PathBuf};
use tree_sitter::{Language, Node, Parser, Tree};

pub(crate) const BYTE_ORDER_MARK: &[u8] = b"\xEF\xBB\xBF";

pub(crate) fn is_c_or_cpp(path: &Path) -> bool {
    let extension = path.extension().and_then(|extension| extension.to_str());
    "c h inc C cc cpp cxx c++ hh hpp hxx h++ inl ipp tcc".split(' ').any(|known| Some(known) == extension)
}

pub struct SourceFile {
    /// Under the source root.
    pub path: PathBuf,
    pub bytes: Vec<u8>,
    line_starts: Vec<usize>,
    tree: OnceCell<Option<Tree>>,
    directives: OnceCell<Directives>,
}

/// Files are the same if their paths are.
impl PartialEq for SourceFile {
    fn eq(&self, other: &Self) -> bool {
        self.path == other.path
    }
}

impl SourceFile {
    pub fn new(path: PathBuf, bytes: Vec<u8>) -> SourceFile {
        let first = if bytes.starts_with(BYTE_ORDER_MARK) { BYTE_ORDER_MARK.len() } else { 0 };
        let later = bytes.iter().enumerate().filter(|(_, byte)| **byte == b'\n').map(|(at, _)| at + 1);
        SourceFile {
            line_starts: [first].into_iter().chain(later).collect(),
            path,
            bytes,
            tree: OnceCell::new(),
            directives: OnceCell::new(),
        }
    }

    pub(crate) fn syntax(&self) -> Result<Node<'_>, Unsure> {
        self.tree.get_or_init(|| self.parse()).as_ref().map(Tree::root_node).ok_or(Unsure::Language)
    }

    pub(crate) fn directives(&self) -> &Directives {
        self.directives.get_or_init(|| Directives::of(&self.bytes))
    }

    pub(crate) fn text_of(&self, range: &Range<usize>) -> Cow<'_, str> {
        String::from_utf8_lossy(&self.bytes[range.clone()])
    }

    fn parse(&self) -> Option<Tree> {
        let parse = |language: Language| {
            let mut parser = Parser::new();
            parser.set_language(&language).ok()?;
            parser.parse(&self.bytes, None)
        };
        let c = || parse(tree_sitter_c::LANGUAGE.into());
        let cpp = || parse(tree_sitter_cpp::LANGUAGE.into());
        match self.path.extension()?.to_str()? {
            "c" => c(),
            "h" | "inc" => c().filter(|tree| !tree.root_node().has_error()).or_else(cpp),
            _ if is_c_or_cpp(&self.path) => cpp(),
            _ => None,
        }
    }

    /// The bytes of a line, counted from 1, with its end.
    pub(crate) fn line(&self, line: u32) -> Option<Range<usize>> {
        let start = *self.line_starts.get(line.checked_sub(1)? as usize)?;
        Some(start..self.line_starts.get(line as usize).copied().unwrap_or(self.bytes.len()))
    }

    /// The number of the line that holds a byte.
    pub fn line_at(&self, offset: usize) -> u32 {
        self.line_starts.partition_point(|start| *start <= offset).max(1) as u32
    }

    pub(crate) fn line_around(&self, offset: usize) -> Range<usize> {
        self.line(self.line_at(offset)).unwrap_or(offset..offset)
    }

    /// The bytes that a line and a column stand for: one, or with no column, the whole line.
    pub(crate) fn place(&self, line: u32, column: Option<u32>) -> Option<Range<usize>> {
        let line = self.line(line)?;
        let byte = column.and_then(|column| column.checked_sub(1)).map(|column| line.start + column as usize);
        Some(byte.filter(|byte| line.contains(byte)).map_or(line, |byte| byte..byte + 1))
    }

    pub(crate) fn text(&self, node: Node) -> &str {
        std::str::from_utf8(&self.bytes[node.byte_range()]).unwrap_or_default()
    }

    /// The white space that begins the line of a byte.
    pub(crate) fn indentation(&self, offset: usize) -> &[u8] {
        let line = &self.bytes[self.line_around(offset)];
        &line[..line.iter().take_while(|byte| matches!(byte, b' ' | b'\t')).count()]
    }

    /// That of the line of a byte, or of the line before if it is the last and has none.
    pub(crate) fn line_end(&self, offset: usize) -> &'static [u8] {
        let line = self.line_around(offset);
        let ended = if self.bytes[line.clone()].ends_with(b"\n") { line.end } else { line.start };
        if self.bytes[..ended].ends_with(b"\r\n") { b"\r\n" } else { b"\n" }
    }
}
