//! The executable or library that an address lies in.

use std::ffi::{CStr, OsStr, c_void};
use std::ops::Range;
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::sync::LazyLock;

/// ELF's flag of an executable segment, which `libc` lacks for Android.
const PF_X: u32 = 1;

#[derive(PartialEq, Eq)]
pub struct Module {
    /// As the loader has it: empty for the executable.
    name: Vec<u8>,
    pub build_id: Vec<u8>,
    /// What the loader added to the file's addresses.
    pub bias: usize,
    segment: Range<usize>,
}

impl Module {
    pub fn path(&self) -> Vec<u8> {
        let name = if self.name.is_empty() { "/proc/self/exe".as_ref() } else { OsStr::from_bytes(&self.name) };
        std::fs::canonicalize(name).map_or_else(|_| self.name.clone(), |path| path.into_os_string().into_vec())
    }
}

pub fn is_ours(address: usize) -> bool {
    static OURS: LazyLock<Range<usize>> =
        LazyLock::new(|| containing(is_ours as *const () as usize).map(|module| module.segment).unwrap_or_default());
    OURS.contains(&address)
}

/// The module whose code has this address.
pub fn containing(address: usize) -> Option<Module> {
    unsafe extern "C" fn visit(info: *mut libc::dl_phdr_info, _: usize, search: *mut c_void) -> i32 {
        // SAFETY: the loader gives a module's headers, whose notes it has mapped, and the pair below.
        unsafe {
            let info = &*info;
            let (address, found) = &mut *search.cast::<(usize, Option<Module>)>();
            let headers = std::slice::from_raw_parts(info.dlpi_phdr, info.dlpi_phnum.into());
            let bias = info.dlpi_addr as usize;
            let segments = |kind: u32, flags: u32| {
                let of_kind =
                    headers.iter().filter(move |header| header.p_type == kind && header.p_flags & flags == flags);
                of_kind.map(|header| bias + header.p_vaddr as usize..bias + (header.p_vaddr + header.p_memsz) as usize)
            };
            let Some(segment) = segments(libc::PT_LOAD, PF_X).find(|segment| segment.contains(address)) else {
                return 0;
            };
            let mut notes =
                segments(libc::PT_NOTE, 0).map(|note| std::slice::from_raw_parts(note.start as *const u8, note.len()));
            let build_id = notes.find_map(build_id).unwrap_or_default().to_vec();
            *found = Some(Module { name: CStr::from_ptr(info.dlpi_name).to_bytes().to_vec(), build_id, bias, segment });
            1
        }
    }
    let mut search = (address, None::<Module>);
    // SAFETY: `visit` expects this pair, which outlives the call.
    unsafe { libc::dl_iterate_phdr(Some(visit), (&raw mut search).cast()) };
    search.1
}

fn build_id(mut notes: &[u8]) -> Option<&[u8]> {
    const NT_GNU_BUILD_ID: usize = 3;
    loop {
        let mut word = || Some(u32::from_ne_bytes(*notes.split_off(..4)?.first_chunk()?) as usize);
        let name_size = word()?;
        let size = word()?;
        let kind = word()?;
        let name = notes.split_off(..name_size.next_multiple_of(4))?;
        let value = notes.split_off(..size.next_multiple_of(4))?;
        if kind == NT_GNU_BUILD_ID && name == b"GNU\0" {
            return Some(&value[..size]);
        }
    }
}
