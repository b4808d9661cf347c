//! A file as the preprocessor sees it. The syntax tree cannot tell that: a directive may stand amid a statement.

use std::ops::Range;

/// The branches around a place, the outermost first, each by where its directive starts. An include guard is none.
pub type Branches = Vec<usize>;

pub struct Directive {
    pub start: usize,
    /// Such as `include`, and the rest of its lines without comments.
    pub name: String,
    pub rest: String,
    /// Those that are open after it.
    pub branches: Branches,
}

#[derive(Default)]
pub struct Directives {
    pub all: Vec<Directive>,
    /// Where code resumes after a directive, if in some configuration no statement has ended before that.
    resumes_amid_statement: Vec<usize>,
}

/// An `#if` that has not ended.
struct Open {
    was_amid: bool,
    /// Some earlier branch ends amid a statement.
    ends_amid: bool,
    has_else: bool,
}

/// The length of the comment or the quoted text that `text` begins with.
fn skipped(text: &[u8]) -> Option<usize> {
    let until = |from: usize, ends: &dyn Fn(u8) -> bool| {
        let mut at = from;
        while at < text.len() && !ends(text[at]) {
            at += match &text[at..] {
                [b'\\', b'\r', b'\n', ..] => 3,
                [b'\\', ..] => 2,
                _ => 1,
            };
        }
        at.min(text.len())
    };
    match text {
        [b'/', b'*', rest @ ..] => Some(rest.windows(2).position(|pair| pair == b"*/").map_or(text.len(), |at| at + 4)),
        [b'/', b'/', ..] => Some(until(2, &|byte| byte == b'\n')),
        [quote @ (b'"' | b'\''), ..] => {
            let end = until(1, &|byte| byte == *quote || byte == b'\n');
            Some(end + usize::from(text.get(end) == Some(quote)))
        }
        _ => None,
    }
}

/// The text after the `#` at `start`, and the bytes that it takes.
fn directive_at(bytes: &[u8], start: usize) -> (String, Range<usize>) {
    let mut text = Vec::new();
    let mut at = start + 1;
    while at < bytes.len() && bytes[at] != b'\n' {
        let rest = &bytes[at..];
        let (length, kept) = match (skipped(rest), rest) {
            (Some(length), [b'/', ..]) => (length, &b" "[..]),
            (Some(length), _) => (length, &rest[..length]),
            (None, [b'\\', b'\n', ..]) => (2, &b""[..]),
            (None, [b'\\', b'\r', b'\n', ..]) => (3, &b""[..]),
            (None, _) => (1, &rest[..1]),
        };
        text.extend(kept);
        at += length;
    }
    (String::from_utf8_lossy(&text).trim().into(), start..at)
}

pub fn is_in_word(c: char) -> bool {
    c.is_alphanumeric() || c == '_'
}

/// The word that a text begins with, and the rest.
pub fn first_word(text: &str) -> (&str, &str) {
    text.split_at(text.find(|c| !is_in_word(c)).unwrap_or(text.len()))
}

impl Directives {
    pub fn of(bytes: &[u8]) -> Directives {
        let mut found = Directives::default();
        let mut open = Vec::<Open>::new();
        let mut branches = Branches::new();
        let (mut is_amid, mut follows_directive) = (false, false);
        let mut at = 0;
        while let Some(&byte) = bytes.get(at) {
            let length = skipped(&bytes[at..]);
            if byte == b'#' {
                let (text, range) = directive_at(bytes, at);
                let (name, rest) = first_word(&text);
                match (name, open.last_mut()) {
                    ("if" | "ifdef" | "ifndef", _) => {
                        open.push(Open { was_amid: is_amid, ends_amid: false, has_else: false });
                        branches.push(at);
                    }
                    ("else" | "elif" | "elifdef" | "elifndef", Some(own)) => {
                        own.ends_amid |= std::mem::replace(&mut is_amid, own.was_amid);
                        own.has_else |= name == "else";
                        branches.pop();
                        branches.push(at);
                    }
                    ("endif", Some(own)) => {
                        is_amid |= own.ends_amid || (own.was_amid && !own.has_else);
                        open.pop();
                        branches.pop();
                    }
                    _ => {}
                }
                found.all.push(Directive {
                    start: at,
                    name: name.into(),
                    rest: rest.trim().into(),
                    branches: branches.clone(),
                });
                (at, follows_directive) = (range.end, true);
                continue;
            }
            if !(byte.is_ascii_whitespace() || (byte == b'/' && length.is_some())) {
                if std::mem::take(&mut follows_directive) && is_amid {
                    found.resumes_amid_statement.push(at);
                }
                is_amid = !matches!(byte, b';' | b'{' | b'}');
            }
            at += length.unwrap_or(1);
        }
        found.drop_guard();
        found
    }

    fn drop_guard(&mut self) {
        let is_guard = |pair: &&[Directive]| {
            pair[0].name == "ifndef" && pair[1].name == "define" && first_word(&pair[1].rest).0 == pair[0].rest
        };
        let guards: Vec<_> = self.all.windows(2).take(2).filter(is_guard).map(|pair| pair[0].start).collect();
        for directive in &mut self.all {
            directive.branches.retain(|branch| !guards.contains(branch));
        }
    }

    pub fn branches_at(&self, offset: usize) -> &[usize] {
        self.all[..self.all.partition_point(|directive| directive.start < offset)]
            .last()
            .map_or(&[], |last| &last.branches)
    }

    /// Whether the statement at an offset may be the body of an `if`, a loop or a label that a directive parts it from.
    pub fn may_be_body(&self, offset: usize) -> bool {
        self.resumes_amid_statement.binary_search(&offset).is_ok()
    }
}

#[cfg(test)]
mod tests {
    use super::Directives;

    #[test]
    fn a_body_is_known_under_any_branch() {
        let is_body = |text: &str| Directives::of(text.as_bytes()).may_be_body(text.find("it()").unwrap());
        assert!(is_body("if (a)\n#ifdef A\nb();\n#else /* ; */\nit();\n#endif"));
        assert!(is_body("a();\n#if A\nif (b)\n#else\nc();\n#endif\nit();"));
        assert!(is_body("if (a)\n#if A\nb();\n#endif\nit();"));
        assert!(!is_body("if (a)\n#if A\nb();\n#else\nc(\"#if )\");\n#endif\nit();"));
        assert!(!is_body("a(); // if (b)\n#define B \\\n if (c)\nit();"));
    }
}
