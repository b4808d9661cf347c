//! The framing of records, which is the same in a chunk and in a spool.
//!
//! A record is a 16-bit id, its length in 32-bit words (with this head), and a body.

/// The ids above the commands'. These records steer the reader, and are no calls.
pub mod control {
    pub const FIRST: u16 = THREAD;
    /// `u32`: the thread of the records that follow.
    pub const THREAD: u16 = 0xFFF0;
    /// `u32`: the GL error of the thread's next call.
    pub const FAILED: u16 = 0xFFF1;
    /// `u32`: that many bytes of data follow for the thread's next call, as `DATA` and `REPEAT`.
    pub const STAGE: u16 = 0xFFF2;
    /// `u32` length, then bytes, which also enter the history.
    pub const DATA: u16 = 0xFFF3;
    /// `u32` length, `u32` slots back: bytes from the history.
    pub const REPEAT: u16 = 0xFFF4;
    /// `u64`, in a spool only: the place among threads of the records that follow.
    pub const ORDER: u16 = 0xFFF5;
    /// In a spool only: the next record is at the start of the ring.
    pub const WRAP: u16 = 0xFFF6;
    /// `u64`, in a temporary file only: the number of the next call.
    pub const NUMBER: u16 = 0xFFF7;
}

/// The most bytes in one `DATA` or `REPEAT` record.
pub const MAX_DATA: usize = 32 << 10;

#[inline]
pub const fn head(id: u16, body_size: usize) -> u32 {
    id as u32 | ((body_size as u32 / 4 + 1) << 16)
}

/// The id and the whole size of the record at the start of `bytes`, if it is all there.
#[inline]
pub(crate) fn peek(bytes: &[u8]) -> Option<(u16, usize)> {
    let head = u32::from_le_bytes(*bytes.first_chunk()?);
    let size = (head >> 16) as usize * 4;
    (size != 0 && size <= bytes.len()).then_some((head as u16, size))
}

/// Appends a record whose body is `parts`, padded to a whole word.
pub(crate) fn append(out: &mut Vec<u8>, id: u16, parts: &[&[u8]]) {
    let size = parts.iter().map(|part| part.len()).sum::<usize>().next_multiple_of(4);
    let end = out.len() + 4 + size;
    out.extend_from_slice(&head(id, size).to_le_bytes());
    for part in parts.iter() {
        out.extend_from_slice(part);
    }
    out.resize(end, 0);
}

/// The `n`th `u32` of a body.
pub(crate) fn word(body: &[u8], n: usize) -> Option<u32> {
    Some(u32::from_le_bytes(*body.get(n * 4..)?.first_chunk()?))
}

/// The bytes in a `DATA` record's body.
pub(crate) fn data(body: &[u8]) -> Option<&[u8]> {
    body.get(4..4 + word(body, 0)? as usize)
}
