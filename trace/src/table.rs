//! The description of every command, which drives the shim, the file, the replayer and the dump.

use crate::{Class, gl};

include!(concat!(env!("OUT_DIR"), "/table.rs"));

pub const MAX_PARAMS: usize = 16;

impl Cmd {
    pub const COUNT: usize = COUNT;

    #[inline]
    pub const fn spec(self) -> &'static Spec {
        &SPECS[self as usize]
    }

    pub const fn name(self) -> &'static str {
        self.spec().name
    }

    pub fn named(name: &[u8]) -> Option<Cmd> {
        BY_NAME.binary_search_by(|cmd| cmd.name().as_bytes().cmp(name)).ok().map(|at| BY_NAME[at])
    }

    /// The GLES command that a name of desktop GL stands for.
    pub fn twin_of(name: &[u8]) -> Option<Cmd> {
        TWINS.binary_search_by(|(twin, _)| twin.as_bytes().cmp(name)).ok().map(|at| TWINS[at].1)
    }

    /// Every command, in the order of their numbers.
    pub fn all() -> impl Iterator<Item = Cmd> {
        SPECS.iter().map(|spec| spec.cmd)
    }

    #[inline]
    pub(crate) fn numbered(number: u16) -> Option<Cmd> {
        SPECS.get(usize::from(number)).map(|spec| spec.cmd)
    }
}

/// A set of GL object names.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Object {
    Buffer,
    Texture,
    Renderbuffer,
    Sampler,
    /// Programs and shaders.
    Program,
    Memory,
    Semaphore,
    Framebuffer,
    VertexArray,
    Query,
    TransformFeedback,
    Pipeline,
    Fence,
    Monitor,
}

impl Object {
    pub const COUNT: usize = Object::Monitor as usize + 1;

    /// Whether the contexts of a share group see the same objects of this kind.
    pub const fn is_shared(self) -> bool {
        (self as usize) < Object::Framebuffer as usize
    }

    /// The kind that a label's identifier or a copy's target names.
    pub fn of_enum(value: u32) -> Object {
        match value {
            gl::BUFFER | gl::BUFFER_OBJECT_EXT => Object::Buffer,
            gl::SHADER | gl::PROGRAM | gl::SHADER_OBJECT_EXT | gl::PROGRAM_OBJECT_EXT => Object::Program,
            gl::VERTEX_ARRAY | gl::VERTEX_ARRAY_OBJECT_EXT => Object::VertexArray,
            gl::QUERY | gl::QUERY_OBJECT_EXT => Object::Query,
            gl::PROGRAM_PIPELINE | gl::PROGRAM_PIPELINE_OBJECT_EXT => Object::Pipeline,
            gl::TRANSFORM_FEEDBACK => Object::TransformFeedback,
            gl::SAMPLER => Object::Sampler,
            gl::RENDERBUFFER => Object::Renderbuffer,
            gl::FRAMEBUFFER => Object::Framebuffer,
            _ => Object::Texture,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Bits {
    Clear,
    Map,
    Other,
}

/// What an array holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Element {
    Byte,
    Int,
    UInt,
    Enum,
    Float,
    Double,
    UInt64,
    /// A pointer or an `EGLAttrib`.
    Address,
    /// As `Kind::Offset`.
    Offset,
    Object(Object),
}

impl Element {
    pub const fn size(self) -> usize {
        match self {
            Element::Byte => 1,
            Element::Double | Element::UInt64 | Element::Address | Element::Offset => 8,
            _ => 4,
        }
    }

    /// Whether it takes four bytes in this process, and eight in a trace.
    pub const fn is_narrower_here(self) -> bool {
        size_of::<usize>() == 4 && matches!(self, Element::Address | Element::Offset)
    }
}

/// A rule for an array's length. A `u8` inside is the position of another parameter.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Len {
    Fixed(u32),
    /// A count, times a constant.
    Times(u8, u32),
    /// The values of that `pname`.
    State(u8),
    /// A getter's few values, of which the first is kept.
    Answer,
    ClearBuffer(u8),
    /// The bytes of one texel of a format and type.
    Texel(u8, u8),
    /// The bytes of a count of values of a type.
    Typed(u8, u8),
    /// Pairs, up to and with this terminator.
    Attributes(u32),
    PathNames(u8, u8),
    PathTransforms(Option<u8>, u8),
    PathCoefficients(u8, u8),
    /// A place for each sample of a fragment: its shading rate, and the samples in a pixel.
    SampleOrder(u8, u8),
    Unknown,
}

/// What an argument is. A `u8` inside is the position of another parameter.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Bool,
    Int,
    UInt,
    Enum,
    Bits(Bits),
    Float,
    Object(Object),
    /// An object whose kind that enum gives.
    ObjectOf(u8),
    /// A uniform's location.
    Location,
    BlockIndex,
    Int64,
    UInt64,
    Double,
    /// An address in the recorded process, which only identifies something.
    Handle,
    Sync,
    Image,
    /// A bindless texture or image handle.
    Bindless,
    /// An offset into a bound buffer. With none bound it was an address, and a fact holds the data.
    Offset,
    In(Element, Len),
    Out(Element, Len),
    /// A string, stored with its terminator. With `(length, least)`, a length of at least `least` counts.
    Text(Option<(u8, i32)>),
    /// `count` strings, and perhaps their lengths; see `join_strings`.
    Strings(u8, Option<u8>),
    /// The lengths of the strings before it. Stored as null, as the strings carry them.
    StringLengths,
    /// An image to unpack: data, or an offset into the unpack buffer.
    Pixels,
    /// As `Pixels`, with its size in bytes given.
    Compressed(u8),
    /// Where to pack an image: client memory, or an offset into the pack buffer.
    ReadBack,
}

