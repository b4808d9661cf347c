use super::buffer_rest::Ghosted;
use super::cuts::Cuts;
use super::wording::polled;
use crate::FixKind;
use crate::edit::{Action, Renewal};
use crate::ledger::{Cause, Ledger, Level, Saving, Text};
use crate::rules::Rule;
use crate::timeline::{Busy, Cost, Event, Mark, Work};
use rustc_hash::FxHashMap;
use std::ops::Range;
use tilelint_state::Context;
use tilelint_state::buffers::{Buffer, BufferWrite, BufferWriteKind};
use tilelint_state::objects::{ObjectId, id_of};
use tilelint_state::subject::Subject;
use tilelint_state::uploads::Source;
use tilelint_trace::ranges::{INVALIDATING, WHOLE};
use tilelint_trace::{Cmd, gl};

rule! {
    /// `glBufferSubData`, a copy or an invalidating map writes to a buffer that the GPU may still be using.
    ///
    /// ## Why
    /// The GPU runs up to two frames behind. To keep the old contents for it, the driver either waits, or
    /// makes a ghost: a new allocation, and a copy of all that the write does not replace.
    ///
    /// ## Not when
    /// The program rotates buffers, or writes bytes that have held nothing since the buffer was orphaned,
    /// by `glBufferData` or by a map that invalidates all of it. The GPU copies what it wrote itself.
    /// Replacing a whole buffer with `glBufferData` is a note: it allocates, but copies nothing. So is a write
    /// that has always come after a poll which found the GPU done.
    ///
    /// ## Fix
    /// Proved. Where the draws read only what has just been written, as a sprite batcher's do, orphan the buffer
    /// first (`orphan`). Otherwise rotate through enough buffers that each is idle when its turn comes (`rotate`),
    /// upload the whole buffer again (`orphan`), or write through an unsynchronized map to bytes that no pending
    /// draw uses (`unsynchronized`). Which is fastest differs between drivers, so `compare` times each.
    "buffer-ghost" in Core needs ShaderReads hears BufferWrite, Map, ImageWrite, Draw, Dispatch, Departed, PassEnd;
    struct BufferGhost {
        cuts: Cuts,
        ghosted: FxHashMap<ObjectId, Ghosted>,
        /// Some buffer may still be advised plain orphaning.
        is_watching: bool,
    }
}

/// What is known of a cause, beyond that a poll has spared it a ghost.
const HAS_GHOST: u8 = 1;
const NEEDS_REST: u8 = 2;

/// A write that makes a ghost, or would but for a poll.
struct Write<'a> {
    at: Mark,
    buffer: &'a Buffer,
    range: &'a Range<u64>,
    busy: Busy,
    ghost: Option<&'a Cost>,
    context: &'a Context,
}

impl Rule for BufferGhost {
    fn on(&mut self, event: &Event, ledger: &mut Ledger) {
        match *event {
            Event::Draw(work) | Event::Dispatch(work) if self.is_watching => self.follow(work, ledger),
            Event::PassEnd(pass) => self.cuts.pass_ended(pass, ledger),
            Event::Departed(id) => _ = self.ghosted.remove(&id),
            Event::ImageWrite { write, context, .. } => {
                if let Source::Buffer(buffer) = &write.source {
                    self.read(id_of(buffer), &WHOLE, context, ledger);
                }
            }
            Event::BufferWrite { at, write, busy, ghost, context, .. } => {
                if let Some(source) = &write.source {
                    self.read(id_of(source), &WHOLE, context, ledger);
                }
                let buffer = &write.buffer.borrow();
                let allocates = write.kind == BufferWriteKind::Allocate;
                if ghost.is_some() || (busy.is_polled && write.kind == BufferWriteKind::SubData && !write.is_fresh) {
                    self.report(&Write { at, buffer, range: &write.range, busy, ghost, context }, ledger);
                } else if busy.in_flight && allocates && !write.range.is_empty() {
                    report_whole(at, write, context, ledger);
                }
                if let Some(ghosted) = self.ghosted.get_mut(&buffer.identity.id) {
                    ghosted.size = buffer.size;
                    ghosted.write(if allocates { &WHOLE } else { &write.range });
                }
            }
            Event::Map { at, buffer, map, busy, ghost, context } => {
                if ghost.is_some() && map.access & gl::MAP_UNSYNCHRONIZED_BIT == 0 {
                    self.report(&Write { at, buffer, range: &map.range, busy, ghost, context }, ledger);
                }
                if map.access & gl::MAP_READ_BIT != 0 {
                    self.read(buffer.identity.id, &map.range, context, ledger);
                }
                if let Some(ghosted) =
                    self.ghosted.get_mut(&buffer.identity.id).filter(|_| map.access & INVALIDATING != 0)
                {
                    ghosted.write(&map.range);
                }
            }
            _ => {}
        }
    }
}

