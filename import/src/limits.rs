//! Bounds on what an apitrace file may ask of the importer, besides `tilelint_trace::limits`.

/// How many times its size a file may expand to, beyond `EXPANSION_FLOOR` bytes.
pub const EXPANSION: u64 = 10_000;
pub const EXPANSION_FLOOR: u64 = 64 << 20;
/// Arrays and structures within one another.
pub const NESTING: usize = 16;
/// Values in all the calls that are under way.
pub const VALUES: usize = 1 << 22;
/// Calls that have begun and not returned.
pub const OPEN_CALLS: usize = 4096;
/// Functions, enums, bit masks, structures and stack frames, together; and EGL configs.
pub const SIGNATURES: usize = 1 << 20;
/// Bytes in a name or a property.
pub const NAME: usize = 64 << 10;
/// Arguments of a function.
pub const ARGUMENTS: usize = 64;
