//! The frames of a trace, packed for `frames.js` within a fixed size.

use super::{embedded, png_address, text};
use serde::Serialize;
use serde_json::{Value, json};
use std::collections::{BTreeMap, HashMap, HashSet};
use std::hash::Hash;
use tilelint_analyze::{Activity, Finding, FrameKinds, FrameStats, Object, PassRecord, Severity, Waste};
use tilelint_trace::CallIndex;

/// Bytes of JSON for the passes and events of all frames.
const DETAIL_BYTES: usize = 4 << 20;
/// For one frame. Its sums count the rest.
const MAX_PASSES: usize = 200;
const MAX_EVENTS: usize = 100;
const MAX_READS: usize = 32;
/// Bound the memory of a trace in which no two passes are alike.
const MAX_SHAPES: usize = 1 << 17;
const MAX_ITEMS: usize = 1 << 22;
const THUMBNAIL_FRAMES: usize = 8;
const THUMBNAILS: usize = 40;
/// Findings that are linked with their passes, and objects of each.
const MAX_LINKED: usize = 64;

/// What a pass has drawn once its last call is made.
#[derive(Clone, Debug, Serialize, serde::Deserialize)]
pub struct Thumbnail {
    pub call: CallIndex,
    pub width: u32,
    pub height: u32,
    /// The enums of the attachment that is shown, and of its format.
    pub point: u32,
    pub format: u32,
    /// Empty until it is drawn, and where the target cannot be read.
    pub png: Vec<u8>,
}

/// What a pass has in common with its like in other frames.
#[derive(PartialEq, Eq, Hash, Serialize)]
struct Shape {
    name: String,
    size: [u32; 2],
    samples: u32,
    ended_by: String,
    attachments: Vec<Attachment>,
    /// Only what some pass has drawn to.
    reads: Vec<u64>,
}

#[derive(PartialEq, Eq, Hash, Serialize)]
struct Attachment {
    name: &'static str,
    resource: u64,
    format: &'static str,
    #[serde(skip)]
    enums: [u32; 2],
    bytes: u64,
    loaded: bool,
    stored: bool,
}

struct Pass {
    id: u64,
    shape: usize,
    calls: [u64; 2],
    draws: u64,
    /// For loads and for stores, a bit for each attachment.
    wasted: [u32; 2],
}

struct Event {
    is_ghost: bool,
    call: u64,
    command: &'static str,
    /// Microseconds waited, or bytes copied.
    amount: u64,
}

#[derive(Default)]
struct Frame {
    stats: Option<FrameStats>,
    passes: Vec<Pass>,
    events: Vec<Event>,
}

/// Numbers values in the order in which they are first seen.
struct Numbered<T> {
    numbers: HashMap<std::rc::Rc<T>, usize>,
    values: Vec<std::rc::Rc<T>>,
}

impl<T> Default for Numbered<T> {
    fn default() -> Self {
        Numbered { numbers: HashMap::new(), values: Vec::new() }
    }
}

impl<T: Hash + Eq> Numbered<T> {
    fn number(&mut self, value: T) -> usize {
        *self.numbers.entry(value.into()).or_insert_with_key(|value| {
            self.values.push(value.clone());
            self.values.len() - 1
        })
    }
}

#[derive(Default)]
pub struct Timeline {
    frames: BTreeMap<u32, Frame>,
    shapes: Numbered<Shape>,
    targets: HashSet<u64>,
    items: usize,
    kinds: FrameKinds,
}

impl Timeline {
    pub fn push(&mut self, activity: &Activity) {
        self.kinds.push(activity);
        let has_room = self.items < MAX_ITEMS && self.shapes.values.len() < MAX_SHAPES;
        let frame = self.frames.entry(activity.frame()).or_default();
        let event = match activity {
            Activity::Frame(stats) => return frame.stats = Some(stats.clone()),
            Activity::Waste(waste) => return self.mark(waste),
            Activity::Pass(pass) if has_room && frame.passes.len() < MAX_PASSES => return self.add_pass(pass),
            Activity::Stall(stall) => {
                Event { is_ghost: false, call: stall.call.0, command: stall.command, amount: stall.wait_us }
            }
            Activity::Ghost(ghost) => {
                Event { is_ghost: true, call: ghost.call.0, command: ghost.command, amount: ghost.copied_bytes }
            }
            _ => return,
        };
        if has_room && frame.events.len() < MAX_EVENTS {
            self.items += 1;
            frame.events.push(event);
        }
    }

