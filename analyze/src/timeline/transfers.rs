//! Uploads, copies, maps and read-backs.

use super::Gpu;
use super::contents::{Aspects, Content};
use super::event::{Busy, Claim, Event, Fate, Listener, Reading, Wait, WaitFor};
use super::pass::EndedBy;
use super::usage::Stamp;
use crate::state::Context;
use crate::state::buffers::{Buffer, BufferWrite, BufferWriteKind, Map, WHOLE};
use crate::state::framebuffers::Point;
use crate::state::objects::Image;
use crate::state::uploads::{ImageWrite, Source};
use std::ops::Range;
use std::time::Duration;
use tilelint_trace::pixels::{PixelStore, Transfer};
use tilelint_trace::{Call, Pointer, gl};

impl Gpu {
    fn count_ghost(&mut self, copied: Option<u64>) -> Option<u64> {
        self.stats.ghosts += u64::from(copied.is_some());
        self.stats.ghost_bytes = self.stats.ghost_bytes.saturating_add(copied.unwrap_or(0));
        copied
    }

    fn busy(&self, buffer: &Buffer, range: &Range<u64>) -> Busy {
        let (id, frame) = (buffer.identity.id, self.now.frame);
        let in_flight = self.usages.in_flight(self.usages.get(id).and_then(|usage| usage.used), frame);
        Busy { in_flight, is_elsewhere: in_flight && self.usages.spares(id, range, frame) }
    }

    fn transfer_uses(&mut self, buffer: &Buffer, writes: bool, now: Stamp) {
        self.usages.touch(buffer.identity.id, now, writes).shaded_by = None;
        if self.plans {
            self.usages.touch_range(buffer.identity.id, now, WHOLE);
        }
    }

    fn transfer_reads(
        &mut self,
        image: &Image,
        aspects: Aspects,
        why: EndedBy,
        subject: &dyn Fn() -> String,
        now: Stamp,
        out: &mut dyn Listener,
    ) {
        self.end_passes_on(image, false, why, out);
        self.read_image(image, aspects, Some(Reading::Copied), subject, now, out);
    }

    /// Reads the read framebuffer's colour, or with the format of a depth or stencil read, those.
    fn read_framebuffer(&mut self, context: &Context, format: u32, why: EndedBy, now: Stamp, out: &mut dyn Listener) {
        let source = context.targets(gl::READ_FRAMEBUFFER);
        let points = match format {
            gl::DEPTH_COMPONENT => [Some(Point::DEPTH), None],
            gl::STENCIL_INDEX => [Some(Point::STENCIL), None],
            gl::DEPTH_STENCIL => [Some(Point::DEPTH), Some(Point::STENCIL)],
            _ => [source.read_buffer, None],
        };
        for target in points.into_iter().flatten().filter_map(|point| source.get(point)) {
            self.transfer_reads(
                &target.image,
                target.point.into(),
                why,
                &|| format!("{} of {}", target.point.name(), source.describe()),
                now,
                out,
            );
        }
    }

    pub(super) fn read_pixels(&mut self, context: &Context, call: &Call, ends_frame: bool, out: &mut dyn Listener) {
        let layout =
            Transfer::of(call.op(), |at| call.u32(at)).and_then(|transfer| transfer.layout(&PixelStore::default()));
        let Some(bytes) = layout.map(|layout| layout.end as u64).filter(|bytes| *bytes > 0) else { return };
        let last_rendering = self.usages.queue(context.id).last_rendering;
        let (is_pending, now) = (self.usages.in_flight(last_rendering, self.now.frame), self.stamp(context));
        self.read_framebuffer(context, call.u32(4), EndedBy::ReadPixels, now, out);
        match (call.pointer(call.spec().params.len() - 1), context.buffer(gl::PIXEL_PACK_BUFFER)) {
            (Pointer::Offset(_), Some(buffer)) => {
                buffer.borrow_mut().write_on_gpu();
                self.transfer_uses(&buffer.borrow(), true, now);
            }
            _ => {
                self.end_older_passes(context, EndedBy::ReadPixels, out);
                self.usages.complete(context.id, now.serial);
                if is_pending {
                    let what = WaitFor::Pixels { bytes, has_buffers: context.es3() };
                    self.wait(&Wait { at: self.now, what, duration: call.duration(), ends_frame, context }, out);
                }
            }
        }
    }

    /// A driver with one pass open cannot get to a blocking read without ending that pass.
    fn end_older_passes(&mut self, context: &Context, why: EndedBy, out: &mut dyn Listener) {
        if !self.profile.keeps_passes_open.value {
            self.end_passes(why, out, |open| open.pass.context == context.id);
        }
    }

