//! Flushes, finishes, fences and queries.

use super::Gpu;
use super::event::{Event, Listener, Wait, WaitFor};
use super::pass::EndedBy;
use super::usage::Stamp;
use std::time::Duration;
use tilelint_state::Context;
use tilelint_state::objects::Ref;
use tilelint_state::syncs::{Issued, Look, Signal};
use tilelint_trace::{Boundary, Call};

/// Frames after which a result may be waited for.
pub const LATE_ENOUGH: u32 = 2;

impl Gpu {
    pub(super) fn wait(&mut self, wait: &Wait, out: &mut dyn Listener) {
        if self.is_background(wait.context) {
            return;
        }
        self.stats.stalls += 1;
        self.stats.wait_us += wait.duration.as_micros() as u64;
        out.hear(&Event::Wait(wait));
    }

    pub(super) fn flush(&mut self, context: &Context, why: EndedBy, out: &mut dyn Listener) {
        self.end_passes(why, out, |open| open.pass.context == context.id);
        self.usages.sync_point(context.id, self.serial, self.now, why == EndedBy::Finish);
    }

    pub(super) fn finish(&mut self, context: &Context, duration: Duration, ends_frame: bool, out: &mut dyn Listener) {
        self.flush(context, EndedBy::Finish, out);
        let queue = self.usages.queue(context.id);
        let [has_work, is_rendering] =
            [queue.last_work, queue.last_rendering].map(|work| self.usages.in_flight(work, self.now.frame));
        self.usages.complete(context.id, self.serial);
        if has_work {
            let what = WaitFor::Finish { is_rendering, protects_maps: context.writes_unsynchronized };
            self.wait(&Wait { at: self.now, what, duration, ends_frame, context }, out);
        }
    }

    pub(super) fn issue(&mut self, context: &Context, signal: &Ref<Signal>, call: &Call, out: &mut dyn Listener) {
        let last_work = self.usages.queue(context.id).last_work;
        let Stamp { frame, swaps, .. } = self.moment(context);
        let serial = last_work.filter(|work| self.usages.in_flight(Some(*work), frame)).map_or(0, |work| work.serial);
        signal.borrow_mut().issued = Some(Issued { context: context.id, serial, frame, swaps, polled_at: None });
        self.usages.queue(context.id).has_exposed_work[0] |= signal.borrow().needs_flush;
        if Boundary::of(call.spec()) == Some(Boundary::Fence) && self.profile.fence_ends_passes.value {
            self.flush(context, EndedBy::Fence, out);
        }
    }

    pub(super) fn look(&mut self, context: &Context, look: &Look, duration: Duration, out: &mut dyn Listener) {
        let mut signal = look.signal.borrow_mut();
        let begun = signal.begun;
        let Some(issued) = &mut signal.issued else { return };
        // Polling twice with no work between is spinning.
        let spins = !look.blocks && issued.polled_at.replace(self.serial) == Some(self.serial);
        let Issued { context: issuer, serial, frame, swaps, .. } = *issued;
        let work = Stamp { context: issuer, serial, frame, swaps };
        let is_pending = self.usages.in_flight(Some(work), self.now.frame);
        let is_unflushed =
            self.open.iter().any(|open| open.pass.context == issuer && open.pass.first_work.serial <= serial);
        let must_submit = look.blocks || look.flushes || spins;
        if is_unflushed && issuer == context.id && must_submit {
            match look.is_query {
                true => self.end_passes(EndedBy::Query, out, |open| {
                    open.pass.context == issuer && open.pass.first_work.serial <= serial
                }),
                false => self.flush(context, EndedBy::Fence, out),
            }
        }
        if look.saw_done && (look.blocks || spins) {
            self.usages.complete(issuer, serial);
        } else if look.saw_done {
            self.usages.complete_by_poll(issuer, serial);
        }
        if look.saw_done && look.is_query {
            self.usages.take_result(issuer, serial);
        }
        // Waiting for another context's work is how that work is handed over.
        let age = self.usages.age(work, self.now.frame);
        if is_pending && issuer == context.id && (look.blocks || spins) && age < LATE_ENOUGH {
            let protects_maps = context.writes_unsynchronized;
            let what = if look.is_query {
                WaitFor::Query { age, begun, spins }
            } else {
                WaitFor::Fence { age, spins, protects_maps }
            };
            self.wait(&Wait { at: self.now, what, duration, ends_frame: false, context }, out);
        }
    }
}
