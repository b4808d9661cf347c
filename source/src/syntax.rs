//! Questions about the syntax tree. It is of the text as written, with no macro expanded.

use crate::SourceFile;
use std::ops::Range;
use tree_sitter::Node;

pub fn ancestors(node: Node<'_>) -> impl Iterator<Item = Node<'_>> {
    std::iter::successors(node.parent(), Node::parent)
}

/// The node, and all in it that reach into a range of bytes, in order.
pub fn within<'t>(node: Node<'t>, range: &Range<usize>) -> Vec<Node<'t>> {
    let mut found = Vec::new();
    let mut pending = vec![node];
    let mut cursor = node.walk();
    while let Some(node) = pending.pop() {
        found.push(node);
        let first = pending.len();
        pending.extend(node.named_children(&mut cursor).filter(|child| meets(&child.byte_range(), range)));
        pending[first..].reverse();
    }
    found
}

pub fn descendants(node: Node<'_>) -> Vec<Node<'_>> {
    within(node, &node.byte_range())
}

pub fn meets(a: &Range<usize>, b: &Range<usize>) -> bool {
    a.start < b.end && b.start < a.end
}

pub fn is_field(parent: Node, field: &str, child: Node) -> bool {
    parent.child_by_field_name(field) == Some(child)
}

/// The sibling before it, past any comments.
pub fn previous(node: Node<'_>) -> Option<Node<'_>> {
    std::iter::successors(node.prev_sibling(), Node::prev_sibling).find(|sibling| sibling.kind() != "comment")
}

pub fn is_function(node: &Node) -> bool {
    matches!(node.kind(), "function_definition" | "lambda_expression")
}

pub fn is_loop(node: &Node) -> bool {
    matches!(node.kind(), "for_statement" | "for_range_loop" | "while_statement" | "do_statement")
}

/// A macro that opens a loop reads as a call that lacks its semicolon, or as a function inside a function.
pub fn may_follow_macro(node: &Node) -> bool {
    let is_broken = |before: Node| before.is_error() || (before.has_error() && !before.kind().starts_with("preproc"));
    let is_nested =
        node.kind() == "function_definition" && ancestors(*node).any(|outer| outer.kind() == "compound_statement");
    is_nested || (!is_function(node) && previous(*node).is_some_and(is_broken))
}

/// The last word of what a call calls: `bind` in `gpu::cache->bind<2>(a)`.
pub fn callee_name<'f>(file: &'f SourceFile, call: Node) -> &'f str {
    let mut node = call.child_by_field_name("function").unwrap_or(call);
    while let Some(inner) = node.child_by_field_name("field").or(node.child_by_field_name("name")) {
        node = inner;
    }
    file.text(node)
}

/// Whether working out an expression can do more than give a value.
pub fn has_effect(node: Node) -> bool {
    descendants(node).iter().any(|part| {
        matches!(
            part.kind(),
            "call_expression"
                | "assignment_expression"
                | "update_expression"
                | "new_expression"
                | "delete_expression"
                | "ERROR"
        )
    })
}

/// The call, if a statement is one call by name whose arguments have no effect.
pub fn plain_call(statement: Node<'_>) -> Option<Node<'_>> {
    let mut call = Some(statement).filter(|node| node.kind() == "expression_statement")?.named_child(0)?;
    if call.kind() == "cast_expression" {
        call = call.child_by_field_name("value")?;
    }
    let function = call.child_by_field_name("function")?;
    let arguments = call.child_by_field_name("arguments")?;
    (call.kind() == "call_expression" && !has_effect(function) && !has_effect(arguments)).then_some(call)
}

/// Whether a node is the name in the declaration of a variable or a parameter.
pub fn declares_variable(node: Node) -> bool {
    node.parent().is_some_and(|parent| match parent.kind() {
        "reference_declarator" | "parenthesized_declarator" => true,
        "function_declarator" => false,
        _ => parent.children_by_field_name("declarator", &mut parent.walk()).any(|declarator| declarator == node),
    })
}

pub fn looks_like_macro(name: &str) -> bool {
    name.chars().any(|c| c.is_ascii_uppercase()) && !name.chars().any(|c| c.is_ascii_lowercase())
}
