//! The statement that makes a call, and what its place in its function says of when it runs.

use crate::directives::is_in_word;
use crate::syntax::{self, ancestors, callee_name, descendants, is_field, is_function, is_loop, meets};
use crate::{SourceFile, Unsure};
use std::ops::Range;
use std::rc::Rc;
use tree_sitter::Node;

/// What a frame of a stack is known to have called.
#[derive(Clone, Copy, Debug)]
pub enum Callee<'a> {
    Command(&'a str),
    /// As the debug information names it.
    Function(&'a str),
    /// Code with no source, whose functions may go by any name.
    Library,
}

/// A statement that is one call, with arguments that have no effect.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PlainCall {
    pub name: String,
    pub range: Range<usize>,
}

#[derive(Clone)]
pub struct Statement {
    pub file: Rc<SourceFile>,
    pub range: Range<usize>,
    /// The part that runs once each time: for an `if` or a `switch`, its condition.
    pub(crate) head: Range<usize>,
    /// The name that it calls.
    pub callee: String,
    /// It calls through a pointer or a member, so not always the same function.
    pub is_dispatched: bool,
    pub has_other_calls: bool,
    /// The loops around it in its function.
    pub loops: usize,
    /// It runs once each time that its function does.
    pub is_unconditional: bool,
    /// Nothing need follow it in its function, so a compiler may make it a jump.
    pub is_last: bool,
    /// Code that is put after it runs right after its call.
    pub can_be_followed: bool,
    /// If it is the body of an `if`, a loop or a label: where the token before it ends, or with a directive between, an
    /// offset within itself.
    pub(crate) body_after: Option<usize>,
    /// One step of indentation here.
    pub(crate) indent_step: Vec<u8>,
    pub is_plain: bool,
    /// The plain calls that stand right before it, the nearest first.
    pub earlier: Vec<PlainCall>,
    /// All that its function does, if that is only plain calls.
    pub function_calls: Option<Vec<PlainCall>>,
    /// The block that it is in.
    pub(crate) block: Range<usize>,
    pub(crate) function: Range<usize>,
    /// Its function is `static`, and its file names that only once more.
    pub has_one_caller: bool,
}

impl PartialEq for Statement {
    fn eq(&self, other: &Self) -> bool {
        self.file == other.file && self.range == other.range
    }
}

/// `bind` in `gpu::Cache<int>::bind<2>(Target const&) const`.
fn last_word(function: &str) -> &str {
    let mut depth = 0usize;
    let mut start = 0;
    let mut word = "";
    for (at, c) in function.char_indices().chain([(function.len(), '(')]) {
        let is_in_word = c.is_alphanumeric() || c == '_';
        if depth == 0 && !is_in_word && start < at && &function[start..at] != "const" {
            word = &function[start..at];
        }
        match c {
            // A compiler's copy of a function: `bind.constprop.0`.
            '.' if depth == 0 => break,
            '(' | '<' | '[' | '{' => depth += 1,
            ')' | '>' | ']' | '}' => depth = depth.saturating_sub(1),
            _ => {}
        }
        if !is_in_word || depth > 0 {
            start = at + c.len_utf8();
        }
    }
    word
}

fn names_it(file: &SourceFile, call: Node, callee: Callee) -> bool {
    match callee {
        Callee::Command(name) => call
            .child_by_field_name("function")
            .is_some_and(|function| file.text(function).trim_start_matches("::") == name),
        Callee::Function(name) => callee_name(file, call) == last_word(name),
        Callee::Library => false,
    }
}

fn is_by_name(call: Node) -> bool {
    let function = call.child_by_field_name("function");
    function
        .is_some_and(|function| matches!(function.kind(), "identifier" | "qualified_identifier" | "template_function"))
}

/// Whether a call can reach a function that it does not name, and is still no macro.
fn may_reach(file: &SourceFile, root: Node, call: Node, callee: Callee) -> bool {
    let name = callee_name(file, call);
    let all = descendants(root);
    let mut mentions = all.iter().filter(|node| node.kind() == "identifier" && file.text(**node) == name);
    let is_defined = |node: &Node| node.parent().is_some_and(|parent| parent.kind().starts_with("preproc"));
    match callee {
        _ if syntax::looks_like_macro(name) || mentions.clone().any(is_defined) => false,
        Callee::Command(_) => false,
        Callee::Function(_) => !is_by_name(call) || mentions.any(|node| syntax::declares_variable(*node)),
        Callee::Library => true,
    }
}