    pub(super) fn write_image(&mut self, context: &Context, write: &ImageWrite, out: &mut dyn Listener) {
        let subject = || {
            write
                .texture
                .as_ref()
                .map_or("a renderbuffer".into(), |texture| texture.borrow().identity.describe("texture"))
        };
        let is_on_gpu = write.is_on_gpu();
        let has_data = !matches!(write.source, Source::Nothing);
        let now = self.stamp(context);
        let is_read = |image: &Image| {
            self.usages.in_flight(self.usages.get(image.storage.id).and_then(|usage| usage.read), self.now.frame)
        };
        let is_busy = has_data && write.images.iter().any(is_read);
        match &write.source {
            Source::Nothing | Source::Client => {}
            Source::Buffer(buffer) => self.transfer_uses(&buffer.borrow(), false, now),
            Source::Framebuffer => {
                let format = write.images[0].storage.format;
                self.read_framebuffer(
                    context,
                    if format.channels == 0 { gl::DEPTH_STENCIL } else { gl::RGBA },
                    EndedBy::Transfer,
                    now,
                    out,
                );
            }
            Source::Image(image) | Source::Mipmap(image) => {
                self.transfer_reads(image, Aspects::All, EndedBy::Transfer, &subject, now, out)
            }
        }
        for image in &write.images {
            let ends_readers = has_data
                && (self.profile.texture_update_ends_pass.value || (is_on_gpu && self.profile.keeps_passes_open.value));
            self.end_passes_on(image, ends_readers, EndedBy::Update, out);
            match write.area {
                None => self.contents.replace(
                    image,
                    Aspects::All,
                    if has_data { Content::Defined } else { Content::Unwritten },
                    Fate::Lost,
                ),
                Some(_) => self.contents.write_over(image, Aspects::All),
            }
            // A ghost, or a new allocation, is memory that nothing in flight uses.
            let usage = self.usages.touch(image.storage.id, now, true);
            (usage.read, usage.shaded_by, usage.last_pass) = (None, None, None);
        }
        let bytes = write.bytes();
        let whole: u64 =
            write.images.iter().map(|image| image.storage.layer_bytes() * u64::from(image.storage.layers)).sum();
        let ghost = self.count_ghost(is_busy.then(|| whole.saturating_sub(bytes)));
        if is_on_gpu {
            self.stats.transfer_bytes = self.stats.transfer_bytes.saturating_add(bytes);
        }
        if has_data {
            let claim = Claim::Transfer { at: self.now, subject: subject(), bytes, allocates: write.allocates };
            self.contents.stake(claim, write.images.iter().map(|image| (image, Aspects::All)));
        }
        out.hear(&Event::ImageWrite { at: self.now, write, ghost, context });
    }

    pub(super) fn write_buffer(&mut self, context: &Context, write: &BufferWrite, out: &mut dyn Listener) {
        let buffer = write.buffer.borrow();
        let (id, busy) = (buffer.identity.id, self.busy(&buffer, &write.range));
        // Bytes that hold nothing yet cannot be in use, and drivers write them in place.
        let is_ghost = busy.in_flight && write.kind != BufferWriteKind::Allocate && !write.is_fresh;
        let ghost = self.count_ghost(is_ghost.then(|| buffer.size - (write.range.end - write.range.start)));
        if is_ghost && self.profile.buffer_update_ends_pass.value {
            self.end_passes_using(id, EndedBy::Update, out);
        }
        if is_ghost || write.kind == BufferWriteKind::Allocate {
            if is_ghost {
                self.usages.ghost(id)
            } else {
                self.usages.forget(id)
            }
            self.open.iter_mut().for_each(|open| open.pass.reads.retain(|read| *read != id));
        }
        if let Some(source) = &write.source {
            let now = self.stamp(context);
            self.transfer_uses(&source.borrow(), false, now);
            self.transfer_uses(&buffer, true, now);
        }
        out.hear(&Event::BufferWrite { at: self.now, write, busy, ghost, context });
    }

    pub(super) fn map(
        &mut self,
        context: &Context,
        buffer: &Buffer,
        map: &Map,
        duration: Duration,
        out: &mut dyn Listener,
    ) {
        let (id, has) = (buffer.identity.id, |bits: u32| map.access & bits != 0);
        let (invalidates, is_unsynchronized) =
            (has(gl::MAP_INVALIDATE_BUFFER_BIT | gl::MAP_INVALIDATE_RANGE_BIT), has(gl::MAP_UNSYNCHRONIZED_BIT));
        // After discarding the whole buffer, the program may write anywhere in it without waiting.
        let busy = self.busy(buffer, if has(gl::MAP_INVALIDATE_BUFFER_BIT) { &WHOLE } else { &map.range });
        let is_fresh = !crate::state::buffers::overlap(&buffer.written, &map.range);
        let is_ghost = busy.in_flight
            && invalidates
            && !is_fresh
            && (!is_unsynchronized || self.profile.invalidating_map_ghosts.value);
        let kept = if has(gl::MAP_INVALIDATE_BUFFER_BIT) { 0 } else { buffer.size - (map.range.end - map.range.start) };
        let ghost = self.count_ghost(is_ghost.then_some(kept));
        // A map for reading waits only for writes.
        let awaited =
            self.usages.get(id).and_then(|usage| if has(gl::MAP_WRITE_BIT) { usage.used } else { usage.written });
        let awaited = awaited
            .filter(|work| !invalidates && !is_unsynchronized && self.usages.in_flight(Some(*work), self.now.frame));
        out.hear(&Event::Map { at: self.now, buffer, map, busy, ghost, context });
        if is_ghost && !is_unsynchronized {
            self.usages.ghost(id);
        }
        if let Some(work) = awaited {
            if self.profile.map_ends_pass.value || buffer.gpu_has_written {
                self.end_passes_using(id, EndedBy::Map, out);
            }
            self.usages.complete(work.context, work.serial);
            self.wait(
                &Wait { at: self.now, what: WaitFor::Map(buffer, map), duration, ends_frame: false, context },
                out,
            );
        }
    }
}
