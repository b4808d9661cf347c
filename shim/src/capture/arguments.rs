//! Turns a call's raw arguments into what the trace keeps of them.

use std::ffi::{CStr, c_char};
use tilelint_driver::Caps;
use tilelint_trace::pixels::Transfer;
use tilelint_trace::{
    Arg, Element, Kind, Len, MAX_PARAMS, Name, Pointer, Spec, arg, gl, join_strings, limits, terminated,
};

/// No program has memory below this address, so a smaller pointer argument is an offset into a buffer.
pub const LOWEST_ADDRESS: u64 = 0x10000;

/// # Safety
/// The range must be readable for as long as the slice is used.
pub unsafe fn memory<'a>(address: u64, size: usize) -> &'a [u8] {
    // SAFETY: passed on to the caller.
    if size == 0 || address == 0 { &[] } else { unsafe { std::slice::from_raw_parts(address as *const u8, size) } }
}

const PAGE: usize = 4096;
/// More than any driver has room for.
const MAX_UNIFORM_BYTES: usize = 1 << 20;

/// Whether every page of a range can be read. Where the system will not say, it is taken that they can.
pub fn is_readable(address: u64, size: usize) -> bool {
    let Some(end) = (address as usize).checked_add(size) else { return false };
    let mut pages = (address as usize / PAGE..end.div_ceil(PAGE))
        .map(|page| libc::iovec { iov_base: (page * PAGE) as _, iov_len: 1 });
    let mut sink = [0u8; 1024];
    loop {
        let batch: Vec<_> = pages.by_ref().take(sink.len()).collect();
        if batch.is_empty() {
            return true;
        }
        let local = libc::iovec { iov_base: sink.as_mut_ptr().cast(), iov_len: batch.len() };
        // SAFETY: the kernel checks the addresses, and `sink` has a byte for each.
        match unsafe { libc::process_vm_readv(libc::getpid(), &local, 1, batch.as_ptr(), batch.len() as _, 0) } {
            -1 => return std::io::Error::last_os_error().raw_os_error() != Some(libc::EFAULT),
            read if read as usize != batch.len() => return false,
            _ => {}
        }
    }
}

/// A call that has returned.
pub struct Returned<'a> {
    pub spec: &'static Spec,
    pub words: &'a [u64],
    /// It raised an error, so the driver may have read none of its data.
    pub failed: bool,
    pub caps: Option<&'a Caps>,
}

