use super::cuts::Cuts;
use crate::FixKind;
use crate::edit::{Action, Renewal};
use crate::ledger::{Cause, Ledger, Level, Text};
use crate::rules::Rule;
use crate::timeline::{Event, Wait, WaitFor};
use tilelint_state::subject::Subject;
use tilelint_trace::gl;

rule! {
    /// A buffer is mapped, with synchronization, while the GPU may still be using it.
    ///
    /// ## Why
    /// The map returns only when the GPU is done with the buffer, and an open pass that uses it must end
    /// first. That goes for a pack buffer that is mapped too soon after its `glReadPixels` as well.
    ///
    /// ## Not when
    /// The map is unsynchronized, or a finish, a fence or the queue's depth shows that the buffer is idle.
    /// It reads what the GPU wrote two or more frames before.
    ///
    /// ## Fix
    /// For writes, proved: a ring of buffers, mapped unsynchronized and guarded by a fence for each frame
    /// (on GLES 2, plain rotation). For reads, what-if: map after two more frames.
    "map-stall" in Core needs ShaderReads hears Wait, PassEnd;
    struct MapStall {
        cuts: Cuts,
    }
}

impl Rule for MapStall {
    fn on(&mut self, event: &Event, ledger: &mut Ledger) {
        if let Event::PassEnd(pass) = *event {
            return self.cuts.pass_ended(pass, ledger);
        }
        let Event::Wait(&Wait { at, what: WaitFor::Map(buffer, map), duration, context, .. }) = *event else { return };
        let only = |bit: u32| map.access & (gl::MAP_READ_BIT | gl::MAP_WRITE_BIT | gl::MAP_PERSISTENT_BIT_EXT) == bit;
        let kind = match map.access & gl::MAP_WRITE_BIT {
            0 => (only(gl::MAP_READ_BIT) && context.es3()).then_some(FixKind::WhatIf),
            _ => (only(gl::MAP_WRITE_BIT) && buffer.obstacle_to_renewal().is_none()).then_some(FixKind::Proved),
        };
        let is_read = map.access & gl::MAP_READ_BIT != 0;
        let subject = Subject::of_buffer(buffer, &context.debug_groups);
        let text = || {
            let (doing, fix) = match is_read {
                true => ("writing", "fill several buffers in turn, and map each only after two more frames"),
                false if context.asked_for_es3() => (
                    "using",
                    "write to a ring of buffers or ranges with GL_MAP_UNSYNCHRONIZED_BIT, guarded by a glFenceSync for each frame; bring each up to date with the writes that it missed",
                ),
                false => (
                    "using",
                    "rotate through several buffers, and bring each up to date with the writes that it missed",
                ),
            };
            let message = format!("{subject} is mapped while the GPU may be {doing} it, so the CPU waits");
            let obstacle = buffer.obstacle_to_renewal().filter(|_| !is_read);
            let of_map = match map.access {
                access if access & gl::MAP_PERSISTENT_BIT_EXT != 0 => "the map is persistent",
                access if access & gl::MAP_WRITE_BIT != 0 => "the map both reads and writes",
                _ => "a later read takes a GLES 3 context",
            };
            Text::new(Level::Cost, message, fix).fixed(kind).unfixed_as(obstacle.unwrap_or(of_map))
        };
        let entry = ledger
            .report(Cause::at(at).kind(if is_read { "read" } else { "write" }).on(subject.clone()), text)
            .wait(duration);
        self.cuts.note(at, entry.id(), kind.is_some());
        let renew = |how| move || Action::RenewBuffer { buffer: buffer.identity.id, frame: at.frame, how };
        match kind {
            Some(FixKind::Proved) if context.asked_for_es3() => {
                entry.edit("fenced-ring", at.call, renew(Renewal::FencedRing))
            }
            Some(FixKind::Proved) if context.es3() => entry.edit("rotate", at.call, renew(Renewal::Rotate)).edit(
                "fenced-ring",
                at.call,
                renew(Renewal::FencedRing),
            ),
            Some(FixKind::Proved) => entry.edit("rotate", at.call, renew(Renewal::Rotate)),
            Some(_) => entry.edit("map-later", at.call, || Action::MapLater),
            None => entry,
        };
    }
}
