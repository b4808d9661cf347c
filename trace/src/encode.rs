//! Arguments, and how they go into a record's body.

use crate::{Cmd, Flags};
use std::time::Duration;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pointer<'a> {
    Null,
    /// Not null, but its bytes are not kept: the driver did not read them, or only wrote them.
    Unread,
    /// An offset into the bound pack or unpack buffer.
    Offset(u64),
    Data(&'a [u8]),
}

/// An argument to encode. Floats go by their bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Arg<'a> {
    Word(u64),
    Pointer(Pointer<'a>),
}

macro_rules! arg_from {
    ($($from:ty: $value:ident => $arg:expr;)*) => {$(
        impl<'a> From<$from> for Arg<'a> {
            fn from($value: $from) -> Self {
                $arg
            }
        }
    )*};
}

arg_from! {
    bool: value => Arg::Word(value.into());
    u32: value => Arg::Word(value.into());
    i32: value => Arg::Word((value as u32).into());
    u64: value => Arg::Word(value);
    f32: value => Arg::Word(value.to_bits().into());
    Pointer<'a>: value => Arg::Pointer(value);
    &'a [u8]: value => Arg::Pointer(Pointer::Data(value));
    &'a Vec<u8>: value => Arg::Pointer(Pointer::Data(value));
    &'a std::ffi::CStr: value => Arg::Pointer(Pointer::Data(value.to_bytes_with_nul()));
}

/// What a pointer's slot holds, where that is not the length of data in the record.
pub(crate) mod tag {
    pub const NULL: u32 = u32::MAX;
    pub const UNREAD: u32 = u32::MAX - 1;
    pub const OFFSET: u32 = u32::MAX - 2;
    /// Added to the length of data that came ahead of the record.
    pub const STAGED: u32 = 1 << 31;
}

/// Data of this size or more goes ahead of the record, where repeats of it are found.
const STAGE_FROM: usize = 4096;

/// What a record holds besides the arguments.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Extras {
    pub result: u64,
    pub site: u32,
    pub duration: Duration,
}

/// Appends a record's body to `body`, and gives large data to `stage`, in order.
/// Data over `limits::PAYLOAD` is marked unread.
///
/// # Panics
/// If `args` do not fit the command's parameters.
pub fn encode(cmd: Cmd, args: &[Arg], extras: Extras, body: &mut Vec<u8>, mut stage: impl FnMut(&[u8])) {
    let spec = cmd.spec();
    assert_eq!(args.len(), spec.params.len(), "arguments of {}", spec.name);
    let mut put = |word: u64, wide: bool| match wide {
        true => body.extend_from_slice(&word.to_le_bytes()),
        false => body.extend_from_slice(&(word as u32).to_le_bytes()),
    };
    for (arg, param) in args.iter().zip(spec.params) {
        assert_eq!(matches!(arg, Arg::Pointer(_)), param.kind.is_pointer(), "{} of {}", param.name, spec.name);
        match arg {
            Arg::Word(word) => put(*word, param.kind.is_wide()),
            Arg::Pointer(pointer) => put(tag_of(pointer).into(), false),
        }
    }
    if let Some(kind) = spec.result {
        put(extras.result, kind.is_wide());
    }
    if spec.has(Flags::SITE) {
        put(extras.site.into(), false);
    }
    if spec.has(Flags::BLOCKS) {
        put(extras.duration.as_micros().min(u32::MAX.into()) as u64, false);
    }
    for arg in args {
        match arg {
            Arg::Pointer(Pointer::Offset(offset)) => body.extend_from_slice(&offset.to_le_bytes()),
            Arg::Pointer(Pointer::Data(data)) if data.len() < STAGE_FROM => {
                body.extend_from_slice(data);
                body.resize(body.len().next_multiple_of(4), 0);
            }
            Arg::Pointer(Pointer::Data(data)) if data.len() <= crate::limits::PAYLOAD => stage(data),
            _ => {}
        }
    }
}

fn tag_of(pointer: &Pointer) -> u32 {
    match pointer {
        Pointer::Null => tag::NULL,
        Pointer::Offset(_) => tag::OFFSET,
        Pointer::Data(data) if data.len() < STAGE_FROM => data.len() as u32,
        Pointer::Data(data) if data.len() <= crate::limits::PAYLOAD => data.len() as u32 | tag::STAGED,
        Pointer::Data(_) | Pointer::Unread => tag::UNREAD,
    }
}

/// The data of a `Kind::Strings` argument: for each string its length, its bytes and a terminator.
pub fn join_strings<'a>(strings: impl IntoIterator<Item = &'a [u8]>) -> Vec<u8> {
    strings.into_iter().flat_map(|text| [&(text.len() as u32).to_le_bytes(), text, &[0]].concat()).collect()
}

/// The data of a `Kind::Text` argument.
pub fn terminated(text: impl AsRef<[u8]>) -> Vec<u8> {
    [text.as_ref(), &[0]].concat()
}

/// The data of an array of names or enums.
pub fn list(values: impl IntoIterator<Item = u32>) -> Vec<u8> {
    values.into_iter().flat_map(u32::to_le_bytes).collect()
}