impl Kind {
    #[inline]
    pub const fn is_pointer(self) -> bool {
        use Kind::*;
        matches!(self, In(..) | Out(..) | Text(_) | Strings(..) | StringLengths | Pixels | Compressed(_) | ReadBack)
    }

    /// Whether its slot in a record takes eight bytes and not four.
    #[inline]
    pub const fn is_wide(self) -> bool {
        use Kind::*;
        matches!(self, Int64 | UInt64 | Double | Handle | Sync | Image | Bindless | Offset)
    }

    const fn slot_size(self) -> u8 {
        if self.is_wide() { 8 } else { 4 }
    }

    fn code(self) -> char {
        match (self.is_pointer(), self.is_wide()) {
            (true, _) => 'p',
            (_, true) => '8',
            _ => '4',
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Param {
    pub name: &'static str,
    pub kind: Kind,
}

/// The name of a parameter, with its position in each command.
#[derive(Clone, Copy, Debug)]
pub struct Name(pub(crate) &'static [u8; COUNT]);

/// Picks a parameter: by its name, or by its position where code goes through all of them.
pub trait At: Copy {
    /// Past the last parameter, for a name that the command lacks.
    fn position_in(self, spec: &Spec) -> usize;
}

impl At for Name {
    #[inline(always)]
    fn position_in(self, spec: &Spec) -> usize {
        usize::from(self.0[spec.cmd as usize]) % MAX_PARAMS
    }
}

impl At for usize {
    #[inline(always)]
    fn position_in(self, _: &Spec) -> usize {
        self
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Flags(u32);

impl Flags {
    pub const DRAW: Flags = Flags(1);
    /// Draws, clears, blits and dispatches.
    pub const RENDERS: Flags = Flags(1 << 1);
    pub const SWAP: Flags = Flags(1 << 2);
    /// May wait for the GPU or the compiler, so it carries its duration.
    pub const BLOCKS: Flags = Flags(1 << 3);
    /// The shim finds out whether it failed.
    pub const CHECKED: Flags = Flags(1 << 4);
    /// Other threads may depend on its effect, so it is ordered against them when it returns.
    pub const PUBLISHES: Flags = Flags(1 << 5);
    /// Frees a name that another thread may get at once, so it is ordered before it starts.
    pub const RELEASES: Flags = Flags(1 << 6);
    /// Only reads state.
    pub const ASKS: Flags = Flags(1 << 7);
    /// Carries its call site.
    pub const SITE: Flags = Flags(1 << 8);
    /// No call of the program: something that the shim found out about the next call.
    pub const FACT: Flags = Flags(1 << 9);
    pub const EGL: Flags = Flags(1 << 10);
    /// Has a pointer among its arguments.
    pub const POINTERS: Flags = Flags(1 << 11);
    /// May begin a pass, submit one or wait, so the shim times it, and leaves that time out of the program's own.
    pub const PACED: Flags = Flags(1 << 12);
    /// These three take in pixels that the trace does not have: through an EGL stream, a surface, or Vulkan.
    pub(crate) const STREAM: Flags = Flags(1 << 13);
    pub(crate) const SHARES_SURFACE: Flags = Flags(1 << 14);
    pub(crate) const VULKAN: Flags = Flags(1 << 15);
    /// Reads or writes images in a way that the analysis does not follow.
    pub const UNMODELLED: Flags = Flags(1 << 16);
    /// An EGL command that a replay makes, or has its own way to do.
    pub(crate) const PLAYED: Flags = Flags(1 << 17);

    const fn of(class: Class) -> Flags {
        match class {
            Class::Draw | Class::MultiDraw => Flags::DRAW.or(Flags::RENDERS),
            Class::Clear | Class::Blit | Class::Dispatch | Class::VendorRendering => Flags::RENDERS,
            Class::Swap => Flags::SWAP,
            Class::Question | Class::QueryResult => Flags::ASKS,
            Class::Fact => Flags::FACT,
            _ => Flags(0),
        }
    }

    pub const fn or(self, other: Flags) -> Flags {
        Flags(self.0 | other.0)
    }

    const fn implying(self, causes: Flags, effect: Flags) -> Flags {
        if self.0 & causes.0 != 0 { self.or(effect) } else { self }
    }
}

/// A command, and where its values lie in a record's body.
#[derive(Debug)]
pub struct Spec {
    pub cmd: Cmd,
    /// The core command that this one repeats, or itself.
    pub canonical: Cmd,
    pub class: Class,
    flags: Flags,
    /// Past any record, where there is no parameter.
    pub(crate) offsets: [u16; MAX_PARAMS],
    pub(crate) result_at: u8,
    pub(crate) site_at: u8,
    pub(crate) duration_at: u8,
    pub(crate) fixed_size: u8,
    /// The position of its pointer, if it has just one.
    pub(crate) sole_pointer: Option<u8>,
    pub name: &'static str,
    pub params: &'static [Param],
    pub result: Option<Kind>,
    /// The version that brought it (`GL_ES_VERSION_3_0`), or the extensions that have it.
    pub providers: &'static [&'static str],
}

impl Spec {
    #[allow(clippy::too_many_arguments)]
    const fn new(
        cmd: Cmd,
        name: &'static str,
        canonical: Cmd,
        params: &'static [Param],
        result: Option<Kind>,
        class: Class,
        listed: &[Flags],
        providers: &'static [&'static str],
    ) -> Spec {
        let mut flags = Flags::of(class).or(if name.as_bytes()[0] == b'e' { Flags::EGL } else { Flags(0) });
        let mut at = 0;
        while at < listed.len() {
            flags = flags.or(listed[at]);
            at += 1;
        }
        let heavy = Flags::BLOCKS.or(Flags::CHECKED);
        flags = flags.implying(heavy, Flags::PUBLISHES.or(Flags::PACED));
        flags = flags.implying(heavy.or(Flags::RENDERS), Flags::SITE);
        let mut offsets = [u16::MAX; MAX_PARAMS];
        let mut result_at = 0;
        let mut at = 0;
        let mut sole_pointer = None;
        while at < params.len() {
            offsets[at] = result_at as u16;
            result_at += params[at].kind.slot_size();
            if params[at].kind.is_pointer() {
                sole_pointer = if flags.0 & Flags::POINTERS.0 == 0 { Some(at as u8) } else { None };
                flags = flags.or(Flags::POINTERS);
            }
            at += 1;
        }
        let site_at = result_at + if let Some(kind) = result { kind.slot_size() } else { 0 };
        let duration_at = site_at + if flags.0 & Flags::SITE.0 != 0 { 4 } else { 0 };
        let fixed_size = duration_at + if flags.0 & Flags::BLOCKS.0 != 0 { 4 } else { 0 };
        Spec {
            cmd,
            canonical,
            class,
            flags,
            offsets,
            result_at,
            site_at,
            duration_at,
            fixed_size,
            sole_pointer,
            name,
            params,
            result,
            providers,
        }
    }

    /// Whether it has any of `flags`.
    #[inline]
    pub const fn has(&self, flags: Flags) -> bool {
        self.flags.0 & flags.0 != 0
    }

    /// Bytes in a record's body before the data of its pointers.
    #[inline]
    pub const fn fixed_size(&self) -> usize {
        self.fixed_size as usize
    }

    #[inline]
    pub fn position(&self, name: Name) -> Option<usize> {
        Some(name.position_in(self)).filter(|at| *at < self.params.len())
    }

    #[inline]
    pub fn kind(&self, at: impl At) -> Option<Kind> {
        Some(self.params.get(at.position_in(self))?.kind)
    }

    /// The kind of objects that it generates or deletes.
    pub fn listed_objects(&self) -> Option<Object> {
        match self.kind(crate::arg::names)? {
            Kind::In(Element::Object(kind), _) | Kind::Out(Element::Object(kind), _) => Some(kind),
            _ => None,
        }
    }

    /// The record's layout, as the file's header states it.
    pub(crate) fn layout(&self) -> String {
        let params = self.params.iter().map(|param| param.kind.code());
        let result = self.result.into_iter().flat_map(|kind| ['=', kind.code()]);
        let extras = [(Flags::SITE, 's'), (Flags::BLOCKS, 't')].into_iter().filter(|(flag, _)| self.has(*flag));
        params.chain(result).chain(extras.map(|(_, code)| code)).collect()
    }
}