    fn add_pass(&mut self, pass: &PassRecord) {
        let attachments = pass.attachments.iter().map(|attachment| Attachment {
            name: attachment.name,
            resource: attachment.resource,
            format: attachment.format,
            enums: attachment.enums,
            bytes: attachment.bytes,
            loaded: pass.loads.contains(&attachment.name),
            stored: pass.stores.contains(&attachment.name),
        });
        let mut reads: Vec<_> = pass.reads.iter().copied().filter(|read| self.targets.contains(read)).collect();
        reads.sort_unstable();
        reads.truncate(MAX_READS);
        self.targets.extend(pass.attachments.iter().map(|attachment| attachment.resource));
        let shape = self.shapes.number(Shape {
            name: text(&pass.framebuffer),
            size: [pass.width, pass.height],
            samples: pass.samples,
            ended_by: json!(pass.ended_by).as_str().unwrap_or_default().replace(['-', '_'], " "),
            attachments: attachments.collect(),
            reads,
        });
        let id = pass.id;
        let calls = [pass.first_call.0, pass.last_call.0];
        let draws = pass.draws;
        self.items += 1;
        // A driver that keeps passes open may end them in another order than they began.
        let passes = &mut self.frames.entry(pass.frame).or_default().passes;
        passes.insert(passes.partition_point(|other| other.id < id), Pass { id, shape, calls, draws, wasted: [0; 2] });
    }

    fn mark(&mut self, waste: &Waste) {
        let frame = self.frames.entry(waste.frame).or_default();
        if let Some(pass) = frame.passes.iter_mut().find(|pass| pass.id == waste.pass) {
            let attachments = (0..u32::BITS).zip(&self.shapes.values[pass.shape].attachments);
            for (bit, _) in attachments.filter(|(_, attachment)| waste.attachments.contains(&attachment.name)) {
                pass.wasted[usize::from(!waste.is_load)] |= 1 << bit;
            }
        }
    }

    /// The frames that ended; or, in a trace without any, what there is.
    fn shown(&self) -> Vec<(u32, &Frame)> {
        let has_frames = self.frames.values().any(|frame| frame.stats.is_some());
        self.frames
            .iter()
            .filter(|(_, frame)| frame.stats.is_some() || !has_frames)
            .map(|(n, frame)| (*n, frame))
            .collect()
    }

    fn examples(&self) -> Vec<u32> {
        self.kinds.examples().into_iter().take(THUMBNAIL_FRAMES).collect()
    }

    /// The thumbnails that the page has room for, yet to be drawn, in the order of their calls.
    pub fn wanted_thumbnails(&self) -> Vec<Thumbnail> {
        let passes = self.examples().into_iter().flat_map(|example| &self.frames[&example].passes).take(THUMBNAILS);
        let blank = |pass: &Pass| {
            let Shape { size: [width, height], ref attachments, .. } = *self.shapes.values[pass.shape];
            let [point, format] = attachments.first()?.enums;
            Some(Thumbnail { call: CallIndex(pass.calls[1]), width, height, point, format, png: Vec::new() })
        };
        let mut wanted: Vec<_> = passes.filter_map(blank).collect();
        wanted.sort_by_key(|thumbnail| thumbnail.call);
        wanted
    }

    /// A frame's passes and events, with calls counted from `first_call` so that like frames come out the same.
    fn detail(frame: &Frame, first_call: u64) -> String {
        let call = |call: u64| call.saturating_sub(first_call);
        let pass = |Pass { shape, calls: [first, last], draws, wasted: [loads, stores], .. }: &Pass| {
            json!([shape, call(*first), call(*last), draws, loads, stores])
        };
        let event = |event: &Event| json!([u8::from(event.is_ghost), call(event.call), event.command, event.amount]);
        json!([frame.passes.iter().map(pass).collect::<Value>(), frame.events.iter().map(event).collect::<Value>()])
            .to_string()
    }

