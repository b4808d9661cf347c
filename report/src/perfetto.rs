//! Chrome's trace JSON, which Perfetto opens. It is written frame by frame.
//!
//! A trace has the time of each frame's end and the length of each wait. The rest of a frame's time is
//! spread evenly over its calls.

use crate::{Rate, json};
use serde_json::{Value, json};
use std::io::{self, Write};
use tilelint_analyze::{Activity, FrameStats, PassRecord};
use tilelint_trace::{CallIndex, printable};

const FRAMES: usize = 1;
const WAITS: usize = 2;
const GHOSTS: usize = 3;
/// Passes that are open together take a track each, from this one up.
const PASSES: usize = 4;

pub struct Perfetto {
    /// For frames whose time the trace does not have.
    default_us: f64,
    /// Of the frame under way.
    pending: Vec<Activity>,
    /// The last frame's end.
    last: Option<(f64, CallIndex)>,
    pass_tracks: usize,
}

/// Places one frame's calls in time.
struct Clock {
    start_us: f64,
    first_call: u64,
    us_per_call: f64,
    /// Each wait's call, with the time waited up to its end.
    waits: Vec<(u64, f64)>,
}

impl Clock {
    /// When a call starts.
    fn at(&self, call: u64) -> f64 {
        let earlier = self.waits.partition_point(|(waiting, _)| *waiting < call).checked_sub(1);
        let time = call.saturating_sub(self.first_call) as f64 * self.us_per_call;
        // Whole microseconds add up exactly, so that slices which touch never overlap.
        (self.start_us + time + earlier.map_or(0.0, |at| self.waits[at].1)).floor()
    }
}

fn emit(event: &Value, out: &mut dyn Write) -> io::Result<()> {
    write!(out, ",\n{}", json::line(event)?)
}

fn name_track(track: usize, name: &str, out: &mut dyn Write) -> io::Result<()> {
    emit(&json!({ "ph": "M", "pid": 1, "tid": track, "name": "thread_name", "args": { "name": name } }), out)
}

fn slice(track: usize, category: &str, name: &str, [start, end]: [f64; 2], args: Value) -> Value {
    json!({ "ph": "X", "pid": 1, "tid": track, "cat": category, "name": name, "ts": start, "dur": end - start, "args": args })
}

impl Perfetto {
    pub fn begin(trace: &str, fps: Rate, out: &mut dyn Write) -> io::Result<Perfetto> {
        let process = json!({ "ph": "M", "pid": 1, "name": "process_name", "args": { "name": printable(trace) } });
        writeln!(out, "{{\"schema\": {}, \"displayTimeUnit\": \"ms\", \"traceEvents\": [", json::SCHEMA)?;
        out.write_all(json::line(&process)?.as_bytes())?;
        for (track, name) in [(FRAMES, "frames"), (WAITS, "waits"), (GHOSTS, "ghosts")] {
            name_track(track, name, out)?;
        }
        Ok(Perfetto { default_us: (1e6 / fps.0).ceil(), pending: Vec::new(), last: None, pass_tracks: 0 })
    }

    pub fn push(&mut self, activity: &Activity, out: &mut dyn Write) -> io::Result<()> {
        match activity {
            Activity::Frame(frame) => self.write_frame(frame, out)?,
            Activity::Pass(_) | Activity::Stall(_) | Activity::Ghost(_) => self.pending.push(activity.clone()),
            _ => {}
        }
        Ok(())
    }

    pub fn end(mut self, out: &mut dyn Write) -> io::Result<()> {
        // What follows the last frame, which in a trace without frames is all there is.
        if let Some(last_call) = self.pending.iter().filter_map(calls).map(|[_, last]| last).max() {
            let (clock, _) = self.clock(0, last_call);
            self.write_pending(&clock, out)?;
        }
        writeln!(out, "\n]}}")
    }

