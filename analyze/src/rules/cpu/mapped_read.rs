use crate::Unit;
use crate::ledger::{Cause, Ledger, Text};
use crate::rules::Rule;
use crate::timeline::Event;
use tilelint_state::subject::Subject;
use tilelint_trace::gl;

rule! {
    /// A buffer is mapped for reading, though only the program has written to it.
    ///
    /// ## Why
    /// Drivers often map such buffers uncached, which makes reads many times slower than from ordinary memory.
    /// The program had those bytes already.
    ///
    /// ## Not when
    /// The GPU has written to it, or the map is persistent and so may be waiting for that.
    ///
    /// ## Fix
    /// Keep a copy in the program's memory, and map with `GL_MAP_WRITE_BIT` alone.
    "mapped-read" in Cpu hears Map;
    struct MappedRead {
        last_frame: Option<u32>,
    }
}

impl Rule for MappedRead {
    fn on(&mut self, event: &Event, ledger: &mut Ledger) {
        let Event::Map { at, buffer, map, context, .. } = *event else { return };
        let reads = map.access & (gl::MAP_READ_BIT | gl::MAP_PERSISTENT_BIT_EXT) == gl::MAP_READ_BIT;
        if reads && !buffer.gpu_has_written && !buffer.written.is_empty() {
            let text = || {
                let message = format!(
                    "{} is mapped for reading, and holds only what the program wrote",
                    buffer.identity.describe("buffer")
                );
                Text::note(message, "keep a copy in the program's memory, and map it only for writing")
            };
            let is_new_frame = self.last_frame.replace(at.frame) != Some(at.frame);
            ledger
                .report(Cause::anywhere(at).about(Subject::of_buffer(buffer, &context.debug_groups)), text)
                .touches(Unit::Frames, is_new_frame.into());
        }
    }
}
