//! The header block, and the only use of bincode.

use super::block::{BlockKind, Blocks};
use crate::{Boundary, Cmd, Error, limits};
use serde::{Deserialize, Serialize, de::DeserializeOwned};
use std::io::Read;

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Header {
    /// The program that wrote the file, with its version.
    pub producer: String,
    /// The recorded process's command line.
    pub command: Vec<String>,
    pub architecture: String,
    /// The same for all the processes of one recording.
    pub recording: u64,
    /// Whether all pictures and read-back data have `tlChecksum` facts. Otherwise a few may.
    pub checksums: bool,
    /// The frame boundary chosen at recording, if one was.
    pub boundary: Option<Boundary>,
    /// Bytes of earlier payloads that a repeat can refer back to.
    pub history: u32,
}

impl Default for Header {
    fn default() -> Self {
        Header {
            producer: concat!("tilelint ", env!("CARGO_PKG_VERSION")).into(),
            command: Vec::new(),
            architecture: std::env::consts::ARCH.into(),
            recording: 0,
            checksums: false,
            boundary: None,
            history: limits::HISTORY as u32,
        }
    }
}

/// The name and layout of each command, by its number in this file.
pub type CommandList = Vec<(String, String)>;

impl Header {
    /// Reads only the header of a trace.
    pub fn read(input: impl Read) -> Result<Header, Error> {
        Ok(Self::parse(&mut Blocks::new(input)?)?.0)
    }

    pub(super) fn to_bytes(&self) -> Vec<u8> {
        let commands: CommandList = Cmd::all().map(|cmd| (cmd.name().into(), cmd.spec().layout())).collect();
        to_bytes(&(self, commands))
    }

    pub(super) fn parse(blocks: &mut Blocks<impl Read>) -> Result<(Header, CommandList), Error> {
        let head = blocks.head()?.ok_or(Error::CutInHeader)?;
        if head.kind != BlockKind::Header {
            return Err(Error::damaged(blocks.offset, "it should be the header"));
        }
        let bytes = blocks.expand(&head, Vec::new())?.ok_or(Error::CutInHeader)?;
        let (header, commands): (Header, CommandList) = from_bytes(&bytes, blocks.offset)?;
        Error::check_limit("the payload history", header.history as usize, limits::HISTORY)?;
        Ok((header, commands))
    }
}

/// Bounds the memory that a header or a summary can claim.
const MAX_DECODED: usize = 4 << 20;

pub fn to_bytes(value: &impl Serialize) -> Vec<u8> {
    bincode::serde::encode_to_vec(value, bincode::config::legacy()).expect("plain data always encodes")
}

pub fn from_bytes<T: DeserializeOwned>(bytes: &[u8], offset: u64) -> Result<T, Error> {
    let decoded = bincode::serde::decode_from_slice(bytes, bincode::config::legacy().with_limit::<MAX_DECODED>());
    decoded.map(|(value, _)| value).map_err(|error| Error::damaged(offset, format!("it cannot be decoded ({error})")))
}