    pub(super) fn to_json(&self, thumbnails: &[Thumbnail], findings: &[Finding]) -> serde_json::Result<Value> {
        let frames = self.shown();
        let examples = self.examples();
        let stats: Vec<_> = frames.iter().map(|(_, frame)| frame.stats.clone().unwrap_or_default()).collect();
        let first_call = |at: usize| {
            let (number, frame) = frames[at];
            let own = frame.passes.iter().map(|pass| pass.calls[0]).chain(frame.events.iter().map(|event| event.call));
            let after_last = at.checked_sub(1).map(|before| stats[before].last_call.0 + 1);
            after_last.or(own.min()).unwrap_or(if number == 0 { 0 } else { stats[at].last_call.0 })
        };

        // If not all fit, those that do are the notable ones, and an even spread of the others.
        let heaviest = (0..frames.len()).max_by_key(|at| stats[*at].bytes());
        let mut order: Vec<_> = (0..frames.len()).collect();
        order.sort_by_key(|at| (!examples.contains(&frames[*at].0) && Some(*at) != heaviest, at.reverse_bits()));
        let mut details = Numbered::default();
        let mut shapes = BTreeMap::new();
        let mut size = 0;
        let mut detail_of = vec![None; frames.len()];
        for at in order {
            let detail = Self::detail(frames[at].1, first_call(at));
            if size < DETAIL_BYTES && !details.numbers.contains_key(&detail) {
                size += detail.len();
                for pass in &frames[at].1.passes {
                    shapes.entry(pass.shape).or_insert_with(|| {
                        let shape = json!(*self.shapes.values[pass.shape]);
                        size += embedded(&shape).len();
                        shape
                    });
                }
                detail_of[at] = Some(details.number(detail));
            } else {
                detail_of[at] = details.numbers.get(&detail).copied();
            }
        }

        let kinds: Vec<_> = examples.iter().map(|example| self.kinds.kind(*example)).collect();
        let avoidable = avoidable(findings, &frames);
        let row = |at: usize| {
            let FrameStats { load_bytes, store_bytes, transfer_bytes, ghost_bytes, .. } = &stats[at];
            let FrameStats { passes, draws, stalls, wait_us, ghosts, last_call, .. } = &stats[at];
            let example = kinds.iter().position(|kind| *kind == self.kinds.kind(frames[at].0));
            json!([
                load_bytes,
                store_bytes,
                transfer_bytes.saturating_add(*ghost_bytes),
                avoidable[at].round() as u64,
                passes,
                draws,
                stalls,
                wait_us,
                ghosts,
                first_call(at),
                last_call.0.saturating_sub(first_call(at)),
                detail_of[at],
                example
            ])
        };
        let picture = |pass: &Pass| {
            let drawn =
                thumbnails.iter().find(|thumbnail| thumbnail.call.0 == pass.calls[1] && !thumbnail.png.is_empty());
            drawn.map(|thumbnail| png_address(&thumbnail.png))
        };
        let example = |number: &u32| json!({ "frame": number, "pictures": self.frames[number].passes.iter().map(picture).collect::<Vec<_>>() });
        Ok(json!({
            "first": frames.first().map(|(number, _)| number),
            "frames": (0..frames.len()).map(row).collect::<Value>(),
            "details": details.values.iter().map(|detail| serde_json::from_str(detail)).collect::<Result<Vec<Value>, _>>()?,
            "shapes": shapes,
            "findings": findings.iter().enumerate().filter_map(linked).take(MAX_LINKED).collect::<Value>(),
            "examples": examples.iter().map(example).collect::<Value>(),
        }))
    }

    pub(super) fn is_empty(&self) -> bool {
        self.frames.is_empty()
    }
}

/// What `links.js` needs to find the passes of a finding, if it is about any.
fn linked((position, finding): (usize, &Finding)) -> Option<Value> {
    let targets = finding.objects.iter().filter(|object| !object.passes.is_empty()).take(MAX_LINKED);
    let target = |object: &Object| {
        let size = object.shape.as_ref().and_then(|shape| shape.split(' ').next());
        json!({ "name": text(&object.quoted), "size": size, "places": object.passes })
    };
    let targets: Vec<_> = targets.map(target).collect();
    let Finding { rule, severity, frames, .. } = finding;
    let is_split = ["pass-split", "flush-in-pass"].contains(rule) && *severity > Severity::Note;
    (!targets.is_empty()).then(|| {
        json!({ "position": position, "rule": rule, "severity": severity, "frames": frames, "targets": targets, "isSplit": is_split })
    })
}

/// For each of `frames`, which are in order, its part of the headline's avoidable traffic. A finding's is spread evenly
/// over the frames that it is in.
fn avoidable(findings: &[Finding], frames: &[(u32, &Frame)]) -> Vec<f64> {
    let mut parts = vec![0.0; frames.len()];
    let position = |number: u64| frames.partition_point(|(own, _)| u64::from(*own) < number);
    for finding in findings.iter().filter(|finding| finding.avoidable_bytes() > 0) {
        let runs = finding.frames.iter().map(|[first, last]| position((*first).into())..position(u64::from(*last) + 1));
        let each = finding.avoidable_bytes() as f64 / runs.clone().map(|run| run.len()).sum::<usize>() as f64;
        for at in runs.flatten() {
            parts[at] += each;
        }
    }
    parts
}
