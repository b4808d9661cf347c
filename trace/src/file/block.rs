//! Blocks: the unit of checksums and of compression.

use crate::{Error, FORMAT_VERSION, limits};
use std::io::{self, Read};
use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

const MAGIC: &[u8; 12] = b"\x89tilelint\r\n\x1a";
pub const PREAMBLE_SIZE: usize = 16;
pub const HEAD_SIZE: usize = 24;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BlockKind {
    Header = 1,
    Calls = 2,
    Spool = 3,
    End = 4,
}

#[derive(Clone, Copy, Debug)]
pub struct BlockHead {
    pub kind: BlockKind,
    pub stored: u32,
    /// The size once expanded; for a spool, its ring's capacity.
    pub size: u32,
    pub checksum: u64,
}

impl BlockHead {
    /// The count of chunks before it seeds the head's own check, so that a lost or moved chunk shows.
    pub fn to_bytes(self, chunks_before: u64) -> Vec<u8> {
        let mut bytes = [self.kind as u32, self.stored, self.size].map(u32::to_le_bytes).concat();
        bytes.extend(self.checksum.to_le_bytes());
        bytes.extend((xxh3_64_with_seed(&bytes, chunks_before) as u32).to_le_bytes());
        bytes
    }

    pub fn parse(bytes: &[u8; HEAD_SIZE], chunks_before: u64) -> Option<BlockHead> {
        let word = |n: usize| super::record::word(bytes, n);
        let kinds = [BlockKind::Header, BlockKind::Calls, BlockKind::Spool, BlockKind::End];
        let head = BlockHead {
            kind: kinds.into_iter().find(|kind| Some(*kind as u32) == word(0))?,
            stored: word(1)?,
            size: word(2)?,
            checksum: u64::from(word(3)?) | u64::from(word(4)?) << 32,
        };
        (head.to_bytes(chunks_before) == bytes).then_some(head)
    }
}

/// The version comes twice, once inverted, so that a flipped bit is not taken for a newer format.
pub fn preamble() -> Vec<u8> {
    [&MAGIC[..], &FORMAT_VERSION.to_le_bytes(), &(!FORMAT_VERSION).to_le_bytes()].concat()
}

pub struct Compressor {
    zstd: zstd::bulk::Compressor<'static>,
    stored: Vec<u8>,
}

impl Compressor {
    pub fn new() -> io::Result<Self> {
        let mut zstd = zstd::bulk::Compressor::new(2)?;
        // A frame's calls mostly repeat the last frame's, which may lie megabytes back.
        zstd.set_parameter(zstd::zstd_safe::CParameter::WindowLog(22))?;
        Ok(Self { zstd, stored: Vec::new() })
    }

    pub fn write(
        &mut self,
        out: &mut impl io::Write,
        kind: BlockKind,
        data: &[u8],
        chunks_before: u64,
    ) -> io::Result<()> {
        self.stored.clear();
        self.stored.reserve(zstd::zstd_safe::compress_bound(data.len()));
        self.zstd.compress_to_buffer(data, &mut self.stored)?;
        let stored = self.stored.len() as u32;
        let size = data.len() as u32;
        out.write_all(&BlockHead { kind, stored, size, checksum: xxh3_64(&self.stored) }.to_bytes(chunks_before))?;
        out.write_all(&self.stored)
    }
}

/// Reads blocks in order. `None` from a method means that the file ends too soon.
pub struct Blocks<R> {
    pub input: R,
    /// Where the block last begun starts.
    pub offset: u64,
    pub next_offset: u64,
    pub chunks: u64,
    stored: Vec<u8>,
    zstd: zstd::bulk::Decompressor<'static>,
}

impl<R: Read> Blocks<R> {
    pub fn new(mut input: R) -> Result<Self, Error> {
        let mut start = Vec::new();
        input.by_ref().take(PREAMBLE_SIZE as u64).read_to_end(&mut start)?;
        let wrong_bits: u32 = start.iter().zip(MAGIC).map(|(got, wanted)| (got ^ wanted).count_ones()).sum();
        match (wrong_bits, start.get(MAGIC.len()..)) {
            (0, Some(&[a, b, c, d])) => match u16::from_le_bytes([a, b]) {
                version if version != !u16::from_le_bytes([c, d]) || version == 0 => {
                    return Err(Error::damaged(0, "its version number is inconsistent"));
                }
                version if version > FORMAT_VERSION => return Err(Error::NewerVersion(version)),
                _ => {}
            },
            (0, _) if !start.is_empty() => return Err(Error::CutInHeader),
            (1, Some(_)) => return Err(Error::damaged(0, "a bit of its magic number is wrong")),
            _ => return Err(Error::NotATrace),
        }
        let offset = PREAMBLE_SIZE as u64;
        let zstd = zstd::bulk::Decompressor::new()?;
        Ok(Self { input, offset, next_offset: offset, chunks: 0, stored: Vec::new(), zstd })
    }

    pub fn head(&mut self) -> Result<Option<BlockHead>, Error> {
        self.offset = self.next_offset;
        let mut bytes = [0; HEAD_SIZE];
        match self.input.read_exact(&mut bytes) {
            Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => return Ok(None),
            result => result?,
        }
        let head = BlockHead::parse(&bytes, self.chunks)
            .ok_or_else(|| Error::damaged(self.offset, "its head fails its check"))?;
        Error::check_limit("a chunk's stored size", head.stored as usize, limits::CHUNK)?;
        Error::check_limit("a chunk's expanded size", head.size as usize, limits::CHUNK)?;
        self.next_offset += HEAD_SIZE as u64 + u64::from(head.stored);
        Ok(Some(head))
    }

    pub fn stored(&mut self, head: &BlockHead) -> Result<Option<&[u8]>, Error> {
        self.stored.clear();
        self.input.by_ref().take(head.stored.into()).read_to_end(&mut self.stored)?;
        Ok((self.stored.len() == head.stored as usize).then_some(&self.stored))
    }

    pub fn expand(&mut self, head: &BlockHead, mut buffer: Vec<u8>) -> Result<Option<Vec<u8>>, Error> {
        let Some(checksum) = self.stored(head)?.map(xxh3_64) else { return Ok(None) };
        if checksum != head.checksum {
            return Err(Error::damaged(self.offset, "its checksum does not match"));
        }
        buffer.clear();
        buffer.reserve_exact(head.size as usize);
        match self.zstd.decompress_to_buffer(&self.stored, &mut buffer) {
            Ok(size) if size == head.size as usize => {}
            _ => return Err(Error::damaged(self.offset, "it does not expand to its stated size")),
        }
        self.chunks += u64::from(head.kind == BlockKind::Calls);
        Ok(Some(buffer))
    }
}
