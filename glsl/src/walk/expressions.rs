//! Operators, and reads and writes of variables.

use super::{Class, Part, Place, Storage, Value, Walked, Walker, name, note};
use crate::flow::Node;
use crate::types::Type;
use crate::{Base, Line};
use glsl_lang::ast::{self, AssignmentOpData, BinaryOpData as Op, ExprData, UnaryOpData};
use rustc_hash::FxBuildHasher;
use std::hash::BuildHasher;

impl<'t> Walker<'t> {
    pub(super) fn read(&mut self, expression: &'t ast::Expr) -> Walked<Value> {
        self.value(expression).inspect(|value| self.note_read(value))
    }

    pub(super) fn note_read(&mut self, value: &Value) {
        let Some(place) = &value.place else { return };
        let symbol = &mut self.symbols[place.symbol];
        symbol.is_read = true;
        if symbol.qualifiers.storage == Storage::Uniform {
            self.uniform_reads.push(place.symbol);
            let key = (place.symbol, place.choices > 1, place.path);
            self.uniform_parts.insert(key, place.kind.bytes().saturating_mul(place.choices));
        }
    }

    /// An expression that may yet turn out to be written, or to be a step on the way to a part.
    pub(super) fn value(&mut self, expression: &'t ast::Expr) -> Walked<Value> {
        let line = self.tree.line(expression);
        self.deeper(line, |walker| match &expression.content {
            ExprData::Variable(identifier) => Ok(walker.look_up(name(identifier), line)),
            ExprData::IntConst(number) => Ok(Value::constant(Some((*number).into()))),
            ExprData::UIntConst(number) => Ok(Value::constant(Some((*number).into()))),
            ExprData::BoolConst(truth) => Ok(Value::constant(Some((*truth).into()))),
            ExprData::FloatConst(number) => Ok(Value::constant(Some((*number).into()))),
            ExprData::DoubleConst(number) => Ok(Value::constant(Some(*number))),
            ExprData::Unary(op, operand) => walker.unary(&op.content, operand),
            ExprData::PostInc(operand) | ExprData::PostDec(operand) => walker.unary(&UnaryOpData::Inc, operand),
            ExprData::Binary(op, left, right) => {
                let (left, right) = (walker.read(left)?, walker.read(right)?);
                Ok(walker.binary(&op.content, &left, &right, line))
            }
            ExprData::Ternary(condition, then, otherwise) => walker.choice(condition, then, otherwise),
            ExprData::Assignment(target, op, source) => walker.assignment(target, &op.content, source, line),
            ExprData::Bracket(array, index) => walker.element(array, index, line),
            ExprData::FunCall(function, arguments) => walker.call(function, arguments, line),
            ExprData::Dot(whole, member) => walker.value(whole).map(|whole| member_of(whole, name(member))),
            ExprData::Comma(first, second) => walker.value(first).and_then(|_| walker.read(second)),
        })
    }

    fn look_up(&mut self, name: &'t str, line: Line) -> Value {
        if name.starts_with("gl_Max") || name == "gl_WorkGroupSize" {
            return Value::constant(None);
        }
        let known = self.scopes.iter().rev().find_map(|scope| scope.symbols.get(name).copied());
        let symbol = known.unwrap_or_else(|| {
            let kind = Type::built_in("vec4", 100).filter(|_| name == "gl_FragColor").unwrap_or_default();
            self.declare(name, line, kind, Default::default())
        });
        self.whole(symbol)
    }

    pub(super) fn whole(&self, at: usize) -> Value {
        let symbol = &self.symbols[at];
        let (class, number) = match symbol.qualifiers.storage {
            Storage::Constant => (Class::Constant, symbol.number),
            Storage::Uniform => (Class::Uniform, None),
            _ => (Class::Other, None),
        };
        let kind = symbol.kind.clone();
        Value {
            node: symbol.node,
            alpha: symbol.alpha,
            class,
            number,
            is_fetched: symbol.qualifiers.storage == Storage::Buffer,
            place: Some(Place { symbol: at, kind, path: 0, choices: 1, address: Class::Constant, part: Part::Whole }),
        }
    }

