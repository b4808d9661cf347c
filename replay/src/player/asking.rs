//! Calls that a caller adds to a replay for the sake of their answers.

use super::Player;
use tilelint_driver::query;
use tilelint_trace::{Call, Cmd, Kind, OwnedCall, arg};

impl Player<'_> {
    /// Makes a GL call that ends no frame. Gives what it mapped, or wrote through its last pointer, or else returned;
    /// perhaps with other bytes after that. `None` if it raised an error, or was not made.
    pub fn ask(&mut self, call: &Call, facts: &[OwnedCall]) -> Option<&[u8]> {
        self.enter(call.thread).ok()??;
        let options = self.options;
        self.options.count_errors = true;
        self.scratch.result = None;
        let made = self.make(call, self.routes[call.cmd() as usize].1, facts);
        self.options = options;
        let result = self.scratch.result.as_ref().filter(|_| made == Ok(0))?;
        if call.op() == Cmd::glMapBufferRange {
            return Some(self.active.as_ref()?.shared.maps.get(&query::bound_buffer(call.u32(arg::target)))?.bytes());
        }
        let written = call.spec().params.iter().rposition(|param| matches!(param.kind, Kind::Out(..) | Kind::ReadBack));
        Some(written.map_or(result, |at| self.scratch.bytes(at)))
    }
}
