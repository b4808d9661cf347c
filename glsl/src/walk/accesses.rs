//! Which resources a shader really reads and writes, and which uniforms can keep it from doing so.

use super::{Function, Storage, Value, Walked, Walker, name};
use crate::{Access, Base, Test};
use glsl_lang::ast::{self, BinaryOpData as Op, ExprData, StatementData, UnaryOpData};

/// Tests that one access keeps, and sets of tests that one variable keeps. Fewer only make it seem more likely.
const MAX_TESTS: usize = 8;

/// An access of a global variable, or of a parameter of the function at hand.
#[derive(Clone, PartialEq)]
pub struct Use {
    symbol: usize,
    writes: bool,
    only_if: Vec<Test>,
}

/// Whether nothing after a statement runs once it has.
pub fn always_leaves(statement: &ast::Statement) -> bool {
    match &statement.content {
        StatementData::Jump(jump) => {
            matches!(jump.content, ast::JumpStatementData::Return(_) | ast::JumpStatementData::Discard)
        }
        StatementData::Compound(block) => block.statement_list.last().is_some_and(always_leaves),
        _ => false,
    }
}

impl<'t> Walker<'t> {
    pub(super) fn note_access(&mut self, value: &Value, writes: bool) {
        if let Some(place) = &value.place {
            self.add_use(Use { symbol: place.symbol, writes, only_if: Vec::new() });
        }
    }

    fn add_use(&mut self, mut new: Use) {
        new.only_if.extend(self.tests.iter().take(MAX_TESTS - new.only_if.len()).cloned());
        let known = self.uses.entry((new.symbol, new.writes)).or_default();
        if new.only_if.is_empty() || known.len() >= MAX_TESTS {
            *known = vec![Use { only_if: Vec::new(), ..new }];
        } else if !known.iter().any(|old| old.only_if.is_empty() || *old == new) {
            known.push(new);
        }
    }

    /// A function's accesses become its caller's, with the arguments in place of the parameters.
    pub(super) fn inherit_accesses(&mut self, function: &Function, arguments: &[Value]) {
        for used in function.uses.iter() {
            let symbol = match function.parameters.iter().position(|parameter| *parameter == used.symbol) {
                Some(at) => arguments.get(at).and_then(|argument| argument.place.as_ref()).map(|place| place.symbol),
                None => Some(used.symbol),
            };
            if let Some(symbol) = symbol {
                self.add_use(Use { symbol, ..used.clone() });
            }
        }
    }

    pub(super) fn take_uses(&mut self) -> Vec<Use> {
        std::mem::take(&mut self.uses).into_values().flatten().collect()
    }

    pub(super) fn sum_up_accesses(&mut self, main: &[Function]) {
        for used in main.iter().flat_map(|main| main.uses.iter()) {
            let symbol = &self.symbols[used.symbol];
            let is_counter = symbol.kind.base == Base::Other && used.writes && symbol.qualifiers.block.is_none();
            let name = if is_counter && symbol.kind.members.is_none() { "" } else { symbol.name };
            let name = symbol.qualifiers.block.unwrap_or(name).into();
            self.shader.accesses.push(Access { name, writes: used.writes, only_if: used.only_if.clone() });
        }
    }

    /// Walks what runs only if `condition` comes out as `outcome`.
    pub(super) fn given<T>(
        &mut self,
        condition: &'t ast::Expr,
        outcome: bool,
        walk: impl FnOnce(&mut Self) -> Walked<T>,
    ) -> Walked<T> {
        let outer = self.tests.len();
        self.assume(condition, outcome);
        let walked = walk(self);
        self.tests.truncate(outer);
        walked
    }

    /// Adds the tests that must hold for `condition` to come out as `outcome`.
    pub(super) fn assume(&mut self, condition: &'t ast::Expr, outcome: bool) {
        let test = match &condition.content {
            ExprData::Unary(op, operand) if op.content == UnaryOpData::Not => return self.assume(operand, !outcome),
            ExprData::Binary(op, left, right) if op.content == if outcome { Op::And } else { Op::Or } => {
                self.assume(left, outcome);
                return self.assume(right, outcome);
            }
            ExprData::Binary(op, left, right) => self.comparison(&op.content, left, right),
            _ => self.plain_uniform(condition).map(|uniform| Test {
                uniform,
                number: 0.0,
                holds_if: [true, false, true],
            }),
        };
        self.tests.extend(test.map(|test| Test { holds_if: test.holds_if.map(|holds| holds == outcome), ..test }));
    }

    fn comparison(&self, op: &Op, left: &ast::Expr, right: &ast::Expr) -> Option<Test> {
        let [less, equal, greater] = match op {
            Op::Lt => [true, false, false],
            Op::Lte => [true, true, false],
            Op::Equal => [false, true, false],
            Op::NonEqual => [true, false, true],
            Op::Gte => [false, true, true],
            Op::Gt => [false, false, true],
            _ => return None,
        };
        let test = |uniform, number, holds_if| {
            Some(Test { uniform: self.plain_uniform(uniform)?, number: self.plain_number(number)?, holds_if })
        };
        test(left, right, [less, equal, greater]).or_else(|| test(right, left, [greater, equal, less]))
    }

    fn variable_in(&self, expression: &ast::Expr) -> Option<&super::Symbol<'t>> {
        let ExprData::Variable(identifier) = &expression.content else { return None };
        self.scopes.iter().rev().find_map(|scope| scope.symbols.get(name(identifier))).map(|at| &self.symbols[*at])
    }

    fn plain_uniform(&self, expression: &ast::Expr) -> Option<String> {
        let symbol = self.variable_in(expression)?;
        let is_plain = symbol.qualifiers.storage == Storage::Uniform && symbol.qualifiers.block.is_none();
        (is_plain && symbol.kind.width() == 1).then(|| symbol.name.into())
    }

    fn plain_number(&self, expression: &ast::Expr) -> Option<f64> {
        match expression.content {
            ExprData::IntConst(number) => Some(number.into()),
            ExprData::UIntConst(number) => Some(number.into()),
            ExprData::BoolConst(truth) => Some(truth.into()),
            ExprData::FloatConst(number) => Some(number.into()),
            _ => self.variable_in(expression).filter(|symbol| symbol.qualifiers.storage == Storage::Constant)?.number,
        }
    }
}
