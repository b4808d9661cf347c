//! Directives and macros, within a budget that is in proportion to the source.

use crate::tokens::{Lines, Token, integer};
use crate::{Error, Line, MAX_NESTING, MAX_TOKENS, condition};
use rustc_hash::{FxHashMap, FxHashSet};
use std::rc::Rc;

/// Bytes of tokens that macros may make: so many for any shader, and so many more for each byte of source.
const BASE_BUDGET: usize = 1 << 16;
const BUDGET_PER_BYTE: usize = 32;
const MAX_BUDGET: usize = 1 << 21;

struct Macro {
    /// The position of each by its name; `None` for a macro that takes no arguments.
    parameters: Option<FxHashMap<Rc<str>, usize>>,
    body: Vec<Token>,
}

/// What is still to be read.
enum Pending {
    Token(Token),
    /// The end of this macro's expansion, after which it may be expanded again.
    End(Rc<str>),
}

/// One `#if` that has not ended.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Section {
    Taken,
    Waiting,
    Done,
}

struct Preprocessor {
    macros: FxHashMap<Rc<str>, Rc<Macro>>,
    expanding: FxHashSet<Rc<str>>,
    sections: Vec<Section>,
    version: u32,
    budget: usize,
}

/// The tokens that the compiler sees, and the language's version.
pub fn run(source: &str, extensions: &str) -> Result<(Vec<Token>, u32), Error> {
    let mut state = Preprocessor {
        macros: FxHashMap::default(),
        expanding: FxHashSet::default(),
        sections: Vec::new(),
        version: 100,
        budget: (BASE_BUDGET + BUDGET_PER_BYTE * source.len()).min(MAX_BUDGET),
    };
    let one = Token { text: "1".into(), line: 0, follows_space: true, is_final: false };
    let one = Rc::new(Macro { parameters: None, body: vec![one] });
    let known = ["GL_ES", "GL_FRAGMENT_PRECISION_HIGH"].into_iter().chain(extensions.split(' '));
    state.macros.extend(known.filter(|name| name.starts_with("GL_")).map(|name| (name.into(), one.clone())));
    // A macro's arguments may span lines, so text is gathered up to the next directive.
    let mut out = Vec::new();
    let mut text = Vec::new();
    for tokens in Lines::new(source) {
        let line = tokens[0].line;
        if tokens[0].is("#") {
            let changes_macros = tokens.get(1).is_some_and(|name| name.is("define") || name.is("undef"));
            if changes_macros {
                out.extend(state.expand(std::mem::take(&mut text), 0)?);
            }
            state.directive(&tokens[1..], line)?;
        } else if state.is_active() {
            text.extend(tokens);
        }
        check_length(out.len() + text.len(), line)?;
    }
    out.extend(state.expand(text, 0)?);
    check_length(out.len(), out.last().map_or(1, |last| last.line))?;
    Ok((out, state.version))
}

fn check_length(tokens: usize, line: Line) -> Result<(), Error> {
    if tokens > MAX_TOKENS { Error::at(line, "it has more tokens than the parser's limit") } else { Ok(()) }
}

impl Preprocessor {
    fn is_active(&self) -> bool {
        self.sections.last().is_none_or(|section| *section == Section::Taken)
    }

    fn is_defined(&self, name: &Token) -> bool {
        self.macros.contains_key(&name.text) || ["__LINE__", "__FILE__", "__VERSION__"].contains(&&*name.text)
    }

    fn spend(&mut self, token: &Token) -> Result<(), Error> {
        let left = self.budget.checked_sub(token.text.len());
        self.budget = left.ok_or(Error { line: token.line, reason: "its macros expand past the parser's limit" })?;
        Ok(())
    }

    fn directive(&mut self, tokens: &[Token], line: Line) -> Result<(), Error> {
        let Some((name, rest)) = tokens.split_first() else { return Ok(()) };
        let section = |holds: bool| if holds { Section::Taken } else { Section::Waiting };
        match (&*name.text, rest.first()) {
            ("if" | "ifdef" | "ifndef", _) if !self.is_active() => self.sections.push(Section::Done),
            ("ifdef" | "ifndef", Some(tested)) => {
                self.sections.push(section(self.is_defined(tested) == name.is("ifdef")))
            }
            ("if", _) => {
                let holds = self.holds(rest, line)?;
                self.sections.push(section(holds));
            }
            ("elif" | "else" | "endif", _) => {
                let next = match self.sections.pop() {
                    None => return Error::at(line, "a directive has no #if"),
                    Some(_) if name.is("endif") => return Ok(()),
                    Some(Section::Waiting) => section(name.is("else") || self.holds(rest, line)?),
                    Some(_) => Section::Done,
                };
                self.sections.push(next);
            }
            _ if !self.is_active() => {}
            ("define", Some(defined)) => self.define(defined, &rest[1..]),
            ("undef", Some(defined)) => drop(self.macros.remove(&defined.text)),
            ("version", Some(number)) => self.version = integer(&number.text).unwrap_or(100) as u32,
            ("extension" | "pragma" | "line", _) => {}
            // The driver got past it, so it has a macro that is not known here.
            ("error", _) => return Error::at(line, "it comes to an #error"),
            _ => return Error::at(line, "a directive is not understood"),
        }
        Ok(())
    }

