//! What the analysis says: one finding for each cause.

use crate::doubt::Doubt;
use crate::ledger::Frames;
use crate::sites::Stack;
use crate::timeline::{Mark, scaled};
use crate::{Change, Edit, Location, Role, Share, Source};
use rustc_hash::{FxHashMap, FxHashSet};
use serde::Serialize;
use tilelint_state::subject::Subject;
use tilelint_trace::CallIndex;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Severity {
    /// A one-off, a guess or advice.
    Note,
    /// A real cost that recurs.
    Warning,
    /// The picture is undefined.
    Error,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Confidence {
    /// A guess, until a probe settles it.
    Possible,
    Likely,
    Certain,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum FixKind {
    /// It follows from the trace.
    Proved,
    /// A guess, to be kept only if a poisoned replay agrees.
    Probed,
    /// The program would get its data later.
    WhatIf,
}

/// A line of a shader, counted from 1 in the source as the driver was given it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct ShaderLine {
    pub stage: &'static str,
    pub line: u32,
    /// The start of that line.
    pub text: String,
}

/// A figure from the counts of a replay.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Quantity {
    pub value: f64,
    /// Such as `fragments a pixel`.
    pub unit: &'static str,
}

/// One way to mend a finding.
#[derive(Clone, Debug)]
pub struct Remedy {
    pub name: &'static str,
    pub edits: Vec<Edit>,
}

/// Tells a cause from the others, and finds it again in an edited copy of its trace.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Identity {
    pub(crate) rule: &'static str,
    pub(crate) kind: String,
    pub(crate) variant: u64,
    pub(crate) line: Option<u64>,
    pub(crate) role: Option<Role>,
}

impl Identity {
    /// The same fault on the same line, in any object. A fix can change the order of passes, and so their roles.
    pub fn in_any_role(&self) -> Identity {
        Identity { role: None, ..self.clone() }
    }
}

/// An object that a finding is about.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Object {
    /// Its label, or else its kind and number, with its debug group.
    pub name: String,
    /// Its own, its attachments' and its debug groups.
    pub labels: Vec<String>,
    /// Its size and formats.
    pub shape: Option<String>,
    /// For a framebuffer: the places of these passes in their frame, from 1, where each last occurs.
    pub passes: Vec<u32>,
    /// And some samplers and uniforms that they draw with.
    pub uniforms: Option<String>,
    /// Its part of the finding's.
    pub bytes_per_frame: u64,
    /// As messages name it.
    #[serde(skip)]
    pub quoted: String,
    /// Over all frames: those that its rule claimed, and those that it owns.
    #[serde(skip)]
    claimed_bytes: u64,
    #[serde(skip)]
    total_bytes: u64,
}

impl Object {
    pub(crate) fn new(subject: &Subject, claimed_bytes: u64) -> Object {
        Object {
            name: subject.labels.first().map_or_else(|| subject.to_string(), |label| label.to_string()),
            labels: subject.labels.iter().chain(subject.groups.iter()).map(|label| label.to_string()).collect(),
            shape: subject.shape.describe(),
            passes: subject.place.into_iter().collect(),
            uniforms: subject.inputs.as_deref().map(Into::into),
            bytes_per_frame: 0,
            quoted: subject.to_string(),
            claimed_bytes,
            total_bytes: 0,
        }
    }

    /// Each once, the costliest first.
    pub(crate) fn merged(objects: impl IntoIterator<Item = Object>) -> Vec<Object> {
        let mut merged = Vec::<Object>::new();
        let mut positions = FxHashMap::default();
        for object in objects {
            let at = *positions.entry((object.name.clone(), object.shape.clone())).or_insert(merged.len());
            match merged.get_mut(at) {
                Some(known) => {
                    known.passes.extend(object.passes);
                    known.passes.sort_unstable();
                    known.passes.dedup();
                    known.claimed_bytes = known.claimed_bytes.saturating_add(object.claimed_bytes);
                    known.total_bytes = known.total_bytes.saturating_add(object.total_bytes);
                }
                None => merged.push(object),
            }
        }
        merged.sort_by_key(|object| std::cmp::Reverse((object.total_bytes, object.claimed_bytes)));
        merged
    }
}

