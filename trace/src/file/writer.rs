use super::packer::Packer;
use super::record::{MAX_DATA, control};
use crate::{Call, Error, Header};
use std::io::Write;

/// Writes a trace from calls that are already in order.
pub struct Writer<W> {
    out: W,
    packer: Packer,
}

impl<W: Write> Writer<W> {
    pub fn new(mut out: W, header: &Header) -> Result<Self, Error> {
        Ok(Self { packer: Packer::new(header, &mut out)?, out })
    }

    pub fn write(&mut self, call: &Call) -> Result<(), Error> {
        if !call.staged.is_empty() {
            Error::check_limit("the size of a call's data", call.staged.len(), crate::limits::PAYLOAD)?;
            self.packer.add(call.thread, control::STAGE, &(call.staged.len() as u32).to_le_bytes());
        }
        for piece in call.staged.chunks(MAX_DATA) {
            self.packer.add_data(call.thread, piece);
            self.write_if_full()?;
        }
        if call.error != 0 {
            self.packer.add(call.thread, control::FAILED, &call.error.to_le_bytes());
        }
        self.packer.add(call.thread, call.cmd() as u16, call.body);
        self.write_if_full()
    }

    fn write_if_full(&mut self) -> Result<(), Error> {
        if self.packer.is_full() { self.end_chunk() } else { Ok(()) }
    }

    /// Ends the chunk early.
    pub fn end_chunk(&mut self) -> Result<(), Error> {
        Ok(self.packer.write_chunk(&mut self.out)?)
    }

    /// `complete` is false if the calls come from a recording that was cut short.
    pub fn finish(mut self, complete: bool) -> Result<W, Error> {
        self.packer.finish(&mut self.out, complete)?;
        self.out.flush()?;
        Ok(self.out)
    }
}
