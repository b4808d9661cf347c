//! Uploads, copies and read-backs of images.

use super::Gpu;
use super::contents::{Aspects, Content, Lost, Upstream};
use super::cost::Cost;
use super::event::{Claim, Copied, Event, Fate, Listener, Named, Reading, Wait, WaitFor};
use super::pass::{EndedBy, Pass};
use super::usage::Stamp;
use std::rc::Rc;
use tilelint_state::Context;
use tilelint_state::buffers::Buffer;
use tilelint_state::framebuffers::{Point, Target};
use tilelint_state::objects::Image;
use tilelint_state::subject::Subject;
use tilelint_state::uploads::{ImageWrite, Source};
use tilelint_trace::pixels::{PixelStore, Transfer};
use tilelint_trace::ranges::WHOLE;
use tilelint_trace::{Call, Cmd, Pointer, arg, gl};

/// Of a `tlLost` fact.
pub(super) fn what_is_lost(fact: &Call) -> Lost {
    fact.text(arg::what).chars().take(256).collect::<String>().into()
}

/// An image that a transfer reads.
struct Read {
    image: Image,
    aspects: Aspects,
    named: Named,
}

/// The read framebuffer's colour, or with the format of a depth or stencil read, those.
fn framebuffer_reads(context: &Context, format: u32) -> Vec<Read> {
    let source = context.targets(gl::READ_FRAMEBUFFER);
    let points = match format {
        gl::DEPTH_COMPONENT => [Some(Point::DEPTH), None],
        gl::STENCIL_INDEX => [Some(Point::STENCIL), None],
        gl::DEPTH_STENCIL => [Some(Point::DEPTH), Some(Point::STENCIL)],
        _ => [source.read_buffer, None],
    };
    let read = |target: &Target| Read {
        image: target.image.clone(),
        aspects: target.point.into(),
        named: Named { subject: source.subject(), point: Some(target.point) },
    };
    points.into_iter().flatten().filter_map(|point| source.get(point)).map(read).collect()
}

fn reads_of(write: &ImageWrite, context: &Context) -> Vec<Read> {
    match &write.source {
        Source::Nothing | Source::Client | Source::Buffer(_) => Vec::new(),
        Source::Framebuffer if write.images[0].storage.format.channels == 0 => {
            framebuffer_reads(context, gl::DEPTH_STENCIL)
        }
        Source::Framebuffer => framebuffer_reads(context, gl::RGBA),
        Source::Image(image) | Source::Mipmap(image) => {
            vec![Read {
                image: image.clone(),
                aspects: Aspects::All,
                named: write.subject(&context.debug_groups).into(),
            }]
        }
    }
}

impl Gpu {
    pub(super) fn count_ghost(&mut self, copied: Option<u64>) -> Option<Rc<Cost>> {
        self.stats.ghosts += u64::from(copied.is_some());
        self.stats.ghost_bytes = self.stats.ghost_bytes.saturating_add(copied.unwrap_or(0));
        copied.map(Cost::new)
    }

    pub(super) fn transfer_uses(&mut self, buffer: &Buffer, writes: bool, now: Stamp) {
        self.usages.touch(buffer.identity.id, now, writes).shaded_by = None;
        if self.plans {
            self.usages.touch_range(buffer.identity.id, now, WHOLE);
        }
    }

    /// The pass that drew `source`, if nothing has read that since, and a copy to `destination` changes nothing in it.
    pub(super) fn only_copied(&self, source: &Image, destination: &Image) -> Option<Rc<Pass>> {
        let shape = |image: &Image| {
            (image.storage.width, image.storage.height, image.storage.samples, image.storage.format.name)
        };
        let usage = self.usages.get(source.storage.id).filter(|_| shape(source) == shape(destination))?;
        let (pass, drawn) = usage.last_pass.as_ref()?;
        usage.read.is_none_or(|read| read.serial < *drawn).then(|| pass.clone())
    }

    pub(super) fn claim_copy(&mut self, pass: Rc<Pass>, source: &Image, destination: Subject, cost: Rc<Cost>) {
        let points = pass.points(|slot| slot.storage == source.storage.id);
        self.contents
            .add_claim(Claim::Copy(Copied { at: self.now, pass, points, destination, cost }), [(source, Aspects::All)]);
    }