/// Compilers place a call at its function or at its parenthesis, and older ones anywhere in it.
fn find_call<'t>(
    file: &SourceFile,
    root: Node<'t>,
    line: u32,
    column: Option<u32>,
    callee: Callee,
) -> Result<Node<'t>, Unsure> {
    let (place, line) = file.place(line, column).zip(file.line(line)).ok_or(Unsure::NoCall)?;
    let on_line: Vec<_> =
        syntax::within(root, &line).into_iter().filter(|node| node.kind() == "call_expression").collect();
    let head = |call: &Node| {
        call.start_byte()..call.child_by_field_name("arguments").map_or(call.end_byte(), |list| list.start_byte() + 1)
    };
    let pointed: Vec<_> = on_line.iter().copied().filter(|call| meets(&head(call), &place)).collect();
    let candidates = if pointed.is_empty() { &on_line } else { &pointed };
    let named: Vec<_> = candidates.iter().copied().filter(|call| names_it(file, *call, callee)).collect();
    let has_column = place != line;
    match (&named[..], &pointed[..]) {
        ([call], _) => Ok(*call),
        ([_, _, ..], _) => Err(Unsure::Ambiguous),
        ([], []) => Err(Unsure::NoCall),
        ([], [_, _, ..]) if !has_column => Err(Unsure::Ambiguous),
        ([], [.., call]) if may_reach(file, root, *call, callee) => Ok(*call),
        ([], [.., call]) => Err(Unsure::Hidden(callee_name(file, *call).into())),
    }
}

/// The statement around a call, and the part of it that runs once each time.
fn statement_of<'t>(file: &SourceFile, call: Node<'t>) -> Result<(Node<'t>, Node<'t>), Unsure> {
    let mut inner = call;
    for outer in ancestors(call) {
        let operator = outer.child_by_field_name("operator").map(|operator| operator.kind());
        match outer.kind() {
            "ERROR" => return Err(Unsure::Unparsed),
            "call_expression" if syntax::looks_like_macro(callee_name(file, outer)) => {
                return Err(Unsure::Hidden(callee_name(file, outer).into()));
            }
            "binary_expression"
                if matches!(operator, Some("&&" | "||" | "and" | "or")) && !is_field(outer, "left", inner) =>
            {
                break;
            }
            "conditional_expression" if !is_field(outer, "condition", inner) => break,
            "declaration" if descendants(outer).iter().any(|part| file.text(*part) == "static") => break,
            "declaration"
                if outer.parent().is_some_and(|parent| is_loop(&parent) || parent.kind() == "condition_clause") =>
            {
                break;
            }
            "expression_statement" | "return_statement" | "declaration" => return Ok((outer, outer)),
            "if_statement" | "switch_statement" => return Ok((outer, inner)),
            kind if kind.ends_with("_statement") || is_loop(&outer) || is_function(&outer) => break,
            _ => inner = outer,
        }
    }
    Err(Unsure::InExpression)
}

fn as_plain_call(file: &SourceFile, statement: Node) -> Option<PlainCall> {
    Some(PlainCall { name: callee_name(file, syntax::plain_call(statement)?).into(), range: statement.byte_range() })
}

fn function_calls(file: &SourceFile, function: Node) -> Option<Vec<PlainCall>> {
    let body = function.child_by_field_name("body")?;
    // In C++ a declaration can run a constructor, so only lists of GL's own types pass.
    let is_idle = |node: &Node| {
        let is_of_gl = node.child_by_field_name("type").is_some_and(|kind| file.text(kind).starts_with("GL"));
        node.kind() == "comment" || (node.kind() == "declaration" && is_of_gl && !syntax::has_effect(*node))
    };
    body.named_children(&mut body.walk()).filter(|node| !is_idle(node)).map(|node| as_plain_call(file, node)).collect()
}

