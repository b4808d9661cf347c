//! The index at the end of a trace: what must be known before its first call is used.

use super::block::{BlockKind, Blocks};
use super::header::{Header, from_bytes};
use crate::{Boundary, Call, Cmd, Config, Error, Flags, Surface};
use serde::{Deserialize, Serialize};
use std::collections::{BTreeMap, BTreeSet};
use std::io::{Read, Seek, SeekFrom};

/// Entries in each set, and bytes in each entry; a real program has a handful of short ones.
const MAX_ENTRIES: usize = 1024;
const MAX_TEXT: usize = 256;

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Summary {
    /// False if the recording was cut short.
    pub complete: bool,
    /// How often each command and fact occurs, by name.
    pub counts: BTreeMap<String, u64>,
    pub configs: BTreeSet<Config>,
    /// Extensions and versions that shaders and formats need.
    pub requires: BTreeSet<String>,
    /// What the program did that the trace lacks.
    pub unrecorded: BTreeSet<String>,
}

impl Summary {
    /// Skips from block to block to the summary, which a recording that was cut short may lack.
    pub fn stored(input: impl Read + Seek) -> Result<Option<Summary>, Error> {
        let mut blocks = Blocks::new(input)?;
        Header::parse(&mut blocks)?;
        while let Some(head) = blocks.head()? {
            if head.kind == BlockKind::End
                && let Some(bytes) = blocks.expand(&head, Vec::new())?
            {
                return from_bytes(&bytes, blocks.offset).map(Some);
            }
            blocks.chunks += u64::from(head.kind == BlockKind::Calls);
            blocks.input.seek(SeekFrom::Start(blocks.next_offset))?;
        }
        Ok(None)
    }

    /// The program's commands that occur, with their counts.
    pub fn commands(&self) -> impl Iterator<Item = (Cmd, u64)> {
        let known = self.counts.iter().filter_map(|(name, count)| Some((Cmd::named(name.as_bytes())?, *count)));
        known.filter(|(cmd, _)| !cmd.spec().has(Flags::FACT))
    }

    /// Something that the trace lacks and that can change a picture, in words.
    pub fn first_gap(&self) -> Option<String> {
        let mut specs = self.commands().map(|(cmd, _)| cmd.spec()).filter(|spec| spec.gap_matters());
        let unrecorded = self.unrecorded.iter().find(|what| crate::unrecorded::reaches_objects(what));
        unrecorded.cloned().or_else(|| specs.find_map(|spec| spec.named_gap()))
    }

    pub fn has(&self, cmd: Cmd) -> bool {
        self.counts.get(cmd.name()).is_some_and(|count| *count > 0)
    }

    pub fn has_checksums(&self) -> bool {
        self.has(Cmd::tlChecksum)
    }

    pub fn calls(&self) -> u64 {
        self.commands().fold(0, |sum, (_, count)| sum.saturating_add(count))
    }

    /// The first of `Boundary::ALL` that occurs.
    pub fn boundary(&self) -> Boundary {
        let occurs = |boundary: &Boundary| self.commands().any(|(cmd, _)| Boundary::of(cmd.spec()) == Some(*boundary));
        Boundary::ALL.into_iter().find(occurs).unwrap_or(Boundary::Swap)
    }
}

/// Gathers a summary as records go by.
pub struct Tally {
    counts: Vec<u64>,
    summary: Summary,
}

impl Default for Tally {
    fn default() -> Self {
        Self { counts: vec![0; Cmd::COUNT], summary: Summary::default() }
    }
}

impl Tally {
    /// `note` has no use for commands numbered below this one.
    pub const FIRST_NOTED: u16 = Cmd::tlModule as u16;

    #[inline]
    pub fn count(&mut self, cmd: Cmd) {
        self.counts[cmd as usize] += 1;
    }

    pub fn counts(&mut self) -> &mut [u64] {
        &mut self.counts
    }

    pub fn note(&mut self, call: &Call) {
        let set = match call.cmd() {
            Cmd::tlRequires => &mut self.summary.requires,
            Cmd::tlUnrecorded => &mut self.summary.unrecorded,
            Cmd::tlSurface if self.summary.configs.len() < MAX_ENTRIES => {
                self.summary.configs.insert(Surface::of(call).config);
                return;
            }
            _ => return,
        };
        if set.len() < MAX_ENTRIES {
            set.insert(call.text(0).chars().take(MAX_TEXT).collect());
        }
    }

    pub fn finish(&self, complete: bool) -> Summary {
        let counts = Cmd::all().zip(&self.counts).filter(|(_, count)| **count > 0);
        let counts = counts.map(|(cmd, count)| (cmd.name().to_owned(), *count)).collect();
        Summary { complete, counts, ..self.summary.clone() }
    }
}
