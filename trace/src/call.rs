//! One call: a view into a chunk, or an owned copy.

use crate::encode::{Arg, Extras, Pointer, encode, tag};
use crate::{At, Class, Cmd, Flags, Kind, MAX_PARAMS, Name, Spec, arg};
use std::borrow::Cow;
use std::time::Duration;

/// A call's place among the program's calls, from 0. A fact has the index of the call that it precedes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, serde::Serialize, serde::Deserialize)]
pub struct CallIndex(pub u64);

/// A call whose record has been checked against its command's layout. An argument that its command lacks reads as 0,
/// or as null.
#[derive(Clone, Copy)]
pub struct Call<'a> {
    pub(crate) spec: &'static Spec,
    pub index: CallIndex,
    pub thread: u32,
    /// The GL error that it raised, or 0. A trace is sure to have it only for commands with `Flags::CHECKED`.
    pub error: u32,
    pub(crate) body: &'a [u8],
    /// The data of its large pointers, end to end.
    pub(crate) staged: &'a [u8],
}

impl<'a> Call<'a> {
    #[inline]
    pub fn spec(&self) -> &'static Spec {
        self.spec
    }

    /// The command as the program named it.
    #[inline]
    pub fn cmd(&self) -> Cmd {
        self.spec.cmd
    }

    /// The command that it amounts to: `glBindVertexArrayOES` is `glBindVertexArray`.
    #[inline]
    pub fn op(&self) -> Cmd {
        self.spec.canonical
    }

    #[inline]
    pub fn class(&self) -> Class {
        self.spec.class
    }

    /// The position of a parameter.
    #[inline(always)]
    pub fn at(&self, at: impl At) -> usize {
        at.position_in(self.spec)
    }

    /// An argument that only some commands of a family have.
    #[inline]
    pub fn find(&self, name: Name) -> Option<u32> {
        self.spec.position(name).map(|at| self.u32(at))
    }

    /// The argument slots, as they are stored.
    #[inline]
    pub fn slots(&self) -> &'a [u8] {
        &self.body[..usize::from(self.spec.result_at)]
    }

    #[inline]
    fn read<const N: usize>(&self, at: u16) -> [u8; N] {
        self.body.get(usize::from(at)..).and_then(<[u8]>::first_chunk).copied().unwrap_or([0; N])
    }

    #[inline]
    fn slot(&self, at: u16, wide: bool) -> u64 {
        if wide { u64::from_le_bytes(self.read(at)) } else { u32::from_le_bytes(self.read(at)).into() }
    }

    #[inline]
    pub fn u32(&self, at: impl At) -> u32 {
        u32::from_le_bytes(self.read(self.spec.offsets[self.at(at)]))
    }

    #[inline]
    pub fn i32(&self, at: impl At) -> i32 {
        self.u32(at) as i32
    }

    #[inline]
    pub fn f32(&self, at: impl At) -> f32 {
        f32::from_bits(self.u32(at))
    }

    /// An argument of either width.
    #[inline]
    pub fn word(&self, at: impl At) -> u64 {
        self.slot(self.spec.offsets[self.at(at)], self.spec.kind(at).is_some_and(Kind::is_wide))
    }

    /// Every argument's slot. Those of pointers hold no address.
    #[inline]
    pub fn words(&self) -> [u64; MAX_PARAMS] {
        let mut words = [0; MAX_PARAMS];
        for (at, word) in words.iter_mut().enumerate().take(self.spec.params.len()) {
            *word = self.word(at);
        }
        words
    }

    pub fn result(&self) -> u64 {
        self.spec.result.map_or(0, |kind| self.slot(self.spec.result_at.into(), kind.is_wide()))
    }

    /// The id of a `tlSite` fact, or 0.
    #[inline]
    pub fn site(&self) -> u32 {
        if self.spec.has(Flags::SITE) { u32::from_le_bytes(self.read(self.spec.site_at.into())) } else { 0 }
    }

    /// How long the driver took, for commands with `Flags::BLOCKS`.
    pub fn duration(&self) -> Duration {
        let micros = if self.spec.has(Flags::BLOCKS) { self.slot(self.spec.duration_at.into(), false) } else { 0 };
        Duration::from_micros(micros)
    }

    pub fn extras(&self) -> Extras {
        Extras { result: self.result(), site: self.site(), duration: self.duration() }
    }

    /// The pointers in order, with their positions; `None` for one that runs past its data.
    fn pointers(&self) -> impl Iterator<Item = (usize, Option<Pointer<'a>>)> {
        let call = *self;
        let mut inline = &call.body[call.spec.fixed_size()..];
        let mut staged = call.staged;
        let positions = (0..call.spec.params.len()).filter(move |&at| call.spec.params[at].kind.is_pointer());
        positions.map(move |at| {
            let pointer = match call.u32(at) {
                tag::NULL => Some(Pointer::Null),
                tag::UNREAD => Some(Pointer::Unread),
                tag::OFFSET => inline
                    .split_off(..8)
                    .and_then(<[u8]>::first_chunk)
                    .map(|bytes| Pointer::Offset(u64::from_le_bytes(*bytes))),
                size if size & tag::STAGED != 0 => staged.split_off(..(size ^ tag::STAGED) as usize).map(Pointer::Data),
                size => inline
                    .split_off(..size.next_multiple_of(4) as usize)
                    .map(|all| Pointer::Data(&all[..size as usize])),
            };
            (at, pointer)
        })
    }

    /// A short cut for the commonest case: the position and the data of its only pointer, if that is in its record.
    #[inline(always)]
    fn sole_data(&self) -> Option<(usize, &'a [u8])> {
        let at = usize::from(self.spec.sole_pointer?);
        let size = Some(self.u32(at)).filter(|size| *size < tag::STAGED)? as usize;
        let padded = self.body.get(self.spec.fixed_size()..)?.get(..size.next_multiple_of(4))?;
        Some((at, &padded[..size]))
    }

    #[inline(always)]
    pub(crate) fn pointers_fit(&self) -> bool {
        self.sole_data().is_some() || self.all_pointers_fit()
    }

    fn all_pointers_fit(&self) -> bool {
        self.pointers().all(|(_, pointer)| pointer.is_some())
    }

    pub fn pointer(&self, at: impl At) -> Pointer<'a> {
        self.pointers()
            .find(|(position, _)| *position == self.at(at))
            .and_then(|(_, pointer)| pointer)
            .unwrap_or(Pointer::Null)
    }

    /// A pointer's data: empty if it has none.
    #[inline]
    pub fn bytes(&self, at: impl At) -> &'a [u8] {
        match self.sole_data() {
            Some((sole, data)) if sole == self.at(at) => data,
            _ if let Pointer::Data(data) = self.pointer(at) => data,
            _ => &[],
        }
    }

    pub fn u32s<A: At>(&self, at: A) -> impl ExactSizeIterator<Item = u32> + Clone + use<'a, A> {
        self.bytes(at).as_chunks().0.iter().map(|bytes| u32::from_le_bytes(*bytes))
    }

    pub fn u64s<A: At>(&self, at: A) -> impl ExactSizeIterator<Item = u64> + Clone + use<'a, A> {
        self.bytes(at).as_chunks().0.iter().map(|bytes| u64::from_le_bytes(*bytes))
    }

    /// A `Kind::Text` argument. It may hold anything: pass it through `printable` on its way to a terminal.
    pub fn text(&self, at: impl At) -> Cow<'a, str> {
        let bytes = self.bytes(at);
        String::from_utf8_lossy(bytes.strip_suffix(&[0]).unwrap_or(bytes))
    }

    /// The strings of a `Kind::Strings` argument. In memory a terminator follows each.
    pub fn strings<A: At>(&self, at: A) -> impl Iterator<Item = &'a [u8]> + use<'a, A> {
        let mut rest = self.bytes(at);
        std::iter::from_fn(move || {
            let size = u32::from_le_bytes(*rest.split_off(..4)?.first_chunk()?);
            rest.split_off(..size as usize + 1)?.strip_suffix(&[0])
        })
    }

    /// Its `x`, `y`, `width` and `height`.
    pub fn rectangle(&self) -> [i32; 4] {
        [arg::x, arg::y, arg::width, arg::height].map(|name| self.i32(name))
    }

    /// The keys and values of an `attrib_list`, which has words of either width.
    pub fn attributes(&self) -> Vec<[u32; 2]> {
        let is_wide = matches!(self.spec.kind(arg::attrib_list), Some(Kind::In(element, _)) if element.size() == 8);
        let words: Vec<_> = self.u32s(arg::attrib_list).step_by(1 + usize::from(is_wide)).collect();
        words.as_chunks().0.to_vec()
    }

    pub fn attribute(&self, key: u32) -> Option<u32> {
        self.attributes().into_iter().find(|[own, _]| *own == key).map(|[_, value]| value)
    }

    pub fn args(&self) -> Vec<Arg<'a>> {
        let arg = |(at, param): (usize, &crate::Param)| {
            if param.kind.is_pointer() { Arg::Pointer(self.pointer(at)) } else { Arg::Word(self.word(at)) }
        };
        self.spec.params.iter().enumerate().map(arg).collect()
    }

    /// Bytes in its record and its payloads.
    pub fn size(&self) -> usize {
        self.body.len() + self.staged.len()
    }

    pub fn owned(&self) -> OwnedCall {
        let Call { spec, thread, error, body, staged, .. } = *self;
        OwnedCall { cmd: spec.cmd, thread, error, body: body.to_vec(), staged: staged.to_vec() }
    }

    /// A copy with one other argument.
    pub fn with<'v>(&self, at: impl At, value: impl Into<Arg<'v>>) -> OwnedCall {
        self.with_args(&[(at, value.into())])
    }

    /// A copy with other arguments, as far as its command has them.
    pub fn with_args(&self, changes: &[(impl At, Arg)]) -> OwnedCall {
        let mut args = self.args();
        for (at, arg) in changes.iter().filter(|(at, _)| self.spec.kind(*at).is_some()) {
            args[self.at(*at)] = *arg;
        }
        OwnedCall { thread: self.thread, error: self.error, ..OwnedCall::with_extras(self.cmd(), &args, self.extras()) }
    }
}