/// Another place that a finding speaks of.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Related {
    /// What happens there.
    pub what: &'static str,
    pub call: CallIndex,
    pub command: &'static str,
    pub source: Option<Source>,
    /// The frame of its stack that is shown, if it has a stack.
    pub location: Option<Location>,
}

impl Related {
    pub(crate) const ALSO: &str = "it also happens";

    pub(crate) fn new(what: &'static str, at: Mark, stack: &Stack, shown_frame: usize) -> Related {
        let location = stack.frames.get(shown_frame).cloned();
        Related {
            what,
            call: at.call,
            command: at.cmd.name(),
            source: location.as_ref().and_then(Location::source),
            location,
        }
    }
}

/// What one cause of a finding costs in a frame, on average from its first frame to its last. Baselines go by this.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct CauseCost {
    pub role: Option<Role>,
    /// All that its fix would save, so that it does not grow when another finding is mended.
    pub bytes: f64,
    /// Occurrences; for advice, the draws, vertices or calls that it touches.
    pub work: f64,
    /// The most in one frame.
    pub objects: u32,
    /// For baselines that know findings only by their words.
    #[serde(skip)]
    pub message: String,
    /// Turns a sum over its frames into that average.
    #[serde(skip)]
    weight: f64,
}

impl CauseCost {
    pub(crate) fn new(role: Option<Role>, message: String, frames: &Frames, work: u64, objects: u32) -> CauseCost {
        // This is exact for what happens at even steps, however long the trace is.
        let density = if frames.count > 1 { f64::from(frames.count - 1) / f64::from(frames.span() - 1) } else { 1.0 };
        let weight = density / f64::from(frames.count.max(1));
        CauseCost { role, bytes: 0.0, work: work as f64 * weight, objects, message, weight }
    }
}

/// What a finding keeps for the steps that are still to come.
#[derive(Clone, Debug)]
pub(crate) struct Inner {
    pub identity: Identity,
    pub number: usize,
    /// The same for causes that are shown together.
    pub group: usize,
    /// It is not worth a word, unless a probe confirms it.
    pub is_hidden: bool,
    /// The severity that it has once its guess is confirmed.
    pub if_confirmed: Severity,
    pub doubt: Option<Doubt>,
    /// As in `Text`.
    pub obstacle: Option<String>,
    pub again: Option<&'static str>,
    pub frames: Frames,
    /// Over all frames: bytes outside the modelled traffic, those inside that it claims, and all that it owns.
    pub other_bytes: u64,
    pub claimed_bytes: u64,
    pub total_bytes: u64,
    /// The traffic that its fix saves, and the part of that which only the program can save.
    pub saved: u64,
    pub saved_by_hand: u64,
}

#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Finding {
    pub rule: &'static str,
    /// Which of the rule's faults it is, and in which attachments.
    pub kind: String,
    pub severity: Severity,
    pub confidence: Confidence,
    pub message: String,
    /// What to change in the program.
    pub fix: String,
    /// `None` if tilelint cannot apply that change to a trace.
    pub fix_kind: Option<FixKind>,
    /// `None` unless lines of the program have been tried for it.
    pub change: Option<Change>,
    pub frames_affected: u32,
    /// The first and last frame of each run of affected frames. The earliest runs are joined if there are very many.
    pub frames: Vec<[u32; 2]>,
    pub occurrences: u64,
    /// Times that the same place did the same and it was needed. A fix must not apply then.
    pub times_needed: u64,
    /// Modelled, in each affected frame.
    pub bytes_per_frame: u64,
    /// Measured at recording, in each affected frame.
    pub wait_ms_per_frame: Option<f64>,
    /// How much of the work a piece of advice touches. `None` for the core rules.
    pub share: Option<Share>,
    /// Over the frames that were measured.
    pub measured: Option<Quantity>,
    pub shader: Option<ShaderLine>,
    /// Its first occurrence.
    pub call: CallIndex,
    pub command: &'static str,
    /// Of the frame that is shown first.
    pub source: Option<Source>,
    pub stack: Vec<Location>,
    /// The position in `stack` of the frame that tells it from others with the same inner frames.
    pub shown_frame: usize,
    /// The position in `stack` of the innermost frame whose function leads to every pass, as a frame loop's does.
    #[serde(skip)]
    pub loop_frame: Option<usize>,
    pub objects: Vec<Object>,
    pub related: Vec<Related>,
    pub causes: Vec<CauseCost>,
    /// The profiles on which its fix saves nothing.
    pub not_on: Vec<&'static str>,
    /// Further facts, a line each.
    pub details: Vec<String>,
    /// In order of preference. Filled only with `Options::plan`.
    #[serde(skip)]
    pub remedies: Vec<Remedy>,
    /// For a guess: edits that leave the picture unchanged under poison only if it is right.
    #[serde(skip)]
    pub probe: Vec<Edit>,
    /// For a guess that undefined contents show: the calls that leave them so.
    #[serde(skip)]
    pub suspects: Vec<CallIndex>,
    #[serde(skip)]
    pub(crate) inner: Inner,
}

