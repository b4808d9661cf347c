//! Hands preprocessed GLSL ES to a parser of desktop GLSL 4.60.
//!
//! The two differ in their keywords: `sample` and `buffer` are free names in an older ES, and
//! `samplerExternalOES` is no desktop type. So each word that is no keyword of the shader's own version gets a
//! letter in front, `T` for a type and `v` for any other name, and the parser is told of the built-in types as
//! if they were structs.

use crate::tokens::{Token, integer};
use crate::types::Type;
use crate::{Error, Line, MAX_NESTING};
use glsl_lang::ast::{self, Node, NodeContent};
use glsl_lang::parse::{DefaultParse, ParseContext};
use rustc_hash::FxHashSet;

/// The first version that has each keyword. Those that an extension adds to an earlier one are in `is_keyword`.
const KEYWORDS: [(u32, &str); 3] = [
    (
        100,
        "attribute const uniform varying break continue do for while if else in out inout void true false lowp \
         mediump highp precision invariant discard return struct",
    ),
    (300, "layout centroid flat smooth noperspective switch case default"),
    (310, "buffer shared coherent volatile restrict readonly writeonly"),
];

pub struct Tree {
    pub unit: ast::TranslationUnit,
    /// Where each line's first token is in the text that was parsed.
    lines: Vec<(usize, Line)>,
}

fn line_at(lines: &[(usize, Line)], offset: usize) -> Line {
    lines[..lines.partition_point(|(start, _)| *start <= offset)].last().map_or(1, |(_, line)| *line)
}

impl Tree {
    pub fn line<T: NodeContent>(&self, node: &Node<T>) -> Line {
        node.span.map_or(1, |span| line_at(&self.lines, span.range().start().into()))
    }
}

/// A word of the tree, as the shader spells it.
pub fn spelling(word: &str) -> &str {
    word.get(1..).unwrap_or_default()
}

fn is_keyword(word: &str, rest: &[Token], version: u32) -> bool {
    let is_listed = |(since, words): &(u32, &str)| version >= *since && words.split(' ').any(|known| known == word);
    match word {
        // No two names stand side by side, unless the first is a type.
        "patch" | "sample" | "precise" | "flat" | "centroid" => rest.first().is_some_and(Token::is_word),
        // Extensions give version 1.00 the likes of `layout(noncoherent) mediump vec4`.
        "layout" => version >= 300 || matches!(rest, [open, _, _, next, ..] if open.is("(") && next.is_word()),
        _ => KEYWORDS.iter().any(is_listed),
    }
}

/// Whether these tokens can follow the name of a type: a name or a constructor's arguments, perhaps after a size.
fn follows_type(rest: &[Token]) -> bool {
    let close = rest.first().filter(|open| open.is("[")).and_then(|_| rest.iter().take(16).position(|end| end.is("]")));
    rest.get(close.map_or(0, |close| close + 1)).is_some_and(|next| next.is_word() || next.is("("))
}

/// In ES a signed literal may have its top bit set, which the parser refuses.
fn literal(word: &str, value: i64) -> String {
    match value as i32 {
        negative @ ..0 if !word.ends_with(['u', 'U']) => format!("(-{}u)", negative.unsigned_abs()),
        bits => format!("{}u", bits as u32),
    }
}

pub fn parse(tokens: &[Token], version: u32) -> Result<Tree, Error> {
    let pairs = || tokens.windows(2).map(|pair| (&pair[0], &pair[1]));
    let structs: FxHashSet<_> = pairs().filter(|(first, _)| first.is("struct")).map(|(_, name)| &*name.text).collect();
    let is_type = |token: &Token| Type::built_in(&token.text, version).is_some() || structs.contains(&*token.text);
    // A variable or a member may have a struct's name.
    let reused: FxHashSet<_> = pairs().filter(|(first, _)| is_type(first)).map(|(_, name)| &*name.text).collect();

    let context = ParseContext::new();
    let mut text = String::new();
    let mut lines = Vec::<(usize, Line)>::new();
    let mut open = Vec::new();
    let mut at = 0;
    while let Some(token) = tokens.get(at) {
        let word = &*token.text;
        let rest = &tokens[at + 1..];
        // Outside any function's body, parentheses hold parameters, which need not have names.
        let begins_type =
            tokens[..at].last().is_some_and(|last| last.is("struct") || (open == ["("] && !is_type(last)));
        at += 1;
        if lines.last().is_none_or(|(_, line)| *line != token.line) {
            lines.push((text.len(), token.line));
        }
        match word {
            "(" | "[" | "{" if open.len() >= MAX_NESTING => {
                return Error::at(token.line, "its brackets nest deeper than the parser's limit");
            }
            "(" | "[" | "{" => open.push(word),
            ")" | "]" | "}" => drop(open.pop()),
            "#" | "##" | "\"" | "\\" => return Error::at(token.line, "it has a character that is not GLSL"),
            // The grammar lacks lists of these, and no fact needs them.
            "invariant" | "precise" if is_keyword(word, rest, version) => {
                let names = rest.iter().take_while(|name| (name.is_word() && !is_type(name)) || name.is(","));
                let count = names.take(MAX_NESTING).count();
                at += if rest.get(count).is_some_and(|end| end.is(";")) { count + 1 } else { 0 };
                continue;
            }
            _ => {}
        }
        match word {
            // Pixel local storage is a block that is both an input and an output.
            "__pixel_localEXT" | "__pixel_local_inEXT" | "__pixel_local_outEXT" => text += "inout",
            _ if !token.is_word() => text += &integer(word).map_or(word.into(), |value| literal(word, value)),
            _ if is_keyword(word, rest, version) => text += word,
            _ if is_type(token) && (begins_type || !reused.contains(word) || follows_type(rest)) => {
                let name = format!("T{word}");
                if !structs.contains(word) {
                    context.add_type_name(ast::IdentifierData::from(name.as_str()).into());
                }
                text += &name;
            }
            _ => text.extend(["v", word]),
        }
        text.push(' ');
    }
    match ast::TranslationUnit::parse_with_context(text.as_str(), &context) {
        Ok((unit, ..)) => Ok(Tree { unit, lines }),
        Err(error) => Error::at(line_at(&lines, error.pos().start().into()), "its syntax is not understood"),
    }
}
