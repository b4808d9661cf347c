//! Whether a statement means the same further down.

use crate::Statement;
use crate::directives::is_in_word;
use crate::syntax::{self, ancestors, is_field};
use std::ops::Range;
use tree_sitter::Node;

/// The kinds of node in a value that reads no memory but named variables.
const VALUE_KINDS: &str = "expression_statement call_expression argument_list identifier number_literal binary_expression \
    unary_expression parenthesized_expression cast_expression type_descriptor primitive_type type_identifier comment";

impl Statement {
    fn nodes(&self, range: &Range<usize>) -> Vec<Node<'_>> {
        let all = self.file.syntax().map(|root| syntax::within(root, range)).unwrap_or_default();
        all.into_iter().filter(|node| range.start <= node.start_byte() && node.end_byte() <= range.end).collect()
    }

    /// Whether a later statement runs just when this one has, in every configuration, and sees what is declared here.
    pub fn leads_to(&self, later: &Statement) -> bool {
        let directives = self.file.directives();
        let jumps = |node: &Node| {
            matches!(
                node.kind(),
                "return_statement" | "goto_statement" | "labeled_statement" | "throw_statement" | "ERROR"
            ) || (matches!(node.kind(), "break_statement" | "continue_statement")
                && !ancestors(*node).any(|outer| syntax::is_loop(&outer) && outer.start_byte() >= self.range.end))
        };
        (&self.file, &self.block) == (&later.file, &later.block)
            && self.body_after.is_none()
            && later.body_after.is_none()
            && self.range.end <= later.range.start
            && directives.branches_at(self.range.start) == directives.branches_at(later.range.start)
            && !self.nodes(&(self.range.end..later.range.end)).iter().any(jumps)
    }

    /// Whether its text would mean the same next to a later statement. Its values must be constants, or local variables
    /// that nothing can have changed by then. `Names::allow_moving` adds what macros can do.
    pub fn can_move_to(&self, later: &Statement) -> bool {
        if !self.leads_to(later) {
            return false;
        }
        let own = self.nodes(&self.range);
        let between = self.range.end..later.range.end;
        let is_variable = |node: &&Node| {
            node.kind() == "identifier"
                && node.parent().is_some_and(|parent| !is_field(parent, "function", **node))
                && !self.file.text(**node).starts_with("GL_")
        };
        let is_steady = |variable: &Node| self.is_steady(self.file.text(*variable), &between);
        own.iter().all(|node| VALUE_KINDS.split(' ').any(|kind| kind == node.kind()))
            && own.iter().filter(is_variable).all(is_steady)
    }

    /// Whether a name is that of a local number, which only its own function can change, and does not between.
    fn is_steady(&self, name: &str, between: &Range<usize>) -> bool {
        let in_function = self.nodes(&self.function);
        let mentions =
            || in_function.iter().filter(|node| node.kind() == "identifier" && self.file.text(**node) == name);
        let is_local = |node: &Node| {
            let Some(declaration) = ancestors(*node).find(|outer| outer.kind().ends_with("declaration")) else {
                return false;
            };
            let is_plain =
                node.parent().is_some_and(|parent| parent == declaration || parent.kind() == "init_declarator");
            let is_in_scope = declaration.kind() == "parameter_declaration"
                || declaration.parent().is_some_and(|block| block.byte_range().contains(&self.range.start));
            let kind = declaration.child_by_field_name("type").map_or("", |kind| self.file.text(kind));
            let is_number =
                ["float", "double", "int", "unsigned", "GLfloat", "GLclampf", "GLint", "GLbitfield"].contains(&kind);
            let text = self.file.text(declaration);
            is_plain
                && is_in_scope
                && is_number
                && !["static", "extern", "volatile"].iter().any(|word| text.contains(word))
        };
        // In C++, any other use may bind a reference.
        let is_c = self.file.path.extension().is_some_and(|extension| extension == "c");
        let escapes = |node: &Node| match is_c {
            true => ancestors(*node)
                .any(|outer| outer.kind() == "pointer_expression" && self.file.text(outer).starts_with('&')),
            false => !self.range.contains(&node.start_byte()),
        };
        let changes = |(inner, outer): (Node, Node)| {
            outer.kind() == "update_expression"
                || (outer.kind() == "assignment_expression" && is_field(outer, "left", inner))
        };
        let is_written = |node: &Node| [*node].into_iter().chain(ancestors(*node)).zip(ancestors(*node)).any(changes);
        let (declared, used): (Vec<&Node>, Vec<&Node>) = mentions().partition(|node| syntax::declares_variable(**node));
        matches!(declared[..], [only] if is_local(only) && only.start_byte() < self.range.start)
            && !used.iter().any(|node| escapes(node) || (between.contains(&node.start_byte()) && is_written(node)))
    }

    /// A name for a new variable in its place, if a declaration can stand there.
    pub fn free_name(&self, wanted: &str) -> Option<String> {
        let text = self.file.text_of(&(0..self.file.bytes.len()));
        let is_in_block = self.file.bytes.get(self.block.start) == Some(&b'{');
        let name = format!("{wanted}_{}", self.line());
        let is_free = text.split(|c| !is_in_word(c)).all(|word| word != name);
        (is_free && is_in_block && self.body_after.is_none()).then_some(name)
    }
}