    pub(super) fn read_pixels(&mut self, context: &Context, call: &Call, ends_frame: bool, out: &mut dyn Listener) {
        let layout = Transfer::of(call).and_then(|transfer| transfer.layout(&PixelStore::default()));
        let Some(bytes) = layout.map(|layout| layout.end as u64).filter(|bytes| *bytes > 0) else { return };
        self.has_output = true;
        let last_rendering = self.usages.queue(context.id).last_rendering;
        let is_pending = self.usages.in_flight(last_rendering, self.now.frame);
        let now = self.stamp(context);
        for Read { image, aspects, named } in framebuffer_reads(context, call.u32(arg::format)) {
            self.end_passes_on(&image, false, EndedBy::ReadPixels, out);
            self.check_defined(&image, aspects, Reading::ReadBack, &|| named.clone(), out);
            self.read_image(&image, aspects, None, now);
        }
        match (call.pointer(arg::data), context.buffer(gl::PIXEL_PACK_BUFFER)) {
            (Pointer::Offset(_), Some(buffer)) => {
                buffer.borrow_mut().write_on_gpu();
                self.transfer_uses(&buffer.borrow(), true, now);
            }
            _ => {
                self.end_older_passes(context, EndedBy::ReadPixels, out);
                self.usages.complete(context.id, now.serial);
                if is_pending {
                    let what = WaitFor::Pixels { bytes };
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
        let has_data = !matches!(write.source, Source::Nothing);
        let now = if matches!(write.source, Source::Nothing | Source::Client) {
            self.next(context)
        } else {
            self.stamp(context)
        };
        let mut upstream = Upstream::default();
        if let Source::Buffer(buffer) = &write.source {
            self.transfer_uses(&buffer.borrow(), false, now);
            upstream.lost = self.contents.read_buffer(buffer.borrow().identity.id);
        }
        let mut copy = None;
        let mut is_rendered = false;
        for Read { image, aspects, named } in reads_of(write, context) {
            self.end_passes_on(&image, false, EndedBy::Transfer, out);
            self.check_defined(&image, aspects, Reading::Copied, &|| named.clone(), out);
            let is_whole_copy = write.area.is_none() && !matches!(write.source, Source::Mipmap(_));
            copy = self.only_copied(&image, &write.images[0]).filter(|_| is_whole_copy).zip(Some(image.clone()));
            self.read_image(&image, aspects, Some(&mut upstream), now);
            is_rendered |= matches!(write.source, Source::Framebuffer) || self.usages.of(image.storage.id).is_rendered;
        }
        // The GPU keeps its own work in order, so what it makes of its own results needs no ghost.
        let images = write.images.iter().filter(|_| has_data && !is_rendered);
        let mut reads = images.map(|image| self.usages.get(image.storage.id).and_then(|usage| usage.read));
        let is_ghost = reads.clone().any(|read| self.usages.in_flight(read, self.now.frame));
        let is_polled = reads.any(|read| self.usages.is_only_polled(read, self.now.frame));
        let first = &write.images[0].storage;
        let is_redundant = self.usages.of(first.id).upload(write) && !first.is_exposed.get();
        self.overwrite_images(write, is_rendered, now, out);

        let bytes = write.bytes();
        let whole: u64 =
            write.images.iter().map(|image| image.storage.layer_bytes() * u64::from(image.storage.layers)).sum();
        let ghost = self.count_ghost(is_ghost.then(|| whole.saturating_sub(bytes)));
        let traffic = write.is_on_gpu().then(|| Cost::new(bytes));
        self.stats.transfer_bytes =
            self.stats.transfer_bytes.saturating_add(traffic.as_ref().map_or(0, |cost| cost.bytes));
        let subject = || write.subject(&context.debug_groups);
        if let Some(((pass, source), cost)) = copy.zip(traffic.clone()) {
            self.claim_copy(pass, &source, subject(), cost);
        }
        let written = write.images.iter().map(|image| (image, Aspects::All));
        if has_data {
            let costs = traffic.into_iter().chain(ghost.clone()).collect();
            let claim = Claim::Transfer { at: self.now, subject: subject(), bytes, costs, allocates: write.allocates };
            self.contents.add_claim(claim, written.clone());
        }
        self.contents.pass_on(upstream, written);
        let is_background = self.is_background(context);
        out.hear(&Event::ImageWrite {
            at: self.now,
            write,
            ghost: ghost.as_deref(),
            is_polled,
            is_redundant,
            is_background,
            context,
        });
    }

    /// `fact` has their contents, or says that those are lost.
    pub(super) fn restore(&mut self, images: &[Image], fact: &Call) {
        for image in images {
            self.contents.replace(image, Aspects::All, Content::Defined, Fate::Unknown);
            let usage = self.usages.of(image.storage.id);
            usage.is_rendered = true;
            usage.stencil_varies = true;
            usage.is_valid = Some(true);
            usage.forget_uploads();
        }
        if fact.cmd() == Cmd::tlLost {
            self.contents.lose(&what_is_lost(fact), images.iter().map(|image| (image, Aspects::All)));
        }
    }

    fn overwrite_images(&mut self, write: &ImageWrite, is_rendered: bool, now: Stamp, out: &mut dyn Listener) {
        let has_data = !matches!(write.source, Source::Nothing);
        let ends_readers = has_data
            && (self.profile.texture_update_ends_pass.value
                || (write.is_on_gpu() && self.profile.keeps_passes_open.value));
        for (nth, image) in write.images.iter().enumerate() {
            self.end_passes_on(image, ends_readers, EndedBy::Update, out);
            let content = if has_data { Content::Defined } else { Content::Unwritten };
            match write.area {
                None => self.contents.replace(image, Aspects::All, content, Fate::Lost),
                Some(_) => self.contents.write_over(image, Aspects::All),
            }
            let usage = self.usages.touch(image.storage.id, now, true);
            // A ghost, or a new allocation, is memory that nothing in flight uses.
            usage.read.take_if(|_| !is_rendered);
            usage.shaded_by = None;
            usage.last_pass = None;
            usage.is_valid = has_data.then_some(true);
            usage.is_rendered = is_rendered || (usage.is_rendered && write.area.is_some());
            if nth > 0 {
                usage.forget_uploads();
            }
        }
    }
}
