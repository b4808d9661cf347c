//! Constructors, built-in functions and the shader's own.

use super::{Class, Function, Qualifiers, Scope, Storage, Value, Walked, Walker, name, note};
use crate::flow::Node;
use crate::syntax::spelling;
use crate::{Base, Error, Line, Mention};
use glsl_lang::ast::{self, ExprData, FunIdentifierData, FunctionParameterDeclarationData as Parameter};

/// With one name and one number of parameters.
const MAX_OVERLOADS: usize = 32;
const DEFAULTS: [&str; 2] = ["float", "int"];

fn parameters(definition: &ast::FunctionDefinition) -> &[ast::FunctionParameterDeclaration] {
    match &definition.prototype.parameters[..] {
        [only] if matches!(&only.content, Parameter::Unnamed(_, kind) if is_void(kind)) => &[],
        all => all,
    }
}

fn is_void(kind: &ast::TypeSpecifier) -> bool {
    kind.ty.content == ast::TypeSpecifierNonArrayData::Void
}

impl<'t> Walker<'t> {
    pub(super) fn define(&mut self, definition: &'t ast::FunctionDefinition) -> Walked {
        let precisions = DEFAULTS.map(|kind| self.default_precision(kind));
        let key = (name(&definition.prototype.name), parameters(definition).len());
        let overloads = self.definitions.entry(key).or_default();
        overloads.push((definition, precisions));
        if overloads.len() > MAX_OVERLOADS {
            return Error::at(self.tree.line(definition), "a function has more overloads than the parser's limit");
        }
        Ok(())
    }

