//! The digests of source files that DWARF 5 can hold. Clang writes them, and GCC does not.

use addr2line::gimli::{self, DwarfSections, EndianSlice, RunTimeEndian};
use object::{Object, ObjectSection, ReadCache};
use rustc_hash::FxHashMap;
use std::borrow::Cow;
use std::fs::File;
use std::path::Path;

pub type Digests = FxHashMap<Vec<u8>, Vec<[u8; 16]>>;

/// The MD5 digests of the files that have each name, in whatever folder.
pub fn read(path: &Path) -> Option<Digests> {
    let cache = ReadCache::new(File::open(path).ok()?);
    let file = object::File::parse(&cache).ok()?;
    let load = |id: gimli::SectionId| {
        let data = file.section_by_name(id.name()).and_then(|section| section.uncompressed_data().ok());
        Ok::<_, ()>(data.unwrap_or(Cow::Borrowed(&[])))
    };
    let sections = DwarfSections::load(load).ok()?;
    let order = if file.is_little_endian() { RunTimeEndian::Little } else { RunTimeEndian::Big };
    let dwarf = sections.borrow(|section| EndianSlice::new(section, order));
    let mut digests = Digests::default();
    let mut headers = dwarf.units();
    while let Ok(Some(header)) = headers.next() {
        let Ok(unit) = dwarf.unit(header) else { continue };
        let Some(lines) = unit.line_program.as_ref().map(|lines| lines.header()) else { continue };
        for entry in lines.file_names().iter().filter(|entry| lines.file_has_md5() && *entry.md5() != [0; 16]) {
            let Ok(path) = dwarf.attr_string(&unit, entry.path_name()) else { continue };
            let name = path.slice().rsplit(|byte| *byte == b'/').next().unwrap_or_default();
            let known = digests.entry(name.to_vec()).or_default();
            if !known.contains(entry.md5()) {
                // GNU's assembler stores it as a little-endian number.
                known.extend([*entry.md5(), u128::from_le_bytes(*entry.md5()).to_be_bytes()]);
            }
        }
    }
    Some(digests)
}
