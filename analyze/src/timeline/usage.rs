//! Who last used each resource, and how far the GPU is known to have got.

use super::event::Mark;
use super::pass::Pass;
use rustc_hash::FxHashMap;
use std::collections::VecDeque;
use std::ops::Range;
use std::rc::Rc;
use tilelint_state::objects::{Area, ObjectId};
use tilelint_state::uploads::ImageWrite;
use tilelint_trace::ranges::{hull, overlap};
use tilelint_trace::{Boundary, Call, FrameCounter};

/// Flushes and finishes that are remembered for each context, to tell later which handed work over.
const SYNC_POINTS: usize = 64;
/// Uploads that are remembered for each image, to tell a repeat.
const UPLOADS: usize = 64;

/// One piece of GPU work. Serials count all such work, from 1.
#[derive(Clone, Copy, Debug)]
pub struct Stamp {
    pub context: ObjectId,
    pub serial: u64,
    pub frame: u32,
    /// Its context's swaps before it.
    pub swaps: u32,
}

#[derive(Default)]
pub struct Usage {
    pub used: Option<Stamp>,
    pub written: Option<Stamp>,
    /// By a shader or a copy.
    pub read: Option<Stamp>,
    /// The last pass that had it attached, with the serial of that pass's last work.
    pub last_pass: Option<(Rc<Pass>, u64)>,
    /// The pass whose fragment shaders wrote it last.
    pub shaded_by: Option<u64>,
    /// Its stencil may hold more than the one value that it was cleared to.
    pub stencil_varies: bool,
    /// Whether a driver that tallies loads and stores takes it to hold anything. `None` until it is first written.
    pub is_valid: Option<bool>,
    /// What it holds was made on the GPU, and not uploaded.
    pub is_rendered: bool,
    /// The layers, texels and digest of each upload that nothing has written over.
    uploads: Vec<(Range<u32>, Area, u64)>,
    /// For a buffer, when fixes are planned: the hull of the bytes used in each recent frame.
    ranges: VecDeque<(Stamp, Range<u64>)>,
}

impl Usage {
    pub fn forget_uploads(&mut self) {
        self.uploads.clear();
    }

    /// Takes a write to the first of its images, and says whether that changed nothing.
    pub fn upload(&mut self, write: &ImageWrite) -> bool {
        let layers = write.images[0].layers.clone();
        let area = write.extent();
        let upload = write.digest.map(|digest| (layers.clone(), area, digest));
        if upload.as_ref().is_some_and(|upload| self.uploads.contains(upload)) {
            return true;
        }
        self.uploads.retain(|(others, other, _)| {
            other.intersect(area).size() == 0 || others.end <= layers.start || layers.end <= others.start
        });
        self.uploads.extend(upload.filter(|_| self.uploads.len() < UPLOADS));
        false
    }
}

#[derive(Default)]
pub struct Queue {
    /// Its work up to this serial is done.
    pub completed: u64,
    /// The same, without what only a poll has shown.
    awaited: u64,
    /// The program has taken the result of a query or a buffer from its work up to this serial.
    taken: u64,
    /// `None` until it swaps.
    swaps: Option<FrameCounter>,
    /// An upload from client memory is no work for the GPU.
    pub last_work: Option<Stamp>,
    pub last_rendering: Option<Stamp>,
    pub first_rendering: Option<Mark>,
    /// The images that its last draw sampled, where clears that are drawn depend on those.
    pub sampled: Vec<ObjectId>,
    /// Each with the serial of the work before it, and whether it waits.
    sync_points: VecDeque<(u64, Mark, bool)>,
    /// It has written something that others can see, since its last flush and since its last finish.
    pub has_exposed_work: [bool; 2],
}

impl Queue {
    pub fn swaps(&self) -> u32 {
        self.swaps.as_ref().map_or(0, FrameCounter::frames)
    }

    pub fn count_swap(&mut self, swap: &Call) {
        self.swaps.get_or_insert_with(|| FrameCounter::new(Boundary::Swap)).advance(swap);
    }
}

#[derive(Default)]
pub struct Usages {
    resources: FxHashMap<ObjectId, Usage>,
    queues: FxHashMap<ObjectId, Queue>,
    /// Flushes and finishes found to have handed work over, since the timeline last looked.
    pub handoffs: Vec<Mark>,
    pub queue_depth: u32,
}

impl Usages {
    pub fn complete_all(&mut self) {
        for queue in self.queues.values_mut() {
            queue.completed = queue.last_work.map_or(queue.completed, |work| work.serial);
            queue.awaited = queue.completed;
        }
    }

    pub fn get(&self, resource: ObjectId) -> Option<&Usage> {
        self.resources.get(&resource)
    }

    pub fn of(&mut self, resource: ObjectId) -> &mut Usage {
        self.resources.entry(resource).or_default()
    }

    #[inline]
    pub fn queue(&mut self, context: ObjectId) -> &mut Queue {
        self.queues.entry(context).or_default()
    }