impl BufferGhost {
    fn follow(&mut self, work: &Work, ledger: &mut Ledger) {
        let Work { setup, draw, context, .. } = work;
        let target = if work.batch == 0 { gl::DISPATCH_INDIRECT_BUFFER } else { gl::DRAW_INDIRECT_BUFFER };
        let indirect = (draw.indirect || work.batch == 0).then(|| context.buffer(target)).flatten();
        let mesh = || setup.arrays.iter().filter_map(|array| array.binding.buffer.as_ref()).chain(&setup.elements);
        let mut used = mesh().chain(setup.buffers.iter().map(|used| &used.buffer)).chain(&indirect);
        if !used.any(|buffer| self.ghosted.get(&id_of(buffer)).is_some_and(|ghosted| !ghosted.is_rest_read())) {
            return;
        }
        // The buffers that are refilled for one draw are one batch.
        let mut first = None;
        for id in mesh().map(id_of) {
            if let Some(entry) = self.ghosted.get_mut(&id).and_then(|ghosted| ghosted.undrawn.take()) {
                ledger.get(entry).tie_to(*first.get_or_insert(id));
            }
        }
        for (buffer, range) in setup.buffer_ranges(draw, indirect) {
            self.read(buffer, &range, context, ledger);
        }
    }

    fn read(&mut self, buffer: ObjectId, range: &Range<u64>, context: &Context, ledger: &mut Ledger) {
        let Some(ghosted) = self.ghosted.get_mut(&buffer).filter(|ghosted| !ghosted.is_rest_read()) else { return };
        for entry in ghosted.read(range) {
            ledger.get(entry).revise(NEEDS_REST, |text| keep_rest(text, ghosted.size, context));
        }
        if ghosted.is_rest_read() {
            self.is_watching = self.ghosted.values().any(|ghosted| !ghosted.is_rest_read());
        }
    }

    fn report(&mut self, write: &Write, ledger: &mut Ledger) {
        let Write { at, buffer, range, busy, ghost, context } = *write;
        let id = buffer.identity.id;
        let obstacle = (at.cmd == Cmd::glCopyBufferSubData).then_some("the write is a copy from another buffer");
        let obstacle = obstacle.or(buffer.obstacle_to_renewal());
        let subject = Subject::of_buffer(buffer, &context.debug_groups);
        let entry = ledger.report(Cause::at(at).on(subject.clone()), || polled(&subject, "buffers"));
        self.cuts.note(at, entry.id(), obstacle.is_none());
        let mut keeps_rest = None;
        if let Some(ghost) = ghost {
            let text = || Text { obstacle: obstacle.map(Into::into), ..describe(write, ghost, &subject) };
            entry.revise(HAS_GHOST, |said| *said = text()).saves(Saving::MOVE.applied_if(obstacle.is_none()), [ghost]);
        }
        if range.end - range.start < buffer.size {
            let ghosted = self.ghosted.entry(id).or_default();
            ghosted.renew(buffer.size);
            keeps_rest = Some(ghosted.is_rest_read.clone());
            // What else reads such a buffer is not followed.
            if obstacle.is_some() {
                ghosted.read(&WHOLE);
            }
            self.is_watching |= !ghosted.is_rest_read();
            match ghost {
                None => {}
                Some(_) if ghosted.is_rest_read() => {
                    _ = entry.revise(NEEDS_REST, |text| keep_rest(text, buffer.size, context))
                }
                Some(_) => ghosted.advise(entry.id()),
            }
        }
        if obstacle.is_some() {
            return;
        }
        let renew = |how| move || Action::RenewBuffer { buffer: id, frame: at.frame, how };
        let orphan = || keeps_rest.map_or_else(renew(Renewal::Orphan), |keeps_rest| Action::Orphan { keeps_rest });
        entry.has_fix(FixKind::Proved).edit("rotate", at.call, renew(Renewal::Rotate)).edit("orphan", at.call, orphan);
        if context.es3() {
            entry.edit(
                "unsynchronized",
                at.call,
                renew(if busy.is_elsewhere { Renewal::InPlace } else { Renewal::FencedRing }),
            );
        }
    }
}

fn report_whole(at: Mark, write: &BufferWrite, context: &Context, ledger: &mut Ledger) {
    let subject = Subject::of_buffer(&write.buffer.borrow(), &context.debug_groups);
    ledger.report(Cause::at(at).kind("whole").on(subject.clone()), || {
        let message = format!("{subject} is replaced whole while in use, so the driver allocates anew each time");
        Text::note(message, "if allocation shows in a profile, rotate through several buffers instead")
    });
}

fn or_unsynchronized(context: &Context) -> &'static str {
    if context.asked_for_es3() { "; or map bytes that no pending draw uses with GL_MAP_UNSYNCHRONIZED_BIT" } else { "" }
}

/// As if nothing read the bytes that it leaves.
fn describe(write: &Write, ghost: &Cost, subject: &Subject) -> Text {
    let size = write.buffer.size;
    let rest = size - (write.range.end - write.range.start);
    let cost = match (rest, ghost.bytes) {
        (0, _) => "waits or allocates another".into(),
        (_, 0) => "waits".into(),
        (_, copied) => format!("waits or copies {copied} of its {size} bytes"),
    };
    let message = format!("{subject} is written while the GPU may be using it, so the driver {cost}");
    if rest == 0 {
        let fix = "rotate through several buffers, or give the data to glBufferData instead";
        return Text::new(Level::Cost, message, format!("{fix}{}", or_unsynchronized(write.context)));
    }
    let fix = "orphan it before the first write of each batch, by glBufferData with its size and NULL; no draw reads what it held before";
    Text { remedy: Some("orphan"), ..Text::new(Level::Cost, message, fix) }
}

fn keep_rest(text: &mut Text, size: u64, context: &Context) {
    text.remedy = None;
    text.fix = format!(
        "rotate through several buffers, and bring each up to date with the writes that it missed; or upload all {size} bytes again with glBufferData, since orphaning loses the rest{}",
        or_unsynchronized(context)
    );
}
