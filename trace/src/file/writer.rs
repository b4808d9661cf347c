use super::packer::Packer;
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
        self.packer.write_call(call, &mut self.out)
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
