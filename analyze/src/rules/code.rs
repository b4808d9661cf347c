//! The shaders that a draw runs, as the rules see them.

use crate::ShaderLine;
use crate::ledger::{Cause, Text};
use crate::timeline::{TextureUse, Work};
use std::rc::Rc;
use tilelint_glsl::{Line, Shader, Stage, Variable};
use tilelint_state::programs::{Input, Linked, Parsed};
use tilelint_state::textures::Parameters;
use tilelint_trace::{formats, gl};

/// Characters of a shader's line that a finding quotes.
const MAX_QUOTE: usize = 120;

/// A shader that has been parsed.
#[derive(Clone, Copy)]
pub struct Code<'a> {
    pub program: &'a Linked,
    pub parsed: &'a Parsed,
    pub facts: &'a Shader,
}

impl<'a> Code<'a> {
    /// The vertex shader's input that has this attribute location.
    pub fn input_at(self, location: u32) -> Option<&'a Variable> {
        let has_it = |input: &&Input| location.wrapping_sub(input.location) < formats::attribute_columns(input.kind);
        let name = &self.program.inputs.iter().find(has_it)?.name;
        self.facts.inputs.iter().find(|input| input.name == *name)
    }
}

impl Work<'_> {
    /// The same source is one cause, whichever programs have it.
    pub fn line_cause(&self, shader: &Parsed, line: Line) -> Cause {
        let cause = Cause::anywhere(self.at).variant((shader.hash, line));
        let has_it =
            |program: &&Rc<Linked>| program.parsed(self.context).iter().any(|parsed| parsed.hash == shader.hash);
        match self.setup.programs.iter().find(has_it) {
            Some(program) => cause.about(program.subject()),
            None => cause,
        }
    }
}

impl Text {
    pub fn at_line(self, shader: &Parsed, line: Line) -> Text {
        let text = shader.source.lines().nth(line.saturating_sub(1) as usize).unwrap_or_default();
        let text = text.trim().chars().take(MAX_QUOTE).collect();
        Text { shader: Some(ShaderLine { stage: shader.stage.name(), line, text }), ..self }
    }
}

impl<'a> Work<'a> {
    pub fn shaders(&self) -> impl Iterator<Item = Code<'a>> {
        let context = self.context;
        self.setup.programs.iter().flat_map(move |program| {
            let code = |parsed: &'a Parsed| Some(Code { program, parsed, facts: parsed.facts.as_ref().ok()? });
            program.parsed(context).iter().filter_map(code)
        })
    }

    /// `None` too where a pipeline's programs have several, since which is in use is not kept.
    pub fn shader(&self, stage: Stage) -> Option<Code<'a>> {
        let mut all = self.shaders().filter(|code| code.parsed.stage == stage);
        all.next().filter(|_| all.next().is_none())
    }

    /// What the sampler of that name reads.
    pub fn sampled_by(&self, code: Code, sampler: &str) -> Option<&'a TextureUse> {
        let uniforms = code.program.uniforms.borrow();
        let uniform = uniforms.opaque().find(|uniform| uniform.name == sampler)?;
        let texture = self.context.texture_at(*uniform.values.first()?, formats::sampler_target(uniform.kind)?)?;
        self.sampled().find(|used| Rc::ptr_eq(&used.texture, &texture))
    }

    /// Whether the fragment shader's alpha is 1 everywhere, given that these uniforms of its program end in 1.
    pub fn opaque_if(&self) -> Option<(Code<'a>, Vec<usize>)> {
        let code = self.shader(Stage::Fragment)?;
        let mut scales = Vec::new();
        for name in code.facts.alpha_factors.as_ref()? {
            let uniforms = code.program.uniforms.borrow();
            match uniforms.list.iter().position(|uniform| uniform.name == *name)? {
                at if uniforms.list[at].is_opaque => {
                    self.sampled_by(code, name).filter(|used| is_opaque(used)).map(drop)?
                }
                at => scales.push(at),
            }
        }
        Some((code, scales))
    }
}

fn is_opaque(used: &TextureUse) -> bool {
    let texture = used.texture.borrow();
    let has_no_alpha = used.images.first().is_some_and(|base| base.storage.format.channels == 3);
    texture.parameters.get(gl::TEXTURE_SWIZZLE_A) == gl::ALPHA
        && !has_border(&used.parameters)
        && (has_no_alpha || (texture.is_opaque == Some(true) && !texture.is_gpu_target))
}

pub fn has_border(parameters: &Parameters) -> bool {
    [gl::TEXTURE_WRAP_S, gl::TEXTURE_WRAP_T].iter().any(|side| parameters.get(*side) == gl::CLAMP_TO_BORDER)
}
