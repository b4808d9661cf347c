use crate::{Call, CallIndex, Cmd, Flags};

/// Many calls held in memory, decoded and packed tight.
#[derive(Default)]
pub struct CallStore {
    entries: Vec<Entry>,
    /// Each call's body and then its payloads, padded to whole words.
    bytes: Vec<u8>,
    first_index: u64,
}

struct Entry {
    cmd: Cmd,
    error: u16,
    thread: u32,
    body: u32,
    staged: u32,
}

impl CallStore {
    pub fn push(&mut self, call: &Call) {
        if self.entries.is_empty() {
            self.first_index = call.index.0;
        }
        let body = call.body.len() as u32;
        let staged = call.staged.len() as u32;
        self.entries.push(Entry { cmd: call.cmd(), error: call.error as u16, thread: call.thread, body, staged });
        self.bytes.extend_from_slice(call.body);
        self.bytes.extend_from_slice(call.staged);
        self.bytes.resize(self.bytes.len().next_multiple_of(4), 0);
    }

    /// Keeps its memory for the next calls.
    pub fn clear(&mut self) {
        self.entries.clear();
        self.bytes.clear();
    }

    /// Bytes of memory in use.
    pub fn size(&self) -> usize {
        self.bytes.len() + size_of_val(&self.entries[..])
    }

    /// The calls in order, numbered on from the first one.
    pub fn iter(&self) -> Calls<'_> {
        Calls { entries: self.entries.iter(), rest: &self.bytes, next_index: self.first_index }
    }
}

/// A place in a `CallStore`.
#[derive(Clone)]
pub struct Calls<'a> {
    entries: std::slice::Iter<'a, Entry>,
    rest: &'a [u8],
    next_index: u64,
}

impl<'a> Iterator for Calls<'a> {
    type Item = Call<'a>;

    #[inline]
    fn next(&mut self) -> Option<Call<'a>> {
        let entry = self.entries.next()?;
        let (body, after) = self.rest.split_at(entry.body as usize);
        let spec = entry.cmd.spec();
        let index = CallIndex(self.next_index);
        let staged = &after[..entry.staged as usize];
        self.rest = &after[staged.len().next_multiple_of(4)..];
        self.next_index += u64::from(!spec.has(Flags::FACT));
        Some(Call { spec, index, thread: entry.thread, error: entry.error.into(), body, staged })
    }
}
