//! Types, qualifiers and variables.

use super::{Class, Qualifiers, Storage, Symbol, Walked, Walker, name};
use crate::flow::Node;
use crate::syntax::spelling;
use crate::types::Type;
use crate::{Base, Error, Line, Precision, Stage};
use glsl_lang::ast::{self, StorageQualifierData as Word, TypeQualifierSpecData as Spec};

const MAX_DIMENSIONS: usize = 16;

fn precision(qualifier: &ast::PrecisionQualifier) -> Precision {
    match qualifier.content {
        ast::PrecisionQualifierData::High => Precision::High,
        ast::PrecisionQualifierData::Medium => Precision::Medium,
        ast::PrecisionQualifierData::Low => Precision::Low,
    }
}

impl<'t> Walker<'t> {
    pub(super) fn declaration(&mut self, declaration: &'t ast::Declaration) -> Walked {
        match &declaration.content {
            ast::DeclarationData::InitDeclaratorList(list) => {
                let head = &list.head;
                let qualifiers = self.qualifiers(head.ty.qualifier.as_ref())?;
                let kind = self.kind(&head.ty.ty, qualifiers.precision)?;
                let first = head.name.iter().map(|name| (name, &head.array_specifier, &head.initializer));
                let rest = list.tail.iter().map(|next| (&next.ident.ident, &next.ident.array_spec, &next.initializer));
                for (identifier, sizes, initializer) in first.chain(rest) {
                    let kind = self.sized(kind.clone(), sizes.as_ref())?;
                    self.variable(identifier, kind, qualifiers.clone(), initializer.as_ref())?;
                }
            }
            ast::DeclarationData::Precision(qualifier, kind) => {
                if let (ast::TypeSpecifierNonArrayData::TypeName(kind), Some(scope)) =
                    (&kind.ty.content, self.scopes.last_mut())
                {
                    scope.precisions.insert(spelling(kind.0.as_str()), precision(qualifier));
                }
            }
            ast::DeclarationData::Block(block) => {
                let qualifiers = self.qualifiers(Some(&block.qualifier))?;
                let members = self.members(&block.fields)?;
                let qualifiers = Qualifiers { block: Some(name(&block.name)), ..qualifiers };
                if let Some(instance) = &block.identifier {
                    let kind = self.sized(of_members(members), instance.array_spec.as_ref())?;
                    return self.variable(&instance.ident, kind, qualifiers, None);
                }
                for (identifier, kind) in members {
                    // The members of an input or output block are matched by the block, and not one by one.
                    let is_varying = matches!(qualifiers.storage, Storage::Input | Storage::Output);
                    let kind = if is_varying { Type { base: Base::Other, ..kind } } else { kind };
                    self.variable(identifier, kind, qualifiers.clone(), None)?;
                }
            }
            ast::DeclarationData::TypeOnly(qualifier) => _ = self.qualifiers(Some(qualifier))?,
            ast::DeclarationData::FunctionPrototype(_) | ast::DeclarationData::Invariant(_) => {}
        }
        Ok(())
    }

    pub(super) fn variable(
        &mut self,
        identifier: &'t ast::Identifier,
        kind: Type,
        qualifiers: Qualifiers<'t>,
        initializer: Option<&'t ast::Initializer>,
    ) -> Walked {
        let value = match initializer.map(|initializer| &initializer.content) {
            Some(ast::InitializerData::Simple(expression)) => Some(self.read(expression)?),
            _ => None,
        };
        let symbol = self.declare(name(identifier), self.tree.line(identifier), kind, qualifiers);
        if let Some(value) = value {
            self.symbols[symbol].number = value.number.filter(|_| value.class == Class::Constant);
            self.store(&self.whole(symbol), &value);
        }
        Ok(())
    }

    pub(super) fn declare(&mut self, name: &'t str, line: Line, kind: Type, mut qualifiers: Qualifiers<'t>) -> usize {
        // A shader may declare a built-in again, to qualify it.
        let is_built_in = name.starts_with("gl_");
        match name {
            "gl_Position" | "gl_PointSize" | "gl_FragColor" | "gl_FragData" | "gl_FragDepth" | "gl_FragDepthEXT" => {
                qualifiers.storage = Storage::Output
            }
            _ if is_built_in => qualifiers.storage = Storage::Input,
            _ => {}
        }
        let node = self.values.node();
        let alpha = self.alphas.node();
        let storage = qualifiers.storage;
        if qualifiers.is_both && self.scopes.len() == 1
            || !matches!(storage, Storage::Local | Storage::Constant | Storage::Output)
        {
            self.values.add(Node::UNKNOWN, node);
            let is_factor = kind.base == Base::Sampler || (kind.base == Base::Float && kind.width() > 0);
            if storage != Storage::Uniform || !is_factor {
                self.alphas.add(Node::UNKNOWN, alpha);
            }
        }
        match name {
            "gl_Position" => self.values.add(node, Node::POSITION),
            "gl_FragDepth" | "gl_FragDepthEXT" => self.values.add(node, Node::PRECISE),
            _ if storage == Storage::Output && self.stage == Stage::Fragment => self.values.add(node, Node::COLOR),
            _ if storage == Storage::Buffer => self.values.add(node, Node::PRECISE),
            _ => {}
        }
        let scope = if is_built_in { 0 } else { self.scopes.len() - 1 };
        self.scopes[scope].symbols.insert(name, self.symbols.len());
        self.symbols.push(Symbol {
            name,
            line,
            kind,
            qualifiers,
            node,
            alpha,
            number: None,
            is_read: false,
            is_written: false,
            has_alpha_written: false,
            is_computed: false,
            is_operand: false,
            first_load: None,
        });
        self.symbols.len() - 1
    }

