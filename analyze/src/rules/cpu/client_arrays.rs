use crate::Unit;
use crate::ledger::{Cause, Ledger, Level, Text};
use crate::rules::Rule;
use crate::timeline::{Event, Work};
use tilelint_trace::ranges::span;
use tilelint_trace::{Cmd, arg};

rule! {
    /// A draw takes its vertices or its indices from the program's own memory.
    ///
    /// ## Why
    /// The driver must allocate a buffer and copy them before the call returns, each time. With indices, it must
    /// also scan them to learn which vertices to copy. From 4 MB a frame it is a warning.
    ///
    /// ## Not when
    /// All the arrays that the program reads, and the indices, are in buffer objects.
    ///
    /// ## Fix
    /// Put them in buffers: once if they do not change, and otherwise in a ring of buffers.
    "client-arrays" in Cpu hears Draw;
    struct ClientArrays {}
}

impl Rule for ClientArrays {
    fn on(&mut self, event: &Event, ledger: &mut Ledger) {
        let Event::Draw(work @ Work { facts: [_, ..], .. }) = *event else { return };
        let facts = || work.facts.iter().map(|fact| fact.as_call());
        let text = || {
            let what = match [Cmd::tlClientArray, Cmd::tlClientIndices].map(|cmd| facts().any(|fact| fact.cmd() == cmd))
            {
                [true, true] => "vertices and indices",
                [true, false] => "vertices",
                _ => "indices",
            };
            Text::new(Level::Heavy, format!("draws take their {what} from client memory"), "put them in buffer objects")
        };
        let entry = ledger.report(Cause::at(work.at), text).touches(Unit::Draws, 1);
        if work.nth == 0 {
            entry.bytes(copied_bytes(work));
        }
    }
}

/// Interleaved arrays are copied once.
fn copied_bytes(work: &Work) -> u64 {
    let mut ranges = Vec::new();
    let mut bytes = 0;
    let mut reached = 0;
    for fact in work.facts.iter().map(|fact| fact.as_call()) {
        match fact.cmd() {
            Cmd::tlClientIndices => bytes += fact.bytes(arg::data).len() as u64,
            Cmd::tlClientArray => {
                let array = work.setup.arrays.iter().find(|array| array.location == fact.u32(arg::index));
                ranges.extend(array.map(|array| {
                    span(array.start().saturating_add(fact.word(arg::offset)), fact.bytes(arg::data).len() as u64)
                }));
            }
            _ => {}
        }
    }
    ranges.sort_by_key(|range| range.start);
    for range in ranges {
        bytes += range.end.saturating_sub(range.start.max(reached));
        reached = range.end.max(reached);
    }
    bytes
}
