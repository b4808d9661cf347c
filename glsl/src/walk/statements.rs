//! Control flow.

use super::accesses::always_leaves;
use super::{Class, MAX_PLACES, Value, Walked, Walker, note};
use crate::flow::Node;
use crate::{Branch, Line};
use glsl_lang::ast::{self, BinaryOpData as Op, IterationStatementData as Loop, StatementData};

impl<'t> Walker<'t> {
    pub(super) fn statements(&mut self, statements: &'t [ast::Statement]) -> Walked {
        self.scoped(|walker| statements.iter().try_for_each(|statement| walker.statement(statement)))
    }

    fn statement(&mut self, statement: &'t ast::Statement) -> Walked {
        let line = self.tree.line(statement);
        self.deeper(line, |walker| match &statement.content {
            StatementData::Declaration(declaration) => walker.declaration(declaration),
            StatementData::Expression(expression) => walker.effect(expression.0.as_ref()),
            StatementData::Selection(selection) => walker.selection(selection),
            StatementData::Switch(switch) => {
                walker.condition(&switch.head)?;
                walker.conditionally(|walker| walker.scoped(|walker| walker.cases(&switch.body)))
            }
            StatementData::CaseLabel(_) => Ok(()),
            StatementData::Iteration(iteration) => walker.scoped(|walker| walker.iteration(iteration)),
            StatementData::Jump(jump) => walker.jump(jump, line),
            StatementData::Compound(block) => walker.statements(&block.statement_list),
        })
    }

    fn cases(&mut self, body: &'t [ast::Statement]) -> Walked {
        let outer = self.tests.len();
        for statement in body {
            if matches!(statement.content, StatementData::CaseLabel(_)) {
                self.tests.truncate(outer);
            }
            self.statement(statement)?;
        }
        Ok(())
    }

    fn effect(&mut self, expression: Option<&'t ast::Expr>) -> Walked {
        expression.into_iter().try_for_each(|expression| self.value(expression).map(drop))
    }

    fn selection(&mut self, selection: &'t ast::SelectionStatement) -> Walked {
        let (then, otherwise) = match &selection.rest.content {
            ast::SelectionRestStatementData::Statement(then) => (then, None),
            ast::SelectionRestStatementData::Else(then, otherwise) => (then, Some(otherwise)),
        };
        match self.condition(&selection.cond)?.number {
            Some(0.0) => otherwise.into_iter().try_for_each(|taken| self.statement(taken)),
            Some(_) => self.statement(then),
            None => self.conditionally(|walker| {
                for (branch, outcome) in [then].into_iter().chain(otherwise).zip([true, false]) {
                    walker.given(&selection.cond, outcome, |walker| walker.statement(branch))?;
                }
                // This holds to the end of the block, or to the next case.
                if always_leaves(then) {
                    walker.assume(&selection.cond, false);
                }
                Ok(())
            }),
        }
    }

    pub(super) fn condition(&mut self, condition: &'t ast::Expr) -> Walked<Value> {
        let first_read = self.uniform_reads.len();
        let value = self.read(condition)?;
        self.values.add(value.node, Node::CONDITION);
        if value.class == Class::Uniform {
            self.note_branch(self.tree.line(condition), first_read);
        }
        Ok(value)
    }

    fn note_branch(&mut self, line: Line, first_read: usize) {
        let reads = &self.uniform_reads[first_read..];
        if reads.len() <= MAX_PLACES {
            let mut uniforms = Vec::new();
            for symbol in reads.iter() {
                note(&mut uniforms, self.symbols[*symbol].name.to_owned());
            }
            note(&mut self.shader.uniform_branches, Branch { line, uniforms });
        }
    }

    /// Gives what the number of turns depends on.
    fn loop_condition(&mut self, condition: &'t ast::Condition) -> Walked<Node> {
        let expression = match &condition.content {
            ast::ConditionData::Expr(expression) => expression,
            ast::ConditionData::Assignment(kind, name, initializer) => {
                let kind = self.kind(&kind.ty, None)?;
                return self.variable(name, kind, Default::default(), Some(initializer)).map(|()| Node::UNKNOWN);
            }
        };
        let ast::ExprData::Binary(op, counter, bound) = &expression.content else {
            return Ok(self.condition(expression)?.node);
        };
        if !matches!(op.content, Op::Lt | Op::Lte | Op::Gt | Op::Gte | Op::NonEqual) {
            return Ok(self.condition(expression)?.node);
        }
        let counter = self.read(counter)?.node;
        let bound = self.condition(bound)?.node;
        self.values.add(counter, Node::CONDITION);
        Ok(self.values.join(counter, bound))
    }

    fn iteration(&mut self, iteration: &'t ast::IterationStatement) -> Walked {
        let body = match &iteration.content {
            Loop::While(condition, body) => self.loop_condition(condition).map(|_| body)?,
            Loop::DoWhile(body, condition) => self.condition(condition).map(|_| body)?,
            Loop::For(start, rest, body) => {
                match &start.content {
                    ast::ForInitStatementData::Expression(expression) => self.effect(expression.as_ref())?,
                    ast::ForInitStatementData::Declaration(declaration) => self.declaration(declaration)?,
                }
                let bound = rest.condition.as_ref().map(|condition| self.loop_condition(condition)).transpose()?;
                self.loop_bound = bound.unwrap_or(Node::UNKNOWN);
                self.effect(rest.post_expr.as_deref())?;
                self.loop_bound = Node::CONSTANT;
                body
            }
        };
        self.conditionally(|walker| walker.statement(body))
    }

    fn jump(&mut self, jump: &'t ast::JumpStatement, line: Line) -> Walked {
        match &jump.content {
            ast::JumpStatementData::Discard => drop(self.shader.discard.get_or_insert(line)),
            ast::JumpStatementData::Return(Some(result)) => {
                let value = self.read(result)?;
                self.values.add(value.node, self.result.0);
                self.alphas.add(value.alpha, self.result.1);
            }
            ast::JumpStatementData::Return(None) => {}
            ast::JumpStatementData::Continue | ast::JumpStatementData::Break => return Ok(()),
        }
        self.may_have_left = true;
        Ok(())
    }
}