    pub(super) fn qualifiers(&mut self, qualifier: Option<&'t ast::TypeQualifier>) -> Walked<Qualifiers<'t>> {
        let mut all = Qualifiers::default();
        for spec in qualifier.iter().flat_map(|qualifier| &qualifier.qualifiers) {
            match &spec.content {
                Spec::Storage(word) => match word.content {
                    Word::Const => all.storage = Storage::Constant,
                    Word::Varying if self.stage == Stage::Vertex => all.storage = Storage::Output,
                    Word::In | Word::Attribute | Word::Varying => all.storage = Storage::Input,
                    Word::Out => all.storage = Storage::Output,
                    Word::InOut => (all.storage, all.is_both) = (Storage::Output, true),
                    Word::Uniform => all.storage = Storage::Uniform,
                    Word::Buffer => all.storage = Storage::Buffer,
                    Word::Shared => all.storage = Storage::Shared,
                    Word::Centroid | Word::Sample => all.has_own_interpolation = true,
                    Word::Coherent | Word::Volatile => all.is_coherent = true,
                    _ => {}
                },
                Spec::Layout(layout) => self.layout(layout, &mut all)?,
                Spec::Precision(qualifier) => all.precision = Some(precision(qualifier)),
                Spec::Interpolation(how) => {
                    all.has_own_interpolation |= how.content != ast::InterpolationQualifierData::Smooth
                }
                Spec::Invariant | Spec::Precise => {}
            }
        }
        Ok(all)
    }

    fn layout(&mut self, layout: &'t ast::LayoutQualifier, all: &mut Qualifiers) -> Walked {
        let mut sides = Vec::new();
        for id in &layout.ids {
            let ast::LayoutQualifierSpecData::Identifier(key, value) = &id.content else { continue };
            let value = value.as_ref().map(|value| self.read(value)).transpose()?;
            let number = value.and_then(|value| value.number).map(|number| number as u32);
            match name(key) {
                "location" => all.location = number,
                "early_fragment_tests" => self.shader.has_early_tests = true,
                "local_size_x" | "local_size_y" | "local_size_z" => sides.push(number),
                _ => {}
            }
        }
        if !sides.is_empty() {
            let size = sides.into_iter().try_fold(1, |size: u32, side| size.checked_mul(side?));
            self.shader.workgroup = size.map(|size| (size, self.tree.line(layout)));
        }
        Ok(())
    }

    pub(super) fn kind(&mut self, specifier: &'t ast::TypeSpecifier, precision: Option<Precision>) -> Walked<Type> {
        let kind = match &specifier.ty.content {
            ast::TypeSpecifierNonArrayData::TypeName(name) => self.named_type(spelling(name.0.as_str()), precision),
            ast::TypeSpecifierNonArrayData::Struct(definition) => {
                let line = self.tree.line(specifier);
                let kind = of_members(self.deeper(line, |walker| walker.members(&definition.fields))?);
                if let (Some(name), Some(scope)) = (&definition.name, self.scopes.last_mut()) {
                    scope.structs.insert(spelling(name.0.as_str()), kind.clone());
                }
                kind
            }
            _ => Type::default(),
        };
        self.sized(kind, specifier.array_specifier.as_ref())
    }

    pub(super) fn named_type(&self, name: &str, stated: Option<Precision>) -> Type {
        if let Some(kind) = self.scopes.iter().rev().find_map(|scope| scope.structs.get(name)) {
            return kind.clone();
        }
        let kind = Type::built_in(name, u32::MAX).unwrap_or_default();
        let (key, predeclared) = match kind.base {
            Base::Float => ("float", (self.stage != Stage::Fragment).then_some(Precision::High)),
            Base::Integer if self.stage == Stage::Fragment => ("int", Some(Precision::Medium)),
            Base::Integer => ("int", Some(Precision::High)),
            _ => (name, None),
        };
        Type { precision: stated.or_else(|| self.default_precision(key)).or(predeclared), ..kind }
    }

    pub(super) fn default_precision(&self, kind: &str) -> Option<Precision> {
        self.scopes.iter().rev().find_map(|scope| scope.precisions.get(kind).copied())
    }

    pub(super) fn sized(&mut self, mut kind: Type, sizes: Option<&'t ast::ArraySpecifier>) -> Walked<Type> {
        for dimension in sizes.iter().flat_map(|sizes| sizes.dimensions.iter().rev()) {
            if kind.sizes.len() >= MAX_DIMENSIONS {
                return Error::at(self.tree.line(dimension), "an array has more dimensions than the parser's limit");
            }
            let size = match &dimension.content {
                ast::ArraySpecifierDimensionData::ExplicitlySized(size) => self.read(size)?.number,
                ast::ArraySpecifierDimensionData::Unsized => None,
            };
            kind.sizes.push(size.map_or(1, |size| size as u32));
        }
        Ok(kind)
    }

    fn members(&mut self, fields: &'t [ast::StructFieldSpecifier]) -> Walked<Vec<(&'t ast::Identifier, Type)>> {
        let mut members = Vec::new();
        for field in fields {
            let precision = self.qualifiers(field.qualifier.as_ref())?.precision;
            let kind = self.kind(&field.ty, precision)?;
            for member in &field.identifiers {
                members.push((&member.ident, self.sized(kind.clone(), member.array_spec.as_ref())?));
            }
        }
        Ok(members)
    }
}

fn of_members(members: Vec<(&ast::Identifier, Type)>) -> Type {
    Type::of_members(members.into_iter().map(|(identifier, kind)| (name(identifier).into(), kind)).collect())
}
