//! What a program's shaders do with each sampler, image and block. A binding alone is no access.

use crate::Context;
use crate::programs::Linked;
use crate::uniforms::Uniforms;
use tilelint_glsl::{Shader, Stage, Test};
use tilelint_trace::gl;

struct Access {
    stage: u32,
    writes: bool,
    /// Each with the position of its uniform.
    only_if: Vec<(usize, Test)>,
    /// What it reads is the fragment's colour, at most scaled.
    is_shown: bool,
}

/// In the order of the program's opaque uniforms, and of its blocks.
pub struct Accesses {
    pub of_uniforms: Vec<Resource>,
    pub of_blocks: Vec<Resource>,
}

pub struct Resource(Vec<Access>);

/// What a draw can do with a resource, given the values that the uniforms have now.
#[derive(Clone, Copy, Default)]
pub struct Reach {
    /// The `GL_*_SHADER_BIT`s of the stages that read it.
    pub read_by: u32,
    pub writes: bool,
    pub is_shown: bool,
}

impl Resource {
    #[inline]
    pub fn reach(&self, uniforms: &Uniforms) -> Reach {
        let holds = |(at, test): &(usize, Test)| uniforms.list[*at].scalar().is_none_or(|value| test.holds(value));
        let mut reach = Reach::default();
        for access in self.0.iter().filter(|access| access.only_if.iter().all(holds)) {
            reach.read_by |= if access.writes { 0 } else { access.stage };
            reach.writes |= access.writes;
            reach.is_shown |= access.is_shown;
        }
        reach
    }
}

fn stage_bit(stage: Stage) -> u32 {
    match stage {
        Stage::Vertex => gl::VERTEX_SHADER_BIT,
        Stage::TessControl => gl::TESS_CONTROL_SHADER_BIT,
        Stage::TessEvaluation => gl::TESS_EVALUATION_SHADER_BIT,
        Stage::Geometry => gl::GEOMETRY_SHADER_BIT,
        Stage::Fragment => gl::FRAGMENT_SHADER_BIT,
        Stage::Compute => gl::COMPUTE_SHADER_BIT,
    }
}

/// `name` is as the linker lists it, with members and indices.
fn resource(name: &str, shaders: &[(Stage, &Shader)], uniforms: &Uniforms) -> Resource {
    let variable = name.split(['[', '.']).next().unwrap_or(name);
    let place =
        |test: &Test| Some((uniforms.list.iter().position(|uniform| uniform.name == test.uniform)?, test.clone()));
    let mut accesses = Vec::new();
    for (stage, shader) in shaders {
        let is_shown = !shader.has_branches && shader.alpha_factors.iter().flatten().any(|factor| factor == name);
        accesses.extend(shader.accesses.iter().filter(|access| access.name == variable).map(|access| Access {
            stage: stage_bit(*stage),
            writes: access.writes,
            only_if: access.only_if.iter().filter_map(place).collect(),
            is_shown,
        }));
    }
    Resource(accesses)
}

impl Linked {
    /// `None` unless all of its shaders are at hand and parse.
    pub fn accesses(&self, context: &Context) -> Option<&Accesses> {
        self.accesses.get_or_init(|| self.find_accesses(context)).as_ref()
    }

    fn find_accesses(&self, context: &Context) -> Option<Accesses> {
        let parsed =
            Some(self.parsed(context)).filter(|parsed| !parsed.is_empty() && parsed.len() == self.shaders.len())?;
        let shaders: Vec<_> =
            parsed.iter().map(|parsed| Some((parsed.stage, parsed.facts.as_ref().ok()?))).collect::<Option<_>>()?;
        let uniforms = &mut *self.uniforms.borrow_mut();
        let accesses = Accesses {
            of_uniforms: uniforms.opaque().map(|uniform| resource(&uniform.name, &shaders, uniforms)).collect(),
            of_blocks: self.blocks.borrow().iter().map(|block| resource(&block.name, &shaders, uniforms)).collect(),
        };
        for access in accesses.of_uniforms.iter().chain(&accesses.of_blocks).flat_map(|resource| &resource.0) {
            for (at, _) in &access.only_if {
                uniforms.list[*at].picks_resources = true;
            }
        }
        Some(accesses)
    }
}
