//! Reads calls in order, borrowing each from its chunk.

use super::block::Blocks;
use super::chunks::{self, Chunks, Ending, Piece};
use super::header::{CommandList, Header};
use super::history::History;
use super::record::{self, control};
use super::summary::{Summary, Tally};
use crate::{Call, CallIndex, Cmd, Error, Flags, Spec, limits};
use rustc_hash::FxHashMap;
use std::io::{Read, Seek};
use std::ops::ControlFlow;

/// What a thread has sent ahead of its next record.
#[derive(Default)]
struct Ahead {
    staged: Vec<u8>,
    /// The size that `staged` will reach.
    announced: usize,
    error: u32,
}

pub struct Reader {
    header: Header,
    commands: CommandList,
    /// By the file's numbers; `None` where this release has no such command.
    specs: Vec<Option<&'static Spec>>,
    chunks: Chunks,
    chunk: Vec<u8>,
    chunk_offset: u64,
    position: usize,
    history: History,
    thread: u32,
    ahead: Ahead,
    /// Whether `ahead` holds anything; if `lent`, the last call has used it.
    has_ahead: bool,
    lent: bool,
    other_threads: FxHashMap<u32, Ahead>,
    next_index: u64,
    ending: Option<Ending>,
}

/// The command and the size of the record at the start of `records`, if it is a whole call.
#[inline(always)]
fn call_at(specs: &[Option<&'static Spec>], records: &[u8]) -> Option<(&'static Spec, usize)> {
    let (id, size) = record::peek(records)?;
    let spec = (*specs.get(usize::from(id))?)?;
    (size >= 4 + spec.fixed_size()).then_some((spec, size))
}

impl Reader {
    /// A thread expands the chunks ahead of their use.
    pub fn new(input: impl Read + Send + 'static) -> Result<Reader, Error> {
        let reader = Reader::without_thread(input)?;
        Ok(Reader { chunks: chunks::ahead(reader.chunks)?, ..reader })
    }

    /// It does no work between calls to it, so it can stand beside a timing.
    pub fn without_thread(input: impl Read + Send + 'static) -> Result<Reader, Error> {
        let mut blocks = Blocks::new(input)?;
        let (header, commands) = Header::parse(&mut blocks)?;
        let known = |(name, layout): &(String, String)| {
            Cmd::named(name.as_bytes()).map(Cmd::spec).filter(|spec| spec.layout() == *layout)
        };
        Ok(Reader {
            specs: commands.iter().take(control::FIRST.into()).map(known).collect(),
            commands,
            history: History::new(header.history),
            header,
            chunks: chunks::on_demand(blocks),
            chunk: Vec::new(),
            chunk_offset: 0,
            position: 0,
            thread: 0,
            ahead: Ahead::default(),
            has_ahead: false,
            lent: false,
            other_threads: FxHashMap::default(),
            next_index: 0,
            ending: None,
        })
    }

    pub fn header(&self) -> &Header {
        &self.header
    }

    /// The commands of the file's own table that this release lacks, or lays out differently.
    pub fn unknown_commands(&self) -> Vec<String> {
        self.specs
            .iter()
            .zip(&self.commands)
            .filter(|(spec, _)| spec.is_none())
            .map(|(_, (name, _))| name.clone())
            .collect()
    }

    /// Known once `next_call` has given `None`.
    pub fn ending(&self) -> Option<Ending> {
        self.ending
    }

    /// The next call or fact.
    #[inline(always)]
    pub fn next_call(&mut self) -> Result<Option<Call<'_>>, Error> {
        let (spec, size) = match self.peek_call() {
            Some(found) if !self.has_ahead => found,
            _ => match self.steer()? {
                Some(found) => found,
                None => return Ok(None),
            },
        };
        let body = &self.chunk[self.position + 4..self.position + size];
        let index = CallIndex(self.next_index);
        let thread = self.thread;
        let call = Call { spec, index, thread, error: self.ahead.error, body, staged: &self.ahead.staged };
        if spec.has(Flags::POINTERS) && !call.pointers_fit() {
            return Err(self.damaged("has data that runs past its record"));
        }
        self.position += size;
        self.next_index += u64::from(!spec.has(Flags::FACT));
        Ok(Some(call))
    }

    /// Shows `visit` each call and fact until it breaks. This is `next_call` in a loop, with the reader's
    /// place kept in registers, which matters at ten million calls.
    #[inline(always)]
    pub fn try_for_each<B>(&mut self, mut visit: impl FnMut(&Call) -> ControlFlow<B>) -> Result<Option<B>, Error> {
        while self.steer()?.is_some() {
            let specs = &self.specs[..];
            let mut rest = &self.chunk[self.position..];
            let mut index = self.next_index;
            let thread = self.thread;
            let error = self.ahead.error;
            let staged = &self.ahead.staged[..];
            let is_alone = self.has_ahead;
            let mut outcome = Ok(None);
            while let Some((spec, size)) = call_at(specs, rest) {
                let call = Call { spec, index: CallIndex(index), thread, error, body: &rest[4..size], staged };
                if spec.has(Flags::POINTERS) && !call.pointers_fit() {
                    outcome = Err(());
                    break;
                }
                rest = &rest[size..];
                index += u64::from(!spec.has(Flags::FACT));
                if let ControlFlow::Break(value) = visit(&call) {
                    outcome = Ok(Some(value));
                    break;
                }
                if is_alone {
                    break;
                }
            }
            self.position = self.chunk.len() - rest.len();
            self.next_index = index;
            if let Some(value) = outcome.map_err(|()| self.damaged("has data that runs past its record"))? {
                return Ok(Some(value));
            }
        }
        Ok(None)
    }

    #[inline(always)]
    fn peek_call(&self) -> Option<(&'static Spec, usize)> {
        call_at(&self.specs, self.chunk.get(self.position..)?)
    }

    #[cold]
    fn damaged(&self, what: &str) -> Error {
        Error::damaged(self.chunk_offset, format!("call {} {what}", self.next_index))
    }

    /// Follows control records and chunk ends up to the next call.
    #[cold]
    fn steer(&mut self) -> Result<Option<(&'static Spec, usize)>, Error> {
        if std::mem::take(&mut self.lent) {
            self.ahead.staged.clear();
            self.ahead.announced = 0;
            self.ahead.error = 0;
        }
        while self.ending.is_none() {
            if let Some(found) = self.peek_call() {
                self.has_ahead = self.ahead.announced != 0 || self.ahead.error != 0;
                self.lent = self.has_ahead;
                return Ok(Some(found));
            }
            if self.position < self.chunk.len() {
                self.follow_control()?;
                continue;
            }
            self.position = 0;
            match (self.chunks)(std::mem::take(&mut self.chunk))? {
                Piece::Chunk { offset, records } => (self.chunk_offset, self.chunk) = (offset, records),
                Piece::End(ending) => self.ending = Some(ending),
            }
        }
        Ok(None)
    }

    fn follow_control(&mut self) -> Result<(), Error> {
        let framed = record::peek(&self.chunk[self.position..]);
        let (id, size) = framed.ok_or_else(|| self.damaged("has a wrong length"))?;
        if let (Some(None), Some((name, _))) = (self.specs.get(usize::from(id)), self.commands.get(usize::from(id))) {
            return Err(Error::UnknownCommand(crate::printable(name)));
        }
        let body = &self.chunk[self.position + 4..self.position + size];
        let room = (self.ahead.announced - self.ahead.staged.len()).min(record::MAX_DATA);
        match (id, record::word(body, 0)) {
            (control::THREAD, Some(thread)) => self.switch_to(thread)?,
            (control::FAILED, Some(error)) => self.ahead.error = error,
            (control::NUMBER, Some(low)) => {
                let number = u64::from(record::word(body, 1).unwrap_or(0) & 0xFFFF) << 32 | u64::from(low);
                self.next_index = self.next_index.max(number);
            }
            (control::STAGE, Some(size)) => self.announce(size as usize)?,
            (control::DATA, Some(size)) if size as usize <= room => {
                let data = record::data(body).ok_or_else(|| self.damaged("has data that runs past its record"))?;
                self.history.remember(data);
                self.ahead.staged.extend_from_slice(data);
            }
            (control::REPEAT, Some(size)) if size as usize <= room => {
                let back = record::word(body, 1).unwrap_or(0) as usize;
                let repeated = self.history.repeat(size as usize, back, &mut self.ahead.staged);
                repeated.ok_or_else(|| self.damaged("repeats data that the trace does not have"))?;
            }
            _ => return Err(self.damaged("has a malformed record")),
        }
        self.position += size;
        Ok(())
    }

    fn switch_to(&mut self, thread: u32) -> Result<(), Error> {
        if thread == self.thread {
            return Ok(());
        }
        let waiting = self.other_threads.remove(&thread);
        if self.ahead.announced != 0 || self.ahead.error != 0 {
            self.other_threads.insert(self.thread, std::mem::take(&mut self.ahead));
        }
        if let Some(waiting) = waiting {
            self.ahead = waiting;
        }
        self.thread = thread;
        Error::check_limit("the number of threads in the middle of a call", self.other_threads.len(), limits::CONTEXTS)
    }

    fn announce(&mut self, size: usize) -> Result<(), Error> {
        self.ahead.announced += size;
        let others: usize = self.other_threads.values().map(|ahead| ahead.announced).sum();
        Error::check_limit("the size of a call's data", self.ahead.announced + others, limits::PAYLOAD)?;
        self.ahead
            .staged
            .try_reserve_exact(self.ahead.announced - self.ahead.staged.len())
            .map_err(|error| Error::Io(error.into()))
    }
}

impl Summary {
    /// The stored summary, or else one made by reading every call.
    pub fn read<R: Read + Seek + Send + 'static>(mut input: R) -> Result<Summary, Error> {
        if let Some(summary) = Summary::stored(&mut input)? {
            return Ok(summary);
        }
        input.rewind()?;
        let mut reader = Reader::new(input)?;
        let mut tally = Tally::default();
        while let Some(call) = reader.next_call()? {
            tally.count(call.cmd());
            tally.note(&call);
        }
        Ok(tally.finish(false))
    }
}
