//! The four compressions. A stream that is cut short fails with `UnexpectedEof`.

use crate::{Error, limits};
use std::cell::Cell;
use std::io::{self, BufReader, Cursor, ErrorKind, Read};
use std::rc::Rc;
use tilelint_trace::limits::CHUNK;

const BUFFER: usize = 64 << 10;

pub type Stream<'a> = BufReader<Box<dyn Read + 'a>>;

pub fn open<'a>(mut input: impl Read + 'a) -> Result<Stream<'a>, Error> {
    let mut magic = Vec::new();
    input.by_ref().take(2).read_to_end(&mut magic)?;
    let progress = Rc::new(Progress::default());
    let counted =
        |start: Vec<u8>, input| Counted { input: Cursor::new(start).chain(input), progress: progress.clone() };
    let decoder: Box<dyn Read> = match magic[..] {
        [b'a', b't'] => Box::new(Snappy { input: counted(Vec::new(), input), chunk: Cursor::default() }),
        [0x1F, 0x8B] => Box::new(flate2::read::MultiGzDecoder::new(counted(magic, input))),
        // Its index for seeking is a frame that any decoder skips.
        [0x28, 0xB5] => Box::new(zstd::Decoder::new(counted(magic, input))?),
        // Brotli has no magic. 0x11 starts its large-window variant, which may claim a gigabyte.
        [first, _] if first & 0x7F != 0x11 => {
            Box::new(brotli_decompressor::Decompressor::new(counted(magic, input), BUFFER))
        }
        _ => return Err(Error::NotApitrace),
    };
    Ok(BufReader::with_capacity(BUFFER, Box::new(Bounded { decoder, progress, expanded: 0 })))
}

/// How far the compressed input has been read.
#[derive(Default)]
struct Progress {
    bytes: Cell<u64>,
    has_ended: Cell<bool>,
}

struct Counted<R> {
    input: R,
    progress: Rc<Progress>,
}

impl<R: Read> Read for Counted<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let size = self.input.read(buffer)?;
        self.progress.bytes.update(|bytes| bytes + size as u64);
        self.progress.has_ended.set(size == 0 && !buffer.is_empty());
        Ok(size)
    }
}

struct Bounded<D> {
    decoder: D,
    progress: Rc<Progress>,
    expanded: u64,
}

impl<D: Read> Read for Bounded<D> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let size = match self.decoder.read(buffer) {
            // Each decoder has its own word for a stream that stops early.
            Err(_) if self.progress.has_ended.get() => return Err(ErrorKind::UnexpectedEof.into()),
            read => read?,
        };
        self.expanded += size as u64;
        if self.expanded.saturating_sub(limits::EXPANSION_FLOOR) / limits::EXPANSION > self.progress.bytes.get() {
            return Err(ErrorKind::FileTooLarge.into());
        }
        Ok(size)
    }
}

/// Raw snappy blocks, each after its length in four bytes.
struct Snappy<R> {
    input: R,
    chunk: Cursor<Vec<u8>>,
}

impl<R: Read> Snappy<R> {
    fn next_chunk(&mut self) -> io::Result<Option<Vec<u8>>> {
        let invalid = |what: String| io::Error::new(ErrorKind::InvalidData, what);
        let bounded = |size: usize| match size {
            ..=CHUNK => Ok(size),
            _ => Err(invalid(format!("a chunk has {size} bytes, over the limit of {CHUNK}"))),
        };
        let mut length = [0; 4];
        if self.input.read(&mut length[..1])? == 0 {
            return Ok(None);
        }
        self.input.read_exact(&mut length[1..])?;
        let length = bounded(u32::from_le_bytes(length) as usize)?;
        let mut packed = Vec::new();
        if self.input.by_ref().take(length as u64).read_to_end(&mut packed)? < length {
            return Err(ErrorKind::UnexpectedEof.into());
        }
        let expanded = match snap::raw::decompress_len(&packed) {
            _ if packed.is_empty() => Ok(Vec::new()),
            Ok(size) => bounded(size).map(|_| snap::raw::Decoder::new().decompress_vec(&packed))?,
            Err(error) => Err(error),
        };
        expanded.map(Some).map_err(|error| invalid(error.to_string()))
    }
}

impl<R: Read> Read for Snappy<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.chunk.position() == self.chunk.get_ref().len() as u64 {
            let Some(chunk) = self.next_chunk()? else { return Ok(0) };
            self.chunk = Cursor::new(chunk);
        }
        self.chunk.read(buffer)
    }
}