    /// The functions that a call may mean, each walked if it has not been. None for a built-in.
    pub(super) fn enter(&mut self, key: (&'t str, usize)) -> Walked<Vec<Function>> {
        let definitions = self.definitions.remove(&key).unwrap_or_default();
        let mut bodies = Vec::new();
        let callers = self.scopes.split_off(1);
        // One overload may call another, so all are known before any is walked.
        for (definition, precisions) in definitions {
            let precisions = DEFAULTS.into_iter().zip(precisions).filter_map(|(kind, known)| Some((kind, known?)));
            self.scopes.push(Scope { precisions: precisions.collect(), ..Scope::default() });
            let symbols = parameters(definition).iter().map(|parameter| self.parameter(parameter));
            let parameters = symbols.collect::<Walked<_>>()?;
            let function =
                Function { parameters, result: self.values.node(), alpha: self.alphas.node(), uses: [].into() };
            bodies.push((definition, self.scopes.split_off(1), (function.result, function.alpha)));
            self.functions.entry(key).or_default().push(function);
        }
        let outer = (self.result, self.is_conditional, self.may_have_left, self.loop_bound);
        self.is_conditional |= self.may_have_left;
        let callers_uses = std::mem::take(&mut self.uses);
        let callers_tests = std::mem::take(&mut self.tests);
        for (nth, (definition, scopes, result)) in bodies.into_iter().enumerate() {
            self.scopes.extend(scopes);
            self.result = result;
            self.may_have_left = false;
            self.loop_bound = Node::CONSTANT;
            self.statements(&definition.statement.statement_list)?;
            self.scopes.truncate(1);
            let uses = self.take_uses().into();
            self.functions.entry(key).or_default()[nth].uses = uses;
        }
        self.uses = callers_uses;
        self.tests = callers_tests;
        (self.result, self.is_conditional, self.may_have_left, self.loop_bound) = outer;
        self.scopes.extend(callers);
        Ok(self.functions.get(&key).cloned().unwrap_or_default())
    }

    fn parameter(&mut self, parameter: &'t ast::FunctionParameterDeclaration) -> Walked<usize> {
        let (qualifier, kind, declarator) = match &parameter.content {
            Parameter::Named(qualifier, named) => (qualifier, &named.ty, Some(&named.ident)),
            Parameter::Unnamed(qualifier, kind) => (qualifier, kind, None),
        };
        let stated = self.qualifiers(qualifier.as_ref())?;
        let kind = self.kind(kind, stated.precision)?;
        let kind = self.sized(kind, declarator.and_then(|declarator| declarator.array_spec.as_ref()))?;
        let qualifiers = Qualifiers { is_both: stated.storage == Storage::Output, ..Qualifiers::default() };
        let named = declarator.map_or("", |declarator| name(&declarator.ident));
        Ok(self.declare(named, self.tree.line(parameter), kind, qualifiers))
    }

    pub(super) fn call(&mut self, callee: &'t ast::FunIdentifier, given: &'t [ast::Expr], line: Line) -> Walked<Value> {
        let arguments = given.iter().map(|argument| self.read(argument)).collect::<Walked<Vec<_>>>()?;
        let node = arguments.iter().fold(Node::CONSTANT, |all, argument| self.values.join(all, argument.node));
        let all = Value::new(node, arguments.iter().map(|argument| argument.class).max().unwrap_or(Class::Other));
        let called = match &callee.content {
            FunIdentifierData::TypeSpecifier(kind) => return Ok(self.construct(kind, &arguments, all)),
            FunIdentifierData::Expr(callee) => match &callee.content {
                ExprData::Variable(called) => name(called),
                // The only method is `length`, and of a storage block's array it is not constant.
                _ => return Ok(Value::new(Node::CONSTANT, Class::Other)),
            },
        };
        let functions = self.deeper(line, |walker| walker.enter((called, arguments.len())))?;
        if functions.is_empty() {
            return Ok(self.built_in(called, &arguments, all, line));
        }
        let mut result = Value { alpha: Node::CONSTANT, ..Value::new(Node::CONSTANT, Class::Other) };
        for function in functions {
            self.inherit_accesses(&function, &arguments);
            for (parameter, argument) in function.parameters.into_iter().zip(&arguments) {
                let inner = self.whole(parameter);
                self.store(&inner, argument);
                let is_image = self.symbols[parameter].kind.base == Base::Image;
                // What a function does with an image is not followed, so it may write it.
                if self.symbols[parameter].qualifiers.is_both || is_image {
                    self.store(argument, &inner);
                }
            }
            result.node = self.values.join(result.node, function.result);
            result.alpha = self.alphas.join(result.alpha, function.alpha);
        }
        Ok(result)
    }

    fn construct(&mut self, kind: &ast::TypeSpecifier, arguments: &[Value], all: Value) -> Value {
        let ast::TypeSpecifierNonArrayData::TypeName(named) = &kind.ty.content else { return all };
        let made = self.named_type(spelling(named.0.as_str()), None);
        if matches!(made.base, Base::Integer | Base::Bool) {
            self.values.add(all.node, Node::PRECISE);
        }
        let Some(last) = arguments.last().filter(|_| made.width() > 0 && kind.array_specifier.is_none()) else {
            return all;
        };
        let number = last.number.filter(|_| made.width() == 1).map(|number| match made.base {
            Base::Integer => number.trunc(),
            Base::Bool => (number != 0.0).into(),
            _ => number,
        });
        // A constructor may leave out the last components of its last argument, unless that is a scalar.
        let is_scalar = last.number.is_some()
            || last.place.as_ref().is_some_and(|place| place.kind.width() == 1 || place.part == super::Part::Alpha);
        let keeps_last = made.base == Base::Float && (is_scalar || (arguments.len(), made.width()) == (1, 4));
        Value { number, alpha: if keeps_last { last.alpha } else { Node::UNKNOWN }, ..all }
    }

    fn built_in(&mut self, called: &str, arguments: &[Value], all: Value, line: Line) -> Value {
        let Some((first, rest)) = arguments.split_first() else { return Value::new(Node::UNKNOWN, Class::Other) };
        let is_atomic = called.starts_with("atomic") || called.starts_with("imageAtomic");
        let samples = ["texture", "texel", "shadow"].iter().any(|prefix| called.starts_with(prefix));
        if samples || is_atomic || called.starts_with("image") {
            for coordinate in rest.iter() {
                self.values.add(coordinate.node, Node::PRECISE);
            }
            let mut result = Value::new(self.values.join(all.node, Node::UNKNOWN), Class::Other);
            if !matches!(called, "textureSize" | "imageSize" | "imageStore" | "atomicCounter" | "textureQueryLOD") {
                self.note_access(first, false);
            }
            if called == "imageStore" || (is_atomic && called != "atomicCounter") {
                self.note_access(first, true);
            }
            match (called, &first.place) {
                ("textureSize" | "imageSize" | "atomicCounter", _) => result.node = Node::UNKNOWN,
                ("imageLoad", Some(place)) => {
                    self.symbols[place.symbol].first_load.get_or_insert(line);
                    result.is_fetched = true;
                }
                _ if samples => {
                    let is_texel = !called.starts_with("textureGather");
                    result.is_fetched = true;
                    result.alpha = if is_texel { first.alpha } else { Node::UNKNOWN };
                }
                _ => self.store(first, &result),
            }
            if is_atomic && called != "atomicCounter" {
                self.note_atomic(called, arguments, line);
            }
            return result;
        }
        // An extension's function may do anything with what it is given.
        for argument in arguments {
            let base = argument.place.as_ref().map(|place| place.kind.base);
            if matches!(base, Some(Base::Sampler | Base::Image)) {
                self.note_access(argument, false);
            }
        }
        let has_constant = arguments.iter().any(|argument| argument.class == Class::Constant);
        if !(matches!(called, "mix" | "clamp" | "min" | "max" | "abs") || (called == "dot" && has_constant)) {
            self.values.add(all.node, Node::PRECISE);
        }
        let outputs = match called {
            "modf" | "frexp" | "uaddCarry" | "usubBorrow" => 1,
            "umulExtended" | "imulExtended" => 2,
            _ => 0,
        };
        for output in arguments.iter().rev().take(outputs) {
            self.store(output, &all);
        }
        let compares = ["any", "all", "not", "equal", "notEqual"].contains(&called) || called.contains("Than");
        if !compares {
            self.note_arithmetic(&arguments.iter().collect::<Vec<_>>(), all.class, line);
        }
        all
    }

    fn note_atomic(&mut self, called: &str, arguments: &[Value], line: Line) {
        let Some(place) = &arguments[0].place else { return };
        let symbol = &self.symbols[place.symbol];
        let texel = arguments.get(1).filter(|_| called.starts_with("image")).map_or(Class::Constant, |at| at.class);
        let is_global = matches!(symbol.qualifiers.storage, Storage::Buffer | Storage::Uniform);
        if is_global && place.address.max(texel) <= Class::Uniform && !self.is_conditional && !self.may_have_left {
            note(&mut self.shader.contended_atomics, Mention { name: symbol.name.into(), line });
        }
    }
}
