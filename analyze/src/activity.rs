//! The timeline, for those who want to show it.

use crate::timeline::{Claim, EndedBy, Event, Fate, FrameStats, Pass, Slot};
use serde::Serialize;
use tilelint_state::framebuffers::Points;
use tilelint_trace::CallIndex;

#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub enum Activity {
    /// In the order in which passes end.
    Pass(PassRecord),
    /// Comes after its pass, perhaps by several frames.
    Waste(Waste),
    Stall(Stall),
    Ghost(Ghost),
    Frame(FrameStats),
}

#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct PassRecord {
    /// From 0, in the order in which passes begin.
    pub id: u64,
    pub frame: u32,
    pub framebuffer: String,
    pub width: u32,
    pub height: u32,
    pub samples: u32,
    pub loads: Vec<&'static str>,
    pub stores: Vec<&'static str>,
    pub load_bytes: u64,
    pub store_bytes: u64,
    pub ended_by: EndedBy,
    pub first_call: CallIndex,
    pub last_call: CallIndex,
    pub draws: u64,
    pub blits: u64,
    pub attachments: Vec<Transferred>,
    /// The `resource` of each image and buffer that it reads.
    pub reads: Vec<u64>,
}

/// An attachment of a pass.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Transferred {
    pub name: &'static str,
    /// The same for the same image in every pass.
    pub resource: u64,
    pub format: &'static str,
    /// The enums of its attachment point and its format.
    #[serde(skip)]
    pub enums: [u32; 2],
    /// Of one load or store.
    pub bytes: u64,
}

/// A load or a store of contents that nothing read.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Waste {
    pub pass: u64,
    pub frame: u32,
    pub is_load: bool,
    pub attachments: Vec<&'static str>,
    pub bytes: u64,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Stall {
    pub frame: u32,
    pub call: CallIndex,
    pub command: &'static str,
    /// Measured at recording.
    pub wait_us: u64,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Ghost {
    pub frame: u32,
    pub call: CallIndex,
    pub command: &'static str,
    pub copied_bytes: u64,
}

fn names(points: Points) -> Vec<&'static str> {
    points.iter().map(|point| point.name()).collect()
}

fn record(pass: &Pass) -> PassRecord {
    let (loaded, stored) = (pass.points(Slot::is_loaded), pass.points(Slot::is_stored));
    let attachment = |slot: &Slot| Transferred {
        name: slot.point.name(),
        resource: slot.storage.0,
        format: tilelint_trace::enum_name(slot.format.name).unwrap_or("unknown"),
        enums: [slot.point.gl_name(false), slot.format.name],
        bytes: slot.bytes,
    };
    PassRecord {
        id: pass.id,
        frame: pass.begun.frame,
        framebuffer: pass.subject.to_string(),
        width: pass.width,
        height: pass.height,
        samples: pass.samples,
        loads: names(loaded),
        stores: names(stored),
        load_bytes: pass.bytes_of(loaded),
        store_bytes: pass.bytes_of(stored),
        ended_by: pass.ended_by,
        first_call: pass.begun.call,
        last_call: pass.last.call,
        draws: pass.draws,
        blits: pass.blits.len() as u64,
        attachments: pass.slots.iter().map(attachment).collect(),
        reads: pass.reads.iter().map(|id| id.0).collect(),
    }
}

impl Activity {
    pub(crate) fn of(event: &Event) -> Option<Activity> {
        Some(match *event {
            Event::PassEnd(pass) => Activity::Pass(record(pass)),
            Event::Settled(
                claim @ (Claim::Load(pass, points) | Claim::Store(pass, points)),
                Fate::Lost | Fate::Invalidated(_),
            ) => {
                let is_load = matches!(claim, Claim::Load(..));
                let points = pass
                    .points(|slot| points.has(slot.point) && if is_load { slot.is_loaded() } else { slot.is_stored() });
                let waste = Waste {
                    pass: pass.id,
                    frame: pass.begun.frame,
                    is_load,
                    attachments: names(points),
                    bytes: pass.bytes_of(points),
                };
                Activity::Waste(Some(waste).filter(|_| !points.is_empty())?)
            }
            Event::Wait(wait) => Activity::Stall(Stall {
                frame: wait.at.frame,
                call: wait.at.call,
                command: wait.at.cmd.name(),
                wait_us: wait.duration.as_micros() as u64,
            }),
            Event::BufferWrite { at, ghost, .. }
            | Event::ImageWrite { at, ghost, .. }
            | Event::Map { at, ghost, .. } => Activity::Ghost(Ghost {
                frame: at.frame,
                call: at.call,
                command: at.cmd.name(),
                copied_bytes: ghost?.bytes,
            }),
            Event::FrameEnd(stats) => Activity::Frame(stats.clone()),
            _ => return None,
        })
    }

    pub fn frame(&self) -> u32 {
        match self {
            Activity::Pass(PassRecord { frame, .. })
            | Activity::Waste(Waste { frame, .. })
            | Activity::Stall(Stall { frame, .. })
            | Activity::Ghost(Ghost { frame, .. })
            | Activity::Frame(FrameStats { frame, .. }) => *frame,
        }
    }
}