    pub(super) fn store(&mut self, target: &Value, source: &Value) {
        let Some(place) = &target.place else { return };
        if self.symbols[place.symbol].qualifiers.storage == Storage::Buffer {
            self.note_access(target, true);
        }
        let symbol = &mut self.symbols[place.symbol];
        symbol.is_written = true;
        symbol.is_computed |= !source.is_fetched;
        symbol.has_alpha_written |= place.part != Part::Color;
        self.values.add(source.node, symbol.node);
        self.values.add(self.loop_bound, symbol.node);
        // This brings in the target's indices.
        self.values.add(target.node, symbol.node);
        match place.part {
            Part::Whole | Part::Alpha => self.alphas.add(source.alpha, symbol.alpha),
            Part::Color => {}
            Part::Other => self.alphas.add(Node::UNKNOWN, symbol.alpha),
        }
    }

    fn unary(&mut self, op: &UnaryOpData, operand: &'t ast::Expr) -> Walked<Value> {
        let operand = self.read(operand)?;
        let result = Value::new(operand.node, operand.class);
        let number = match op {
            UnaryOpData::Inc | UnaryOpData::Dec => {
                self.store(&operand, &result);
                None
            }
            UnaryOpData::Add => operand.number,
            UnaryOpData::Minus => operand.number.map(|number| -number),
            UnaryOpData::Not => operand.number.map(|number| (number == 0.0).into()),
            UnaryOpData::Complement => None,
        };
        Ok(Value { number, ..result })
    }

    fn binary(&mut self, op: &Op, left: &Value, right: &Value, line: Line) -> Value {
        let mut result = Value::new(self.values.join(left.node, right.node), left.class.max(right.class));
        let is_arithmetic = matches!(op, Op::Add | Op::Sub | Op::Mult | Op::Div | Op::Mod);
        let keeps_precision = match op {
            Op::Add | Op::Mult => true,
            Op::Sub => left.class == Class::Constant || right.class == Class::Constant,
            Op::Div => right.class == Class::Constant,
            _ => false,
        };
        if !keeps_precision {
            self.values.add(result.node, Node::PRECISE);
        }
        if is_arithmetic {
            self.note_arithmetic(&[left, right], result.class, line);
        }
        if *op == Op::Mult {
            result.alpha = self.alphas.join(left.alpha, right.alpha);
        }
        result.number = match (op, left.number, right.number) {
            (_, Some(left), Some(right)) => fold(op, left, right),
            (Op::And, Some(0.0), _) | (Op::And, _, Some(0.0)) => Some(0.0),
            (Op::Or, Some(1.0), _) | (Op::Or, _, Some(1.0)) => Some(1.0),
            _ => None,
        };
        if result.number.is_some() { Value::constant(result.number) } else { result }
    }

    pub(super) fn note_arithmetic(&mut self, operands: &[&Value], class: Class, line: Line) {
        for place in operands.iter().filter_map(|operand| operand.place.as_ref()) {
            self.symbols[place.symbol].is_operand = true;
        }
        if class == Class::Uniform {
            note(&mut self.shader.uniform_expressions, line);
        }
    }

    fn choice(&mut self, condition: &'t ast::Expr, then: &'t ast::Expr, otherwise: &'t ast::Expr) -> Walked<Value> {
        let test = condition;
        let condition = self.condition(condition)?;
        if let Some(number) = condition.number {
            return self.read(if number == 0.0 { otherwise } else { then });
        }
        let (then, otherwise) = self.conditionally(|walker| {
            let then = walker.given(test, true, |walker| walker.read(then))?;
            Ok((then, walker.given(test, false, |walker| walker.read(otherwise))?))
        })?;
        let either = self.values.join(then.node, otherwise.node);
        let class = condition.class.max(then.class).max(otherwise.class);
        let alpha = self.alphas.join(then.alpha, otherwise.alpha);
        Ok(Value { alpha, ..Value::new(self.values.join(condition.node, either), class) })
    }