    fn define(&mut self, name: &Token, rest: &[Token]) {
        let takes_arguments = rest.first().is_some_and(|open| open.is("(") && !open.follows_space);
        let close = takes_arguments.then(|| rest.iter().position(|token| token.is(")"))).flatten();
        let names = |close: usize| rest[..close].iter().filter(|token| token.is_word()).map(|name| name.text.clone());
        let parameters = close.map(|close| names(close).zip(0..).collect());
        let body = rest[close.map_or(0, |close| close + 1)..].to_vec();
        self.macros.insert(name.text.clone(), Rc::new(Macro { parameters, body }));
    }

    fn holds(&mut self, tokens: &[Token], line: Line) -> Result<bool, Error> {
        // A macro may expand to a `defined`, so `expand` leaves the operands of those alone.
        let expanded = self.expand(tokens.to_vec(), 0)?;
        let mut rest = &expanded[..];
        let mut plain = Vec::new();
        while let Some(token) = rest.split_off_first() {
            let (name, length) = match rest {
                [open, name, close, ..] if token.is("defined") && open.is("(") && close.is(")") => (name, 3),
                [name, ..] if token.is("defined") => (name, 1),
                _ => {
                    plain.push(token.clone());
                    continue;
                }
            };
            plain.push(token.with_text(if self.is_defined(name) { "1" } else { "0" }));
            rest = &rest[length..];
        }
        condition::holds(&plain).ok_or(Error { line, reason: "an #if is not understood" })
    }

    fn next(&mut self, pending: &mut Vec<Pending>) -> Option<Token> {
        loop {
            match pending.pop()? {
                Pending::End(name) => drop(self.expanding.remove(&name)),
                Pending::Token(token) => {
                    return Some(Token { is_final: token.is_final || self.expanding.contains(&token.text), ..token });
                }
            }
        }
    }

    fn expand(&mut self, tokens: Vec<Token>, depth: usize) -> Result<Vec<Token>, Error> {
        let mut pending: Vec<_> = tokens.into_iter().rev().map(Pending::Token).collect();
        let mut out: Vec<Token> = Vec::new();
        while let Some(token) = self.next(&mut pending) {
            check_length(out.len(), token.line)?;
            let is_tested = match &out[..] {
                [.., defined, open] if open.is("(") => defined.is("defined"),
                [.., defined] => defined.is("defined"),
                [] => false,
            };
            let Some(found) = self.macros.get(&token.text).filter(|_| !token.is_final && !is_tested).cloned() else {
                out.push(match &*token.text {
                    "__LINE__" if !is_tested => token.with_text(token.line.to_string()),
                    "__VERSION__" if !is_tested => token.with_text(self.version.to_string()),
                    "__FILE__" if !is_tested => token.with_text("0"),
                    _ => token,
                });
                continue;
            };
            if depth >= MAX_NESTING {
                return Error::at(token.line, "its macros nest deeper than the parser's limit");
            }
            let mut arguments = Vec::new();
            if found.parameters.is_some() {
                let following = self.next(&mut pending);
                if !following.as_ref().is_some_and(|open| open.is("(")) {
                    pending.extend(following.map(Pending::Token));
                    out.push(token);
                    continue;
                }
                arguments = self.arguments(&mut pending, token.line)?;
            }
            let body = self.substitute(&found, &arguments, &token, depth)?;
            self.expanding.insert(token.text.clone());
            pending.push(Pending::End(token.text));
            pending.extend(body.into_iter().rev().map(Pending::Token));
        }
        Ok(out)
    }

    /// Reads from after the opening parenthesis to the closing one.
    fn arguments(&mut self, pending: &mut Vec<Pending>, line: Line) -> Result<Vec<Vec<Token>>, Error> {
        let mut arguments = Vec::new();
        let mut current = Vec::new();
        let mut open = 0;
        while let Some(token) = self.next(pending) {
            self.spend(&token)?;
            if open == 0 && (token.is(",") || token.is(")")) {
                arguments.push(std::mem::take(&mut current));
                if token.is(")") {
                    return Ok(arguments);
                }
            } else {
                open += i32::from(token.is("(")) - i32::from(token.is(")"));
                current.push(token);
            }
        }
        Error::at(line, "a macro's arguments do not end")
    }

    /// A macro's body, on the line of its use.
    fn substitute(
        &mut self,
        found: &Macro,
        arguments: &[Vec<Token>],
        used: &Token,
        depth: usize,
    ) -> Result<Vec<Token>, Error> {
        let mut out: Vec<Token> = Vec::new();
        let mut last_was_empty = true;
        self.spend(used)?;
        for (at, token) in found.body.iter().enumerate() {
            let token = Token { line: used.line, ..token.clone() };
            self.spend(&token)?;
            if token.is("##") {
                continue;
            }
            let pastes = |at: usize| found.body.get(at).is_some_and(|token| token.is("##"));
            let joins_last = pastes(at.wrapping_sub(1));
            let argument = found.parameters.as_ref().and_then(|names| arguments.get(*names.get(&token.text)?));
            argument.into_iter().flatten().try_for_each(|token| self.spend(token))?;
            let mut tokens = match argument {
                Some(argument) if joins_last || pastes(at + 1) => argument.clone(),
                Some(argument) => self.expand(argument.clone(), depth + 1)?,
                None => vec![token],
            };
            if let Some(first) = tokens.first_mut().filter(|_| joins_last && !last_was_empty)
                && let Some(last) = out.pop()
            {
                *first = last.with_text([&*last.text, &first.text].concat());
                self.spend(first)?;
            }
            last_was_empty = tokens.is_empty() && (last_was_empty || !joins_last);
            out.extend(tokens);
            check_length(out.len(), used.line)?;
        }
        Ok(out)
    }
}