fn has_one_caller(file: &SourceFile, function: Node) -> bool {
    let is_static = function.named_children(&mut function.walk()).any(|part| file.text(part) == "static");
    let name = std::iter::successors(Some(function), |node| node.child_by_field_name("declarator")).last();
    let is_header = file.path.extension().is_none_or(|extension| !extension.as_encoded_bytes().starts_with(b"c"));
    let all = file.text_of(&(0..file.bytes.len()));
    let mentions = |name: Node| all.split(|c| !is_in_word(c)).filter(|word| *word == file.text(name)).count();
    is_static && !is_header && name.is_some_and(|name| name.kind() == "identifier" && mentions(name) == 2)
}

fn is_last(statement: Node, path: &[Node]) -> bool {
    let ends_block = |node: &Node| {
        let next = std::iter::successors(node.next_named_sibling(), Node::next_named_sibling)
            .find(|next| next.kind() != "comment");
        next.is_none_or(|next| {
            matches!(next.kind(), "return_statement" | "break_statement" | "else_clause" | "case_statement")
        })
    };
    statement.kind() == "return_statement" || path.iter().all(|node| ends_block(node) && !is_loop(node))
}

fn indent_step(file: &SourceFile, statement: Node) -> Vec<u8> {
    let own = file.indentation(statement.start_byte());
    let mut outer = ancestors(statement).map(|node| file.indentation(node.start_byte()));
    let step = outer.find(|outer| outer.len() < own.len()).and_then(|outer| own.strip_prefix(outer));
    step.unwrap_or(if own.contains(&b'\t') { b"\t" } else { b"    " }).to_vec()
}

impl Statement {
    /// The statement whose call the debug information places at a line and a column.
    pub fn find(file: &Rc<SourceFile>, line: u32, column: Option<u32>, callee: Callee) -> Result<Statement, Unsure> {
        let call = find_call(file, file.syntax()?, line, column, callee)?;
        Statement::of(file, call, call, callee)
    }

    /// The same, for a statement that is the macro `wrapper` around the call and no more.
    pub(crate) fn find_wrapped(
        file: &Rc<SourceFile>,
        line: u32,
        column: Option<u32>,
        callee: Callee,
        wrapper: &str,
    ) -> Option<Statement> {
        let on_line = syntax::within(file.syntax().ok()?, &file.place(line, column)?);
        let is_wrapper = |node: &Node| node.kind() == "call_expression" && callee_name(file, *node) == wrapper;
        let [outer] = on_line.into_iter().filter(is_wrapper).collect::<Vec<_>>()[..] else { return None };
        let arguments = outer.child_by_field_name("arguments").filter(|list| list.named_child_count() == 1)?;
        let call = arguments
            .named_child(0)
            .filter(|call| call.kind() == "call_expression" && names_it(file, *call, callee))?;
        outer.parent().filter(|parent| parent.kind() == "expression_statement")?;
        Statement::of(file, outer, call, callee).ok()
    }