impl Returned<'_> {
    /// The arguments, borrowing from the program's memory and from `made`, where one may need putting together.
    ///
    /// # Safety
    /// The pointers must be as the driver required them, and stay so while the result is used.
    pub unsafe fn capture<'a>(&self, made: &'a mut Vec<u8>) -> [Arg<'a>; MAX_PARAMS] {
        let mut args = [Arg::Word(0); MAX_PARAMS];
        let mut made = Some(made);
        for ((arg, param), &word) in args.iter_mut().zip(self.spec.params).zip(self.words) {
            *arg = if param.kind.is_pointer() {
                // SAFETY: passed on to the caller.
                unsafe { self.pointer(param.kind, word, &mut made) }.into()
            } else {
                word.into()
            };
        }
        args
    }

    unsafe fn pointer<'a>(&self, kind: Kind, address: u64, made: &mut Option<&'a mut Vec<u8>>) -> Pointer<'a> {
        let buffer = match kind {
            Kind::Pixels | Kind::Compressed(_) => {
                self.caps.map_or(0, |caps| caps.pixel_buffer(gl::PIXEL_UNPACK_BUFFER))
            }
            Kind::ReadBack => self.caps.map_or(0, |caps| caps.pixel_buffer(gl::PIXEL_PACK_BUFFER)),
            _ => 0,
        };
        if buffer != 0 {
            return Pointer::Offset(address);
        }
        if address == 0 || kind == Kind::StringLengths {
            return Pointer::Null;
        }
        if self.failed {
            return Pointer::Unread;
        }
        let mut keep = |bytes: Vec<u8>| {
            let made = made.take()?;
            *made = bytes;
            Some(made.as_slice())
        };
        // SAFETY: each arm reads only what the driver has read or written in this call.
        let data = unsafe {
            match kind {
                Kind::In(element, len) if !self.sets_no_uniform() => self.array(element, len, address, keep),
                Kind::Out(element, len) if keeps_answer(element, len) => self.array(element, len, address, keep),
                Kind::Text(length) => match length.map(|(at, least)| (self.words[usize::from(at)] as i32, least)) {
                    Some((length, least)) if length >= least => {
                        let is_sound = is_readable(address, length as usize);
                        is_sound.then(|| keep(terminated(memory(address, length as usize)))).flatten()
                    }
                    _ => Some(CStr::from_ptr(address as *const c_char).to_bytes_with_nul()),
                },
                Kind::Strings(count, lengths) => {
                    let lengths = lengths.map_or(0, |at| self.words[usize::from(at)]);
                    keep(join_strings(strings(address, self.words[usize::from(count)] as i32, lengths)))
                }
                Kind::Compressed(size) => Some(memory(address, (self.words[usize::from(size)] as i32).max(0) as usize)),
                Kind::Pixels => self.pixels(address, keep),
                _ => None,
            }
        };
        data.map_or(Pointer::Unread, Pointer::Data)
    }

    /// Location -1 is ignored without a look at the data.
    fn sets_no_uniform(&self) -> bool {
        self.uniform(arg::location) == Some(-1)
    }

    fn sets_several_uniforms(&self) -> bool {
        self.uniform(arg::count) > Some(1)
    }

    /// An argument of a command that takes a uniform's location.
    fn uniform(&self, name: Name) -> Option<i32> {
        let at = self.spec.position(name).filter(|_| self.spec.kind(arg::location) == Some(Kind::Location))?;
        Some(self.words[at] as i32)
    }

    unsafe fn array<'a>(
        &self,
        element: Element,
        len: Len,
        address: u64,
        keep: impl FnOnce(Vec<u8>) -> Option<&'a [u8]>,
    ) -> Option<&'a [u8]> {
        if element.is_narrower_here() {
            // SAFETY: passed on to the caller.
            let narrow = unsafe { self.elements(Element::UInt, len, address, |_| None) }?;
            return keep(narrow.as_chunks::<4>().0.iter().flat_map(|low| [*low, [0; 4]]).flatten().collect());
        }
        // SAFETY: passed on to the caller.
        unsafe { self.elements(element, len, address, keep) }
    }

    unsafe fn elements<'a>(
        &self,
        element: Element,
        len: Len,
        address: u64,
        keep: impl FnOnce(Vec<u8>) -> Option<&'a [u8]>,
    ) -> Option<&'a [u8]> {
        // SAFETY: a list is read only up to its own end.
        let size = len.bytes(element, self.spec, self.words, |at| Some(unsafe { *(address as *const u8).add(at) }))?;
        if size > limits::PAYLOAD {
            return None;
        }
        // The driver stops at the end of a uniform array however large the count, and errors read nothing.
        let is_doubtful = address as usize % PAGE + size > PAGE
            && !self.spec.has(tilelint_trace::Flags::CHECKED)
            && (size > PAGE || self.sets_several_uniforms());
        if !is_doubtful || is_readable(address, size) {
            // SAFETY: passed on to the caller.
            return Some(unsafe { memory(address, size) });
        }
        (self.sets_several_uniforms() && size <= MAX_UNIFORM_BYTES)
            .then(|| keep(readable_part(address, size)))
            .flatten()
    }

    /// What the pixel-store state skips is stored as zeros, unread.
    unsafe fn pixels<'a>(&self, address: u64, keep: impl FnOnce(Vec<u8>) -> Option<&'a [u8]>) -> Option<&'a [u8]> {
        let layout = Transfer::of_words(self.spec, self.words)?.layout(&self.caps?.unpack_state())?;
        if layout.end > limits::PAYLOAD {
            return None;
        }
        if layout.is_dense() {
            // SAFETY: the driver has read all of it.
            return Some(unsafe { memory(address, layout.end) });
        }
        let mut bytes = vec![0; layout.end];
        for row in layout.rows() {
            // SAFETY: the driver has read this row.
            bytes[row.clone()].copy_from_slice(unsafe { memory(address + row.start as u64, row.len()) });
        }
        keep(bytes)
    }
}

/// A copy of a range, with zeros from its first unreadable page on.
#[cold]
fn readable_part(address: u64, size: usize) -> Vec<u8> {
    let mut bytes = Vec::with_capacity(size);
    while bytes.len() < size && is_readable(address + bytes.len() as u64, 1) {
        let at = address + bytes.len() as u64;
        // SAFETY: the rest of a page that can be read.
        bytes.extend_from_slice(unsafe { memory(at, (PAGE - at as usize % PAGE).min(size - bytes.len())) });
    }
    bytes.resize(size, 0);
    bytes
}

/// Names and short answers are kept. A buffer that the driver fills in part is not.
fn keeps_answer(element: Element, len: Len) -> bool {
    matches!(len, Len::Fixed(_) | Len::State(_) | Len::Answer) || matches!(element, Element::Object(_))
}

/// # Safety
/// `array` must hold `count` strings; `lengths` is null, or holds a length for each.
pub unsafe fn strings<'a>(array: u64, count: i32, lengths: u64) -> impl Iterator<Item = &'a [u8]> {
    // SAFETY: passed on to the caller.
    (0..count.max(0) as usize).map(move |n| unsafe {
        let text = *(array as *const *const c_char).add(n);
        match (lengths != 0).then(|| *(lengths as *const i32).add(n)) {
            _ if text.is_null() => &[],
            Some(length @ 0..) => memory(text as u64, length as usize),
            _ => CStr::from_ptr(text).to_bytes(),
        }
    })
}
