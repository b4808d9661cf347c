use crate::FixKind;
use crate::edit::{Action, Renewal};
use crate::ledger::{Cause, Ledger, Level, Text};
use crate::rules::Rule;
use crate::state::Context;
use crate::state::buffers::{Buffer, BufferWriteKind};
use crate::timeline::{Busy, Event, Mark};
use tilelint_trace::{Cmd, gl};

rule! {
    /// `glBufferSubData`, a copy or an invalidating map writes to a buffer that the GPU may still be using.
    ///
    /// ## Why
    /// The GPU runs up to two frames behind. To keep the old contents for it, the driver either waits, or
    /// makes a ghost: a new allocation, and a copy of all that the write does not replace.
    ///
    /// ## Not when
    /// The program rotates buffers, or writes bytes that have held nothing since the buffer was orphaned.
    /// Replacing a whole buffer with `glBufferData` is a note: it allocates, but copies nothing.
    ///
    /// ## Fix
    /// Proved. Rotate through enough buffers that each is idle when its turn comes (`rotate`), replace the
    /// whole buffer (`orphan`), or write through an unsynchronized map to bytes that no pending draw uses
    /// (`unsynchronized`). Which is fastest differs between drivers, so `compare` times each.
    "buffer-ghost" in Core hears BufferWrite, Map;
    struct BufferGhost {}
}

impl Rule for BufferGhost {
    fn on(&mut self, event: &Event, ledger: &mut Ledger) {
        match *event {
            Event::BufferWrite { at, write, busy, ghost: Some(copied), context } => report(at, &write.buffer.borrow(), busy, copied, context, ledger),
            Event::Map { at, buffer, map, busy, ghost: Some(copied), context } if map.access & gl::MAP_UNSYNCHRONIZED_BIT == 0 => {
                report(at, buffer, busy, copied, context, ledger);
            }
            Event::BufferWrite { at, write, busy, .. } if busy.in_flight && write.kind == BufferWriteKind::Allocate && !write.range.is_empty() => {
                let identity = &write.buffer.borrow().identity;
                ledger.report(Cause::at(at).variant("whole").on(identity.id), || {
                    let message = format!("{} is replaced whole while in use, so the driver allocates anew each time", identity.describe("buffer"));
                    Text::new(Level::Note, message, "if allocation shows in a profile, rotate through several buffers instead")
                });
            }
            _ => {}
        }
    }
}

fn report(at: Mark, buffer: &Buffer, busy: Busy, copied: u64, context: &Context, ledger: &mut Ledger) {
    let can_renew = buffer.can_be_renewed(context) && at.cmd != Cmd::glCopyBufferSubData;
    let text = || {
        let cost = if copied == 0 { "allocates another".into() } else { format!("copies {copied} of its {} bytes", buffer.size) };
        let message = format!("{} is written while the GPU may be using it, so the driver waits or {cost}", buffer.identity.describe("buffer"));
        let fix = "rotate through several buffers, orphan it with glBufferData first, or append with GL_MAP_UNSYNCHRONIZED_BIT";
        Text::new(Level::Cost, message, fix).fixed(can_renew.then_some(FixKind::Proved))
    };
    let entry = ledger.report(Cause::at(at).on(buffer.identity.id), text).bytes(copied);
    if can_renew {
        let renew = |how| move || Action::RenewBuffer { buffer: buffer.identity.id, frame: at.frame, how };
        entry.edit("rotate", at.call, renew(Renewal::Rotate)).edit("orphan", at.call, renew(Renewal::Orphan));
        if context.es3() {
            entry.edit("unsynchronized", at.call, renew(if busy.is_elsewhere { Renewal::InPlace } else { Renewal::FencedRing }));
        }
    }
}