    fn assignment(
        &mut self,
        target: &'t ast::Expr,
        op: &AssignmentOpData,
        source: &'t ast::Expr,
        line: Line,
    ) -> Walked<Value> {
        let target = self.value(target)?;
        let mut value = self.read(source)?;
        let op = match op {
            AssignmentOpData::Equal => None,
            AssignmentOpData::Mult => Some(Op::Mult),
            AssignmentOpData::Add => Some(Op::Add),
            AssignmentOpData::Sub => Some(Op::Sub),
            AssignmentOpData::Div => Some(Op::Div),
            // The rest are all alike to the facts.
            _ => Some(Op::BitOr),
        };
        if let Some(op) = op {
            self.note_read(&target);
            value = self.binary(&op, &target, &value, line);
        }
        self.store(&target, &value);
        if target.place.is_some_and(|place| self.symbols[place.symbol].name.starts_with("gl_FragDepth")) {
            self.shader.depth_write.get_or_insert(line);
        }
        Ok(Value { class: Class::Other, number: None, place: None, ..value })
    }

    fn element(&mut self, array: &'t ast::Expr, index: &'t ast::Expr, line: Line) -> Walked<Value> {
        let array = self.value(array)?;
        let index = self.read(index)?;
        self.values.add(index.node, Node::PRECISE);
        let mut place = array.place;
        if let Some(place) = &mut place {
            place.part = Part::Other;
            place.address = place.address.max(index.class);
            if let Some(size) = place.kind.sizes.pop() {
                place.path = FxBuildHasher.hash_one((place.path, 1, index.number.map(f64::to_bits)));
                place.choices = place.choices.saturating_mul(if index.number.is_some() { 1 } else { size });
                let is_data = !matches!(place.kind.base, Base::Sampler | Base::Image) && place.kind.bytes() > 0;
                if is_data && self.symbols[place.symbol].qualifiers.storage == Storage::Uniform {
                    self.indices.push((place.symbol, index.node, line));
                }
            }
        }
        let element = Value::new(self.values.join(array.node, index.node), array.class.max(index.class));
        Ok(Value { is_fetched: array.is_fetched, place, ..element })
    }
}

fn member_of(mut whole: Value, member: &str) -> Value {
    let is_alpha = |letter: char| matches!(letter, 'a' | 'w' | 'q');
    let ends_in_alpha = member.ends_with(is_alpha);
    whole.number = None;
    if let Some(place) = &mut whole.place {
        if let Some(members) = place.kind.members.clone() {
            place.kind = members.by_name.get(member).cloned().unwrap_or_default();
            place.path = FxBuildHasher.hash_one((place.path, 2, member));
            place.part = Part::Other;
            return Value { alpha: Node::UNKNOWN, ..whole };
        }
        place.part = match place.part {
            Part::Whole if place.kind.width() == 4 && ends_in_alpha => Part::Alpha,
            Part::Whole if place.kind.width() == 4 && !member.contains(is_alpha) => Part::Color,
            _ => Part::Other,
        };
    }
    Value { alpha: if ends_in_alpha { whole.alpha } else { Node::UNKNOWN }, ..whole }
}

/// Whether the operands are integers is not known, so a division that would tell them apart has no value.
fn fold(op: &Op, left: f64, right: f64) -> Option<f64> {
    let (a, b) = (left as i64, right as i64);
    Some(match op {
        Op::Add => left + right,
        Op::Sub => left - right,
        Op::Mult => left * right,
        Op::Div => Some(left / right).filter(|quotient| quotient.fract() == 0.0)?,
        Op::Mod => a.checked_rem(b)? as f64,
        Op::LShift => a.checked_shl(u32::try_from(b).ok()?)? as f64,
        Op::RShift => a.checked_shr(u32::try_from(b).ok()?)? as f64,
        Op::BitAnd | Op::And => (a & b) as f64,
        Op::BitOr | Op::Or => (a | b) as f64,
        Op::BitXor | Op::Xor => (a ^ b) as f64,
        Op::Equal => (left == right).into(),
        Op::NonEqual => (left != right).into(),
        Op::Lt => (left < right).into(),
        Op::Gt => (left > right).into(),
        Op::Lte => (left <= right).into(),
        Op::Gte => (left >= right).into(),
    })
}
