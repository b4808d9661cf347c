//! Writes to buffers, and maps of them.

use super::Gpu;
use super::event::{Busy, Event, Listener, Wait, WaitFor};
use super::pass::EndedBy;
use super::waits::LATE_ENOUGH;
use std::ops::Range;
use std::time::Duration;
use tilelint_state::Context;
use tilelint_state::buffers::{Buffer, BufferWrite, BufferWriteKind, Map};
use tilelint_state::objects::ObjectId;
use tilelint_trace::gl;
use tilelint_trace::ranges::{INVALIDATING, overlap};

impl Gpu {
    fn busy(&self, buffer: &Buffer, range: &Range<u64>) -> Busy {
        let id = buffer.identity.id;
        let frame = self.now.frame;
        let used = self.usages.get(id).and_then(|usage| usage.used);
        let in_flight = self.usages.in_flight(used, frame);
        Busy {
            in_flight,
            is_polled: self.usages.is_only_polled(used, frame),
            is_elsewhere: in_flight && self.usages.spares(id, range, frame),
        }
    }

    /// The open passes keep the memory that the buffer had.
    fn leave_old_memory(&mut self, buffer: ObjectId) {
        for open in &mut self.open {
            if open.read_set.remove(&buffer) {
                open.pass.reads.retain(|read| *read != buffer);
            }
        }
    }

    pub(super) fn write_buffer(&mut self, context: &Context, write: &BufferWrite, out: &mut dyn Listener) {
        let buffer = write.buffer.borrow();
        let id = buffer.identity.id;
        let busy = self.busy(&buffer, &write.range);
        // The GPU keeps its own work in order, so a copy of its own results needs no ghost.
        let is_ordered = write.source.as_ref().is_some_and(|source| source.borrow().gpu_has_written);
        // Bytes that hold nothing yet cannot be in use, and drivers write them in place.
        let is_ghost = busy.in_flight && write.kind != BufferWriteKind::Allocate && !write.is_fresh && !is_ordered;
        let rest = buffer.size - (write.range.end - write.range.start);
        let waits = self.profile.partial_update_waits.value && rest > 0 && write.kind != BufferWriteKind::Allocate;
        if waits {
            self.end_passes_using(id, EndedBy::Update, out);
        }
        let ghost = self.count_ghost(is_ghost.then_some(if waits { 0 } else { rest }));
        if is_ghost {
            if self.profile.update_defers_end.value {
                for open in self.open.iter_mut().filter(|open| open.read_set.contains(&id)) {
                    open.sealed.get_or_insert(self.now);
                }
            } else if self.profile.buffer_update_ends_pass.value {
                self.end_passes_using(id, EndedBy::Update, out);
            }
            self.usages.ghost(id);
            self.leave_old_memory(id);
        } else if write.kind == BufferWriteKind::Allocate {
            self.usages.forget(id);
            self.leave_old_memory(id);
        }
        if write.kind == BufferWriteKind::Allocate || rest == 0 {
            self.contents.lost_buffers.remove(&id);
        }
        if let Some(source) = &write.source {
            self.contents.read_buffer(source.borrow().identity.id);
            let now = self.stamp(context);
            self.transfer_uses(&source.borrow(), false, now);
            self.transfer_uses(&buffer, true, now);
        }
        let is_background = self.is_background(context);
        out.hear(&Event::BufferWrite { at: self.now, write, busy, ghost: ghost.as_deref(), is_background, context });
    }

    pub(super) fn map(
        &mut self,
        context: &Context,
        buffer: &Buffer,
        map: &Map,
        duration: Duration,
        out: &mut dyn Listener,
    ) {
        let id = buffer.identity.id;
        let has = |bits: u32| map.access & bits != 0;
        let invalidates = has(INVALIDATING);
        let is_unsynchronized = has(gl::MAP_UNSYNCHRONIZED_BIT);
        let busy = self.busy(buffer, &map.range);
        let is_ghost = busy.in_flight
            && invalidates
            && overlap(&buffer.written, &map.range)
            && (!is_unsynchronized || self.profile.invalidating_map_ghosts.value);
        let ghost = self.count_ghost(is_ghost.then(|| buffer.size - (map.range.end - map.range.start)));
        out.hear(&Event::Map { at: self.now, buffer, map, busy, ghost: ghost.as_deref(), context });
        if has(gl::MAP_READ_BIT) {
            self.contents.read_buffer(id);
        }
        if map.orphans {
            self.contents.lost_buffers.remove(&id);
            self.usages.forget(id);
            return self.leave_old_memory(id);
        }
        if is_ghost && !is_unsynchronized {
            self.usages.ghost(id);
        }
        // A map for reading waits only for writes.
        let only_reads = !has(gl::MAP_WRITE_BIT);
        let Some(work) = self.usages.get(id).and_then(|usage| if only_reads { usage.written } else { usage.used })
        else {
            return;
        };
        if has(gl::MAP_READ_BIT) {
            self.usages.take_result(work.context, work.serial);
        }
        if invalidates || is_unsynchronized || !self.usages.in_flight(Some(work), self.now.frame) {
            return;
        }
        if self.profile.map_ends_pass.value || buffer.gpu_has_written {
            self.end_passes_using(id, EndedBy::Map, out);
        }
        self.usages.complete(work.context, work.serial);
        if !only_reads || self.usages.age(work, self.now.frame) < LATE_ENOUGH {
            self.wait(
                &Wait { at: self.now, what: WaitFor::Map(buffer, map), duration, ends_frame: false, context },
                out,
            );
        }
    }
}