/// A call that outlives its chunk, or that a fix or an import makes up.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct OwnedCall {
    cmd: Cmd,
    pub thread: u32,
    pub error: u32,
    body: Vec<u8>,
    staged: Vec<u8>,
}

impl OwnedCall {
    /// # Panics
    /// If `args` are not one for each parameter, pointers for pointers and words for the rest.
    pub fn new(cmd: Cmd, args: &[Arg]) -> Self {
        Self::with_extras(cmd, args, Extras::default())
    }

    pub fn with_extras(cmd: Cmd, args: &[Arg], extras: Extras) -> Self {
        let mut call = Self { cmd, thread: 0, error: 0, body: Vec::new(), staged: Vec::new() };
        call.assign(cmd, args, extras);
        call
    }

    /// Becomes a copy of a call, keeping its allocations.
    #[inline]
    pub fn copy_from(&mut self, call: &Call) {
        self.cmd = call.cmd();
        self.thread = call.thread;
        self.error = call.error;
        call.body.clone_into(&mut self.body);
        call.staged.clone_into(&mut self.staged);
    }

    /// Becomes another call, keeping its allocations.
    pub fn assign(&mut self, cmd: Cmd, args: &[Arg], extras: Extras) {
        self.cmd = cmd;
        self.body.clear();
        self.staged.clear();
        encode(cmd, args, extras, &mut self.body, |bytes| self.staged.extend_from_slice(bytes));
    }