    /// `outer` is the call, or a macro around it.
    fn of(file: &Rc<SourceFile>, outer: Node, call: Node, callee: Callee) -> Result<Statement, Unsure> {
        let (node, head) = statement_of(file, outer)?;
        let is_own_function = |outer: &Node| is_function(outer) && !syntax::may_follow_macro(outer);
        let function = ancestors(node).find(is_own_function).ok_or(Unsure::Unparsed)?;
        // From the statement out to the function's body.
        let path: Vec<_> = [node].into_iter().chain(ancestors(node).take_while(|outer| *outer != function)).collect();
        let parent = *path.get(1).ok_or(Unsure::InExpression)?;
        if head.has_error() || syntax::may_follow_macro(&node) || path.iter().any(Node::is_error) {
            return Err(Unsure::Unparsed);
        }
        let before = syntax::previous(node);
        let is_in_list = match parent.kind() {
            "compound_statement" | "case_statement" => true,
            kind if kind.starts_with("preproc") => true,
            "if_statement" | "else_clause" | "labeled_statement" => false,
            _ if is_loop(&parent) && is_field(parent, "body", node) => false,
            _ => return Err(Unsure::InExpression),
        };
        let may_be_body = file.directives().may_be_body(node.start_byte());
        if may_be_body && node.kind() != "expression_statement" {
            return Err(Unsure::Unparsed);
        }
        // Braces would hide a declaration from what follows it.
        let follows_label = before.is_some_and(|before| before.kind() == ":") && node.kind() != "declaration";
        let in_function = descendants(function);
        let leaves_early = in_function.iter().any(|other| {
            matches!(other.kind(), "return_statement" | "throw_statement") && other.end_byte() <= node.start_byte()
        });
        let has_jumps = in_function.iter().any(|other| other.kind() == "goto_statement");
        let is_straight = |outer: &Node| outer.kind() == "compound_statement" || outer.kind() == "try_statement";
        let loops = path.iter().filter(|outer| is_loop(outer) || syntax::may_follow_macro(outer)).count();
        let earlier = std::iter::successors(before, |sibling| syntax::previous(*sibling));
        Ok(Statement {
            file: file.clone(),
            range: node.byte_range(),
            head: head.byte_range(),
            callee: callee_name(file, call).into(),
            is_dispatched: !is_by_name(call) || !names_it(file, call, callee),
            has_other_calls: descendants(head)
                .iter()
                .any(|part| part.kind() == "call_expression" && ![call, outer].contains(part)),
            loops,
            is_unconditional: loops == 0
                && !may_be_body
                && !leaves_early
                && !has_jumps
                && path[1..].iter().all(is_straight),
            is_last: is_last(node, &path[..path.len() - 1]),
            can_be_followed: matches!(node.kind(), "expression_statement" | "declaration"),
            // Behind a directive, the braces must stand within its own branch.
            body_after: may_be_body.then(|| node.start_byte() + 1).or(before
                .filter(|_| !is_in_list || (follows_label && node.next_named_sibling().is_none()))
                .map(|before| before.end_byte())),
            indent_step: indent_step(file, node),
            is_plain: syntax::plain_call(node) == Some(call),
            earlier: earlier
                .take_while(|sibling| {
                    is_in_list && !may_be_body && !file.directives().may_be_body(sibling.start_byte())
                })
                .map_while(|sibling| as_plain_call(file, sibling))
                .collect(),
            has_one_caller: has_one_caller(file, function),
            function_calls: function_calls(file, function),
            block: parent.byte_range(),
            function: function.byte_range(),
        })
    }

    pub fn line(&self) -> u32 {
        self.file.line_at(self.range.start)
    }

    pub fn last_line(&self) -> u32 {
        self.file.line_at(self.range.end - 1)
    }

    /// Whether a call at this place of its file is made by the part that runs once each time.
    pub fn makes(&self, line: u32, column: Option<u32>) -> bool {
        self.file.place(line, column).is_some_and(|place| meets(&place, &self.head))
    }

    /// Whether nothing else stands on its lines that a call with no column could come from.
    pub fn is_alone(&self) -> bool {
        let lines = self.file.line_around(self.head.start).start..self.file.line_around(self.head.end - 1).end;
        let nodes = self.file.syntax().map(|root| syntax::within(root, &lines)).unwrap_or_default();
        nodes.iter().all(|node| node.kind() != "call_expression" || meets(&node.byte_range(), &self.head))
    }

    /// Itself, and before it the `count` nearest of `earlier`, each as a statement to remove.
    pub fn with_earlier(&self, count: usize) -> Vec<Statement> {
        let other = |call: &PlainCall| Statement {
            range: call.range.clone(),
            head: call.range.clone(),
            callee: call.name.clone(),
            ..self.clone()
        };
        self.earlier.iter().take(count).rev().map(other).chain([self.clone()]).collect()
    }

    /// Its lines, each without the indentation of the first.
    pub fn lines(&self) -> Vec<Vec<u8>> {
        let indentation = self.file.indentation(self.range.start);
        let lines = self.file.bytes[self.range.clone()].split(|byte| *byte == b'\n');
        lines.map(|line| line.strip_prefix(indentation).unwrap_or(line).trim_ascii_end().to_vec()).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::last_word;

    #[test]
    fn a_function_goes_by_its_last_word() {
        let names = [
            "bind",
            "bind.constprop.0",
            "gpu::Cache<a::b>::bind<2>(Target const&) const",
            "void (anonymous namespace)::bind(int)",
        ];
        assert_eq!(names.map(last_word), ["bind"; 4]);
    }
}
