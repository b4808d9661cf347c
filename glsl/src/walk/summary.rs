//! The facts that can be told only when the whole shader has been walked.

use super::{MAX_PLACES, Storage, Symbol, Walker, note};
use crate::flow::Node;
use crate::{Base, Mention, Precision, Shader, Stage, Variable};
use rustc_hash::FxHashMap;

fn mention(symbol: &Symbol) -> Mention {
    Mention { name: symbol.name.into(), line: symbol.line }
}

impl Walker<'_> {
    pub(super) fn summary(mut self) -> Shader {
        self.sum_up_interface();
        self.sum_up_uniforms();
        if self.stage == Stage::Fragment {
            self.find_highp_colors();
            self.shader.alpha_factors = self.alpha_factors();
        }
        for symbol in &self.symbols {
            let is_private = symbol.qualifiers.storage == Storage::Uniform && !symbol.qualifiers.is_coherent;
            if let Some(line) = symbol.first_load.filter(|_| is_private && !symbol.is_written) {
                note(&mut self.shader.read_only_images, Mention { line, ..mention(symbol) });
            }
            self.shader.reads_vertex_id |= symbol.name == "gl_VertexID";
            self.shader.reads_facing |= symbol.name == "gl_FrontFacing";
        }
        let shared = || self.symbols.iter().filter(|symbol| symbol.qualifiers.storage == Storage::Shared);
        let copies = shared().filter(|symbol| symbol.is_read && symbol.is_written && !symbol.is_computed);
        self.shader.shared_copies = copies.take(MAX_PLACES).map(mention).collect();
        self.shader
    }

    fn sum_up_interface(&mut self) {
        let [position, conditions] = [Node::POSITION, Node::CONDITION].map(|end| self.values.upstream_of(end));
        for symbol in self.symbols.iter().filter(|symbol| !symbol.name.starts_with("gl_")) {
            let list = match symbol.qualifiers.storage {
                Storage::Input => &mut self.shader.inputs,
                Storage::Output => &mut self.shader.outputs,
                _ => continue,
            };
            list.push(Variable {
                name: symbol.name.into(),
                line: symbol.line,
                base: symbol.kind.base,
                components: symbol.kind.width(),
                precision: symbol.kind.precision.unwrap_or(Precision::High),
                location: symbol.qualifiers.location,
                has_own_interpolation: symbol.qualifiers.has_own_interpolation,
                is_read: symbol.is_read,
                is_written: symbol.is_written,
                feeds_position: position.has(symbol.node) || conditions.has(symbol.node),
            });
        }
    }

    fn sum_up_uniforms(&mut self) {
        // Parts with a variable index take in those with a constant one, and no part is more than the whole.
        let mut sums = FxHashMap::<usize, [u32; 2]>::default();
        for ((symbol, is_variable, _), bytes) in &self.uniform_parts {
            let sum = &mut sums.entry(*symbol).or_default()[usize::from(*is_variable)];
            *sum = sum.saturating_add(*bytes);
        }
        let bytes = |(at, [fixed, variable]): (usize, [u32; 2])| {
            (fixed.max(variable).min(self.symbols[at].kind.bytes()), std::cmp::Reverse(at))
        };
        let sizes: Vec<_> = sums.into_iter().map(bytes).collect();
        self.shader.uniform_bytes = sizes.iter().fold(0, |sum: u32, (bytes, _)| sum.saturating_add(*bytes));
        self.shader.largest_uniform = sizes.iter().max().map(|(_, at)| mention(&self.symbols[at.0]));

        let unknown = self.values.downstream_of(Node::UNKNOWN);
        for (symbol, _, line) in self.indices.iter().filter(|(_, index, _)| unknown.has(*index)) {
            note(&mut self.shader.dynamic_indices, Mention { line: *line, ..mention(&self.symbols[*symbol]) });
        }
    }

    fn find_highp_colors(&mut self) {
        let [color, precise, conditions] =
            [Node::COLOR, Node::PRECISE, Node::CONDITION].map(|end| self.values.upstream_of(end));
        for symbol in self.symbols.iter().filter(|symbol| symbol.kind.precision == Some(Precision::High)) {
            let is_color = color.has(symbol.node) && !precise.has(symbol.node) && !conditions.has(symbol.node);
            let costs = symbol.qualifiers.storage == Storage::Input || symbol.is_operand;
            match symbol.kind.base {
                _ if !is_color || symbol.qualifiers.storage == Storage::Constant => {}
                Base::Float if costs && symbol.kind.width() >= 3 => {
                    note(&mut self.shader.highp_colors, mention(symbol))
                }
                Base::Sampler if symbol.qualifiers.storage == Storage::Uniform => {
                    note(&mut self.shader.highp_samplers, mention(symbol))
                }
                _ => {}
            }
        }
    }

    fn alpha_factors(&self) -> Option<Vec<String>> {
        let is_color = |symbol: &&Symbol| {
            symbol.qualifiers.storage == Storage::Output
                && symbol.is_written
                && !symbol.name.starts_with("gl_FragDepth")
        };
        let [output] = self.symbols.iter().filter(is_color).collect::<Vec<_>>()[..] else { return None };
        let sources = self.alphas.upstream_of(output.alpha);
        if output.kind.width() != 4 || !output.has_alpha_written || sources.has(Node::UNKNOWN) {
            return None;
        }
        let is_factor = |symbol: &&Symbol| symbol.qualifiers.storage == Storage::Uniform && sources.has(symbol.alpha);
        Some(self.symbols.iter().filter(is_factor).map(|symbol| symbol.name.into()).collect())
    }
}
