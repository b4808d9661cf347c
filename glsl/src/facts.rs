//! What a shader declares and does. Only code that `main` can reach counts.

/// From 1, in the source as it was given to the driver. `#line` does not change it.
pub type Line = u32;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Stage {
    Vertex,
    TessControl,
    TessEvaluation,
    Geometry,
    Fragment,
    Compute,
}

impl Stage {
    /// The stage of a `GL_*_SHADER` enum.
    pub fn of_gl(kind: u32) -> Option<Stage> {
        Some(match kind {
            0x8B31 => Stage::Vertex,
            0x8E88 => Stage::TessControl,
            0x8E87 => Stage::TessEvaluation,
            0x8DD9 => Stage::Geometry,
            0x8B30 => Stage::Fragment,
            0x91B9 => Stage::Compute,
            _ => return None,
        })
    }

    pub fn name(self) -> &'static str {
        ["vertex", "tessellation control", "tessellation evaluation", "geometry", "fragment", "compute"][self as usize]
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Precision {
    Low,
    Medium,
    High,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Base {
    Float,
    Integer,
    Bool,
    Sampler,
    Image,
    /// A struct, a block or a counter.
    #[default]
    Other,
}

/// An input or an output.
#[derive(Clone, Debug, PartialEq)]
pub struct Variable {
    pub name: String,
    pub line: Line,
    pub base: Base,
    /// Of a scalar or a vector; 0 for anything else, arrays included.
    pub components: u32,
    pub precision: Precision,
    pub location: Option<u32>,
    /// It is `flat`, `centroid` or `sample`.
    pub has_own_interpolation: bool,
    pub is_read: bool,
    pub is_written: bool,
    /// It may have a part in `gl_Position`.
    pub feeds_position: bool,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Mention {
    pub name: String,
    pub line: Line,
}

/// A condition or a loop's bound that is made of uniforms and constants alone.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Branch {
    pub line: Line,
    pub uniforms: Vec<String>,
}

/// How a scalar uniform outside any block must compare with a number.
#[derive(Clone, Debug, PartialEq)]
pub struct Test {
    pub uniform: String,
    pub number: f64,
    /// Whether it holds for a uniform that is less, equal and greater.
    pub holds_if: [bool; 3],
}

impl Test {
    pub fn holds(&self, value: f64) -> bool {
        value.partial_cmp(&self.number).is_none_or(|order| self.holds_if[(order as i8 + 1) as usize])
    }
}

/// A shader reads the texels of a sampler or an image, or writes an image, a storage block or a counter.
#[derive(Clone, Debug, PartialEq)]
pub struct Access {
    /// The variable's name, without members or indices; for a storage block, the block's; empty for any counter.
    pub name: String,
    pub writes: bool,
    /// It happens only if all of these hold.
    pub only_if: Vec<Test>,
}

/// Lists of places are in the order in which `main` comes to them, and are cut off at 64.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Shader {
    pub inputs: Vec<Variable>,
    pub outputs: Vec<Variable>,
    /// All that there are. Asking for a size is none.
    pub accesses: Vec<Access>,
    /// It has a branch or a loop whose way is not constant.
    pub has_branches: bool,
    pub discard: Option<Line>,
    pub depth_write: Option<Line>,
    pub has_early_tests: bool,
    pub reads_vertex_id: bool,
    pub reads_facing: bool,
    /// For a shader with one colour output whose alpha is a product of ones, of uniforms' last components and
    /// of samplers' alphas: those uniforms and samplers.
    pub alpha_factors: Option<Vec<String>>,
    /// `highp` inputs and operands that reach a colour output, and nothing that needs their precision.
    pub highp_colors: Vec<Mention>,
    /// `highp` samplers of whose results the same holds.
    pub highp_samplers: Vec<Mention>,
    /// Of the uniforms and block members that it reads, at two bytes a component below `highp`.
    pub uniform_bytes: u32,
    /// The uniform that has most of those bytes.
    pub largest_uniform: Option<Mention>,
    /// Uniform arrays with an index that no compiler can know.
    pub dynamic_indices: Vec<Mention>,
    /// Arithmetic on uniforms and constants alone.
    pub uniform_expressions: Vec<Line>,
    pub uniform_branches: Vec<Branch>,
    /// The invocations in a workgroup.
    pub workgroup: Option<(u32, Line)>,
    /// Images that are loaded from and never written.
    pub read_only_images: Vec<Mention>,
    /// Shared variables that only ever get plain copies of what is in a buffer, a texture or an image.
    pub shared_copies: Vec<Mention>,
    /// Atomic operations on one address in a buffer, under no condition.
    pub contended_atomics: Vec<Mention>,
}
