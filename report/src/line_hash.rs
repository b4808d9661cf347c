//! The fingerprint by which GitHub follows an alert's line from commit to commit.

/// UTF-16 units from the start of a line, spaces and tabs aside, that its hash is made of.
const WINDOW: usize = 100;
const BASE: u64 = 37;
const END_OF_FILE: u16 = 0xFFFF;

/// The hash of a line, counted from 1, and how many lines up to it have that hash.
pub fn of(text: &str, line: u32) -> Option<String> {
    let text = text.replace("\r\n", "\n").replace('\r', "\n").replace([' ', '\t'], "");
    let units: Vec<u16> = text.encode_utf16().chain([END_OF_FILE]).collect();
    let hash = |start: usize| {
        let window = units[start..].iter().copied().chain(std::iter::repeat(0)).take(WINDOW);
        window.fold(0u64, |hash, unit| hash.wrapping_mul(BASE).wrapping_add(unit.into()))
    };
    let starts = (0..units.len()).filter(|at| *at == 0 || units[at - 1] == u16::from(b'\n'));
    let hashes: Vec<_> = starts.take(line as usize).map(hash).collect();
    let own = hashes.get(line.checked_sub(1)? as usize)?;
    Some(format!("{own:x}:{}", hashes.iter().filter(|other| *other == own).count()))
}

#[cfg(test)]
mod tests {
    use super::of;

    #[test]
    fn a_line_keeps_its_hash_when_it_moves_or_is_indented() {
        assert_eq!(of("", 1).unwrap(), "c129715d7a2bc9a3:1");
        assert_eq!(of("a\nb\n", 1), of("new\r\n\t a\r\nb\r\n", 2));
        assert_ne!(of("a\nb\n", 1), of("a\nc\n", 1));
        assert!(of(&"same\n".repeat(50), 2).unwrap().ends_with(":2") && of("a", 2).is_none());
    }
}
