//! Counters that tell how much of a draw's state has changed since an earlier one.

/// What a call may change. Each takes in those before it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Scope {
    /// The vertex arrays and the indices.
    Mesh,
    /// The programs, and the textures and buffers that they read.
    Material,
    /// The fixed-function state, the targets, or the objects themselves.
    Batch,
}

#[derive(Clone, Copy, Default)]
pub struct Versions {
    /// Changes with anything but the values of uniforms.
    pub setup: u64,
    pub material: u64,
    pub batch: u64,
}

impl Versions {
    #[inline(always)]
    pub(crate) fn advance(&mut self, scope: Scope) {
        self.setup += 1;
        self.material += u64::from(scope >= Scope::Material);
        self.batch += u64::from(scope >= Scope::Batch);
    }
}