impl Finding {
    pub fn identity(&self) -> &Identity {
        &self.inner.identity
    }

    /// Whether it is left out of reports, unless a probe confirms it.
    pub fn is_hidden(&self) -> bool {
        self.inner.is_hidden
    }

    /// Whether it is an error, or would be if a probe bore it out.
    pub fn reads_undefined(&self) -> bool {
        self.inner.if_confirmed == Severity::Error
    }

    /// What it could depend on that the analysis cannot follow, in words.
    pub fn doubt(&self) -> Option<&str> {
        self.inner.doubt.as_ref().map(|doubt| &*doubt.why)
    }

    /// Why tilelint cannot make its change, or some of it, where the rule says.
    pub fn obstacle(&self) -> Option<&str> {
        self.inner.obstacle.as_deref()
    }

    pub fn severity_without_doubt(&self) -> Severity {
        self.inner.doubt.as_ref().map_or(self.severity, |doubt| doubt.severity)
    }

    /// Its part of `Avoidable::bytes`.
    pub fn avoidable_bytes(&self) -> u64 {
        if self.severity >= Severity::Warning { self.inner.saved } else { 0 }
    }

    /// Whether it adds to `Avoidable::by_hand`.
    pub fn has_saving_by_hand(&self) -> bool {
        self.severity >= Severity::Warning && self.inner.saved_by_hand > 0
    }

    /// Takes the word of a probe that the guess is right.
    pub fn confirm(&mut self) {
        if self.inner.doubt.is_some() {
            return;
        }
        self.confidence = Confidence::Certain;
        self.severity = self.inner.if_confirmed;
        self.inner.is_hidden &= self.severity == Severity::Note;
        let outcome = if self.suspects.is_empty() { "gives the same picture" } else { "shows the undefined contents" };
        self.details.push(format!("probed: a poisoned replay {outcome}"));
    }

    /// Takes its share of the traffic.
    pub(crate) fn own(&mut self, bytes: u64, saved: u64, saved_by_hand: u64) {
        let inner = &mut self.inner;
        inner.total_bytes = inner.other_bytes.saturating_add(bytes);
        inner.saved = saved;
        inner.saved_by_hand = saved_by_hand;
        let claimed = inner.other_bytes.saturating_add(inner.claimed_bytes);
        for object in &mut self.objects {
            object.total_bytes = scaled(inner.total_bytes, object.claimed_bytes, claimed);
        }
        for cause in &mut self.causes {
            cause.bytes = claimed as f64 * cause.weight;
        }
        self.spread_over_frames();
    }

    pub(crate) fn spread_over_frames(&mut self) {
        let frames = u64::from(self.frames_affected.max(1));
        self.bytes_per_frame = self.inner.total_bytes / frames;
        for object in &mut self.objects {
            object.bytes_per_frame = object.total_bytes / frames;
        }
    }

    pub(crate) fn drop_repeated_places(&mut self) {
        let line = |frame: &Location| frame.source().ok_or((frame.module.clone(), frame.offset));
        let mut seen: FxHashSet<_> =
            [(Related::ALSO, self.stack.get(self.shown_frame).map(line))].into_iter().collect();
        self.related.retain(|place| seen.insert((place.what, place.location.as_ref().map(line))));
    }
}
