//! Splits source into the preprocessor's tokens, without comments or line continuations.

use crate::Line;
use std::rc::Rc;

const OPERATORS: [&str; 22] = [
    "<<=", ">>=", "++", "--", "<<", ">>", "<=", ">=", "==", "!=", "&&", "||", "^^", "+=", "-=", "*=", "/=", "%=", "&=",
    "|=", "^=", "##",
];

#[derive(Clone, Debug)]
pub struct Token {
    pub text: Rc<str>,
    pub line: Line,
    pub follows_space: bool,
    /// It names a macro and came out of that same macro, so it is never expanded.
    pub is_final: bool,
}

impl Token {
    pub fn is(&self, text: &str) -> bool {
        &*self.text == text
    }

    pub fn is_word(&self) -> bool {
        self.text.starts_with(|c: char| c.is_ascii_alphabetic() || c == '_')
    }

    pub fn with_text(&self, text: impl Into<Rc<str>>) -> Token {
        Token { text: text.into(), is_final: false, ..*self }
    }
}

/// The source as logical lines.
pub struct Lines {
    text: String,
    /// Where each line of the source begins in `text`.
    starts: Vec<usize>,
    at: usize,
}

impl Lines {
    pub fn new(source: &str) -> Lines {
        let mut text = String::with_capacity(source.len());
        let mut starts = Vec::new();
        // Drivers stop at a terminator, even inside the stated length.
        let source = source.split('\0').next().unwrap_or_default();
        for line in source.lines().flat_map(|line| line.split('\r')) {
            starts.push(text.len());
            text.extend(line.strip_suffix('\\').map_or([line, "\n"], |continued| [continued, ""]));
        }
        Lines { text, starts, at: 0 }
    }
}

impl Iterator for Lines {
    type Item = Vec<Token>;

    fn next(&mut self) -> Option<Vec<Token>> {
        let mut tokens = Vec::new();
        let mut follows_space = true;
        while let Some(first) = self.text[self.at..].chars().next() {
            let start = self.at;
            let rest = &self.text[self.at..];
            let skipped = match first {
                '\n' if !tokens.is_empty() => break,
                _ if rest.starts_with("//") => rest.find('\n').unwrap_or(rest.len()),
                _ if rest.starts_with("/*") => rest[2..].find("*/").map_or(rest.len(), |end| end + 4),
                _ if first.is_whitespace() || first == '\u{feff}' => first.len_utf8(),
                _ => 0,
            };
            self.at += if skipped > 0 { skipped } else { token_length(rest, first) };
            if skipped == 0 {
                let line = self.starts.partition_point(|line| *line <= start) as Line;
                tokens.push(Token { text: self.text[start..self.at].into(), line, follows_space, is_final: false });
            }
            follows_space = skipped > 0;
        }
        (!tokens.is_empty()).then_some(tokens)
    }
}

fn token_length(text: &str, first: char) -> usize {
    let bytes = text.as_bytes();
    let is_word = |byte: u8| byte.is_ascii_alphanumeric() || byte == b'_';
    let run = |goes_on: &dyn Fn(usize) -> bool| (1..bytes.len()).find(|at| !goes_on(*at)).unwrap_or(bytes.len());
    if first.is_ascii_digit() || (first == '.' && bytes.get(1).is_some_and(u8::is_ascii_digit)) {
        let is_hex = matches!(bytes, [b'0', b'x' | b'X', ..]);
        let is_sign = |at: usize| !is_hex && matches!(bytes[at - 1..=at], [b'e' | b'E', b'+' | b'-']);
        run(&|at| is_word(bytes[at]) || bytes[at] == b'.' || is_sign(at))
    } else if is_word(bytes[0]) {
        run(&|at| is_word(bytes[at]))
    } else {
        OPERATORS.iter().find(|operator| text.starts_with(**operator)).map_or(first.len_utf8(), |found| found.len())
    }
}

/// The value of an integer literal.
pub fn integer(text: &str) -> Option<i64> {
    let digits = text.trim_end_matches(['u', 'U']);
    let (digits, radix) = match digits.as_bytes() {
        [b'0', b'x' | b'X', ..] => (&digits[2..], 16),
        [b'0', ..] => (digits, 8),
        _ => (digits, 10),
    };
    u64::from_str_radix(digits, radix).ok().map(|value| value as i64)
}
