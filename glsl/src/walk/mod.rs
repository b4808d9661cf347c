//! Walks the tree from `main`, each function once, and gathers the facts.

mod accesses;
mod calls;
mod declarations;
mod expressions;
mod statements;
mod summary;

use crate::flow::{Graph, Node};
use crate::syntax::{Tree, spelling};
use crate::types::Type;
use crate::{Error, Line, MAX_DEPTH, Precision, Shader, Stage, Test};
use accesses::Use;
use glsl_lang::ast;
use rustc_hash::FxHashMap;
use std::collections::BTreeMap;
use std::rc::Rc;

/// Of each list of places.
const MAX_PLACES: usize = 64;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum Storage {
    #[default]
    Local,
    Constant,
    Input,
    Output,
    Uniform,
    Buffer,
    Shared,
}

/// What a value is made of. An operation has the later of its operands' classes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Class {
    Constant,
    Uniform,
    Other,
}

#[derive(Clone, Default)]
struct Qualifiers<'t> {
    storage: Storage,
    /// An `inout`, at any scope.
    is_both: bool,
    precision: Option<Precision>,
    location: Option<u32>,
    has_own_interpolation: bool,
    is_coherent: bool,
    /// The block that it is, or is a member of.
    block: Option<&'t str>,
}

struct Symbol<'t> {
    name: &'t str,
    line: Line,
    kind: Type,
    qualifiers: Qualifiers<'t>,
    /// In `Walker::values` and in `Walker::alphas`.
    node: Node,
    alpha: Node,
    number: Option<f64>,
    is_read: bool,
    is_written: bool,
    has_alpha_written: bool,
    /// It gets something other than a plain copy of what is in memory.
    is_computed: bool,
    is_operand: bool,
    first_load: Option<Line>,
}

/// A variable, or a part of one.
#[derive(Clone)]
struct Place {
    symbol: usize,
    kind: Type,
    /// A hash of the members and constant indices that lead to it.
    path: u64,
    /// How many such parts its other indices can reach.
    choices: u32,
    /// Of its indices.
    address: Class,
    part: Part,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Part {
    Whole,
    /// Components of a whole `vec4`, without the last.
    Color,
    /// Components of a whole `vec4` that end with the last.
    Alpha,
    Other,
}

#[derive(Clone)]
struct Value {
    node: Node,
    /// Its last component, in a graph whose only operation is multiplication, and whose constant is 1.
    alpha: Node,
    class: Class,
    /// A scalar constant's value, where it is worked out.
    number: Option<f64>,
    /// It has come straight from a buffer, a texture or an image.
    is_fetched: bool,
    place: Option<Place>,
}

impl Value {
    fn new(node: Node, class: Class) -> Value {
        Value { node, alpha: Node::UNKNOWN, class, number: None, is_fetched: false, place: None }
    }

    fn constant(number: Option<f64>) -> Value {
        let alpha = if number == Some(1.0) { Node::CONSTANT } else { Node::UNKNOWN };
        Value { alpha, number, ..Value::new(Node::CONSTANT, Class::Constant) }
    }
}

#[derive(Default)]
struct Scope<'t> {
    symbols: FxHashMap<&'t str, usize>,
    structs: FxHashMap<&'t str, Type>,
    precisions: FxHashMap<&'t str, Precision>,
}

/// With the default precisions of `float` and `int` at its place.
type Definition<'t> = (&'t ast::FunctionDefinition, [Option<Precision>; 2]);

#[derive(Clone)]
struct Function {
    parameters: Vec<usize>,
    result: Node,
    alpha: Node,
    uses: Rc<[Use]>,
}

struct Walker<'t> {
    tree: &'t Tree,
    stage: Stage,
    shader: Shader,
    symbols: Vec<Symbol<'t>>,
    /// The global scope, then those of the function at hand.
    scopes: Vec<Scope<'t>>,
    /// By name and number of parameters. Overloads that agree in both are all taken to be called.
    definitions: FxHashMap<(&'t str, usize), Vec<Definition<'t>>>,
    functions: FxHashMap<(&'t str, usize), Vec<Function>>,
    /// The result of the function at hand, and its alpha.
    result: (Node, Node),
    values: Graph,
    alphas: Graph,
    depth: usize,
    /// Some invocations may not come here.
    is_conditional: bool,
    /// The function at hand may have been left.
    may_have_left: bool,
    /// What decides how often the assignments at hand are made.
    loop_bound: Node,
    /// The uniform behind each read of one, in order.
    uniform_reads: Vec<usize>,
    /// Bytes, by symbol, by whether an index is variable, and by path.
    uniform_parts: FxHashMap<(usize, bool, u64), u32>,
    /// A uniform array, an index into it, and its line.
    indices: Vec<(usize, Node, Line)>,
    /// Of the function at hand, by symbol and by whether they write.
    uses: BTreeMap<(usize, bool), Vec<Use>>,
    /// What holds wherever the code at hand runs, within its function.
    tests: Vec<Test>,
}

type Walked<T = ()> = Result<T, Error>;

pub fn facts(tree: &Tree, stage: Stage) -> Walked<Shader> {
    let mut walker = Walker {
        tree,
        stage,
        shader: Shader::default(),
        symbols: Vec::new(),
        scopes: vec![Scope::default()],
        definitions: FxHashMap::default(),
        functions: FxHashMap::default(),
        result: (Node::CONSTANT, Node::CONSTANT),
        values: Graph::default(),
        alphas: Graph::default(),
        depth: 0,
        is_conditional: false,
        may_have_left: false,
        loop_bound: Node::CONSTANT,
        uniform_reads: Vec::new(),
        uniform_parts: FxHashMap::default(),
        indices: Vec::new(),
        uses: BTreeMap::new(),
        tests: Vec::new(),
    };
    for item in &tree.unit.0 {
        match &item.content {
            ast::ExternalDeclarationData::Declaration(declaration) => walker.declaration(declaration)?,
            ast::ExternalDeclarationData::FunctionDefinition(function) => walker.define(function)?,
            ast::ExternalDeclarationData::Preprocessor(_) => {}
        }
    }
    let main = walker.enter(("main", 0))?;
    walker.sum_up_accesses(&main);
    Ok(walker.summary())
}

fn name(identifier: &ast::Identifier) -> &str {
    spelling(identifier.0.as_str())
}

fn note<T: PartialEq>(places: &mut Vec<T>, place: T) {
    if places.len() < MAX_PLACES && !places.contains(&place) {
        places.push(place);
    }
}

impl Walker<'_> {
    fn deeper<T>(&mut self, line: Line, walk: impl FnOnce(&mut Self) -> Walked<T>) -> Walked<T> {
        if self.depth >= MAX_DEPTH {
            return Error::at(line, "its syntax tree is deeper than the parser's limit");
        }
        self.depth += 1;
        let walked = walk(self);
        self.depth -= 1;
        walked
    }

    fn scoped(&mut self, walk: impl FnOnce(&mut Self) -> Walked) -> Walked {
        self.scopes.push(Scope::default());
        let outer = self.tests.len();
        walk(self)?;
        self.scopes.pop();
        self.tests.truncate(outer);
        Ok(())
    }

    fn conditionally<T>(&mut self, walk: impl FnOnce(&mut Self) -> Walked<T>) -> Walked<T> {
        self.shader.has_branches = true;
        let before = std::mem::replace(&mut self.is_conditional, true);
        walk(self).inspect(|_| self.is_conditional = before)
    }
}