    /// Also gives the frame's end.
    fn clock(&self, end_ns: u64, last_call: u64) -> (Clock, f64) {
        let mut waits: Vec<(u64, f64)> = Vec::new();
        for item in &self.pending {
            if let Activity::Stall(stall) = item {
                waits.push((stall.call.0, waits.last().map_or(0.0, |(_, sum)| *sum) + stall.wait_us as f64));
            }
        }
        let waited = waits.last().map_or(0.0, |(_, sum)| *sum);
        let end_us = (end_ns / 1000) as f64;
        let (start_us, first_call) = match self.last {
            Some((end_us, call)) => (end_us, call.0 + 1),
            None => {
                let first = self.pending.iter().filter_map(calls).map(|[first, _]| first).min();
                ((end_us - waited - self.default_us).max(0.0), first.unwrap_or(last_call))
            }
        };
        let busy = if end_ns == 0 { self.default_us } else { (end_us - start_us - waited).max(0.0) };
        let us_per_call = busy / (last_call.saturating_sub(first_call) + 1) as f64;
        (Clock { start_us, first_call, us_per_call, waits }, (start_us + busy + waited).ceil())
    }

    fn write_frame(&mut self, frame: &FrameStats, out: &mut dyn Write) -> io::Result<()> {
        // The frame before may be outside `--frames`.
        self.last = self.last.or(frame.previous_end.map(|(call, end_ns)| ((end_ns / 1000) as f64, call)));
        let (clock, end_us) = self.clock(frame.clock_ns, frame.last_call.0);
        self.last = Some((end_us, frame.last_call));
        emit(&slice(FRAMES, "frame", &format!("frame {}", frame.frame), [clock.start_us, end_us], json!(frame)), out)?;
        let bytes = json!({
            "loads": frame.load_bytes, "stores": frame.store_bytes, "transfers": frame.transfer_bytes, "ghosts": frame.ghost_bytes,
        });
        emit(&json!({ "ph": "C", "pid": 1, "name": "modelled bytes", "ts": clock.start_us, "args": bytes }), out)?;
        self.write_pending(&clock, out)
    }

    fn write_pending(&mut self, clock: &Clock, out: &mut dyn Write) -> io::Result<()> {
        let pending = std::mem::take(&mut self.pending);
        let mut passes = Vec::<&PassRecord>::new();
        for item in &pending {
            match item {
                Activity::Pass(pass) => passes.push(pass),
                Activity::Stall(stall) => {
                    let start = clock.at(stall.call.0);
                    emit(
                        &slice(WAITS, "wait", stall.command, [start, start + stall.wait_us as f64], json!(stall)),
                        out,
                    )?
                }
                Activity::Ghost(ghost) => {
                    let name = ghost.command;
                    let at = clock.at(ghost.call.0);
                    let event = json!({ "ph": "i", "s": "t", "pid": 1, "tid": GHOSTS, "cat": "ghost", "name": name, "ts": at, "args": ghost });
                    emit(&event, out)?
                }
                _ => {}
            }
        }
        passes.sort_by_key(|pass| pass.first_call);
        let mut busy_until: Vec<f64> = Vec::new();
        for pass in passes {
            let span = [clock.at(pass.first_call.0), clock.at(pass.last_call.0 + 1)];
            let lane = busy_until.iter().position(|end| *end <= span[0]).unwrap_or(busy_until.len());
            busy_until.resize(busy_until.len().max(lane + 1), 0.0);
            busy_until[lane] = span[1];
            if lane == self.pass_tracks {
                self.pass_tracks += 1;
                name_track(PASSES + lane, "passes", out)?;
            }
            emit(&slice(PASSES + lane, "pass", &printable(&pass.framebuffer), span, json!(pass)), out)?;
        }
        Ok(())
    }
}

/// The first and the last call of an item.
fn calls(item: &Activity) -> Option<[u64; 2]> {
    match item {
        Activity::Pass(pass) => Some([pass.first_call.0, pass.last_call.0]),
        Activity::Stall(stall) => Some([stall.call.0; 2]),
        Activity::Ghost(ghost) => Some([ghost.call.0; 2]),
        _ => None,
    }
}