    /// The resource is gone, or has new memory.
    pub fn forget(&mut self, resource: ObjectId) {
        self.resources.remove(&resource);
    }

    /// The driver gives a buffer new memory. The bytes in use are remembered, since a fix may keep the old.
    pub fn ghost(&mut self, buffer: ObjectId) {
        let usage = self.of(buffer);
        *usage = Usage { ranges: std::mem::take(&mut usage.ranges), ..Usage::default() };
    }

    /// In frames: those of its own context, or if that has not swapped since, those of the trace.
    pub fn age(&self, work: Stamp, frame: u32) -> u32 {
        let swaps = self.queues.get(&work.context).map_or(0, |queue| queue.swaps() - work.swaps);
        if swaps > 0 { swaps } else { frame - work.frame }
    }

    pub fn in_flight(&self, work: Option<Stamp>, frame: u32) -> bool {
        work.is_some_and(|work| {
            self.queues.get(&work.context).is_none_or(|queue| work.serial > queue.completed)
                && self.age(work, frame) <= self.queue_depth
        })
    }

    /// Whether it is done only by the word of a poll, which may say otherwise on a busier GPU.
    pub fn is_only_polled(&self, work: Option<Stamp>, frame: u32) -> bool {
        work.is_some_and(|work| {
            self.queues
                .get(&work.context)
                .is_some_and(|queue| work.serial > queue.awaited && work.serial <= queue.completed)
                && self.age(work, frame) <= self.queue_depth
        })
    }

    pub fn taken(&self, context: ObjectId) -> u64 {
        self.queues.get(&context).map_or(0, |queue| queue.taken)
    }

    pub fn take_result(&mut self, context: ObjectId, serial: u64) {
        let queue = self.queue(context);
        queue.taken = queue.taken.max(serial);
    }

    pub fn complete(&mut self, context: ObjectId, serial: u64) {
        self.complete_by_poll(context, serial);
        let queue = self.queue(context);
        queue.awaited = queue.awaited.max(serial);
    }

    pub fn complete_by_poll(&mut self, context: ObjectId, serial: u64) {
        let queue = self.queue(context);
        queue.completed = queue.completed.max(serial);
    }

    pub fn sync_point(&mut self, context: ObjectId, serial: u64, at: Mark, waits: bool) {
        let queue = self.queues.entry(context).or_default();
        if queue.sync_points.len() == SYNC_POINTS {
            queue.sync_points.pop_front();
        }
        queue.sync_points.push_back((serial, at, waits));
        if std::mem::take(&mut queue.has_exposed_work[usize::from(waits)]) {
            self.handoffs.push(at);
        }
    }

    /// Notes that `now` reads or writes a resource.
    pub fn touch(&mut self, resource: ObjectId, now: Stamp, writes: bool) -> &mut Usage {
        let usage = self.resources.entry(resource).or_default();
        let earlier = if writes { usage.used } else { usage.written };
        // Only the first use after the other context's shows what handed it over.
        let is_first = usage.used.is_some_and(|used| used.context != now.context);
        if let Some((earlier, queue)) = earlier
            .filter(|earlier| is_first && earlier.context != now.context)
            .and_then(|earlier| Some((earlier, self.queues.get(&earlier.context)?)))
        {
            for waits in [false, true] {
                let mut after =
                    queue.sync_points.iter().filter(|(serial, _, kind)| *serial >= earlier.serial && *kind == waits);
                self.handoffs.extend(after.next().map(|(_, at, _)| *at));
            }
        }
        usage.used = Some(now);
        *(if writes { &mut usage.written } else { &mut usage.read }) = Some(now);
        usage
    }

    /// Notes that `now` draws to an image, or stores to it from a shader.
    pub fn render_to(&mut self, storage: ObjectId, now: Stamp) -> &mut Usage {
        let usage = self.touch(storage, now, true);
        usage.is_rendered = true;
        usage.forget_uploads();
        usage
    }

    pub fn touch_range(&mut self, buffer: ObjectId, now: Stamp, range: Range<u64>) {
        let mut ranges = std::mem::take(&mut self.of(buffer).ranges);
        ranges.retain(|(stamp, _)| self.age(*stamp, now.frame) <= self.queue_depth);
        match ranges.back_mut() {
            Some((stamp, known)) if (stamp.frame, stamp.context) == (now.frame, now.context) => {
                *stamp = now;
                *known = hull(known, &range);
            }
            _ => ranges.push_back((now, range)),
        }
        self.of(buffer).ranges = ranges;
    }

    /// Whether the work in flight is known to leave these bytes alone.
    pub fn spares(&self, buffer: ObjectId, range: &Range<u64>, frame: u32) -> bool {
        self.get(buffer).is_some_and(|usage| {
            !usage.ranges.is_empty()
                && usage
                    .ranges
                    .iter()
                    .all(|(stamp, used)| !self.in_flight(Some(*stamp), frame) || !overlap(used, range))
        })
    }
}
