//! The value of an `#if`, once its macros have been expanded.

use crate::MAX_NESTING;
use crate::tokens::{Token, integer};

/// From the loosest to the tightest.
const LEVELS: [&[&str]; 10] = [
    &["||"],
    &["&&"],
    &["|"],
    &["^"],
    &["&"],
    &["==", "!="],
    &["<", ">", "<=", ">="],
    &["<<", ">>"],
    &["+", "-"],
    &["*", "/", "%"],
];

pub fn holds(mut tokens: &[Token]) -> Option<bool> {
    let value = expression(&mut tokens, 0, 0)?;
    tokens.is_empty().then_some(value != 0)
}

fn expression(tokens: &mut &[Token], loosest: usize, depth: usize) -> Option<i64> {
    let mut left = operand(tokens, depth)?;
    let level_of = |token: &Token| LEVELS.iter().position(|level| level.contains(&&*token.text));
    while let Some(level) = tokens.first().and_then(level_of).filter(|level| *level >= loosest) {
        let operator = tokens.split_off_first()?;
        let right = expression(tokens, level + 1, depth + 1)?;
        left = match &*operator.text {
            "||" => (left != 0 || right != 0).into(),
            "&&" => (left != 0 && right != 0).into(),
            "|" => left | right,
            "^" => left ^ right,
            "&" => left & right,
            "==" => (left == right).into(),
            "!=" => (left != right).into(),
            "<" => (left < right).into(),
            ">" => (left > right).into(),
            "<=" => (left <= right).into(),
            ">=" => (left >= right).into(),
            "<<" => left.wrapping_shl(right as u32),
            ">>" => left.wrapping_shr(right as u32),
            "+" => left.wrapping_add(right),
            "-" => left.wrapping_sub(right),
            "*" => left.wrapping_mul(right),
            // The driver has accepted it, so a division by zero is on a side that does not count.
            "/" => left.checked_div(right).unwrap_or(0),
            _ => left.checked_rem(right).unwrap_or(0),
        };
    }
    Some(left)
}

fn operand(tokens: &mut &[Token], depth: usize) -> Option<i64> {
    let token = tokens.split_off_first().filter(|_| depth < MAX_NESTING)?;
    match &*token.text {
        "(" => expression(tokens, 0, depth + 1).filter(|_| tokens.split_off_first().is_some_and(|end| end.is(")"))),
        "+" => operand(tokens, depth + 1),
        "-" => operand(tokens, depth + 1).map(i64::wrapping_neg),
        "~" => operand(tokens, depth + 1).map(|value| !value),
        "!" => operand(tokens, depth + 1).map(|value| (value == 0).into()),
        _ if token.is_word() => Some(0),
        digits => integer(digits),
    }
}