    #[inline]
    pub fn as_call(&self) -> Call<'_> {
        let Self { cmd, thread, error, body, staged } = self;
        Call { spec: cmd.spec(), index: CallIndex(0), thread: *thread, error: *error, body, staged }
    }
}

/// Makes an `OwnedCall`: `call!(glBindBuffer(gl::ARRAY_BUFFER, name))`, or with `= result` after it.
#[macro_export]
macro_rules! call {
    ($cmd:ident($($arg:expr),* $(,)?) $(= $result:expr)?) => {
        $crate::OwnedCall::with_extras(
            $crate::Cmd::$cmd,
            &[$($crate::Arg::from($arg)),*],
            $crate::Extras { $(result: $result as u64,)? ..Default::default() },
        )
    };
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_finds_its_parameter_in_each_command_of_a_family() {
        let whole = call!(glTexImage3D(1, 2, 3, 4, 5, 6, 0, 7, 8, Pointer::Offset(9)));
        let part = call!(glCompressedTexSubImage2D(1, 2, 10, 11, 12, 13, 7, 0, Pointer::Null));
        let [whole, part] = [whole.as_call(), part.as_call()];
        assert_eq!([whole, part].map(|call| call.u32(arg::height)), [5, 13]);
        assert_eq!([whole, part].map(|call| call.find(arg::depth)), [Some(6), None]);
        assert_eq!((whole.pointer(arg::data), whole.word(arg::xoffset)), (Pointer::Offset(9), 0));
        assert_eq!(part.with(arg::width, 3).as_call().u32(arg::width), 3);
    }
}
