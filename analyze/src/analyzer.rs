//! Runs the timeline and the rules over a stream of calls.

use crate::ledger::{self, ClaimSet, Ledger, Run};
use crate::measure::{Assembly, Counted, Heard, Measurement};
use crate::picture_size::PictureSize;
use crate::rules::judges::Judges;
use crate::rules::{Rule, Way};
use crate::share::Seen;
use crate::sites::{Locator, Sites};
use crate::timeline::{Event, FrameStats, Listener, Mark, Timeline, Topic};
use crate::{Activity, Finding, Group, Identity, Profile, RuleInfo, Severity, Thresholds, doubt, grouping};
use rustc_hash::FxHashSet;
use serde::Serialize;
use std::collections::BTreeSet;
use std::ops::Range;
use std::rc::Rc;
use tilelint_state::uploads::Source;
use tilelint_trace::{Boundary, Call, CallIndex, Cmd, Error, Flags, Start, arg, gl, unrecorded};

/// Bytes of buffer contents that are kept for the rules that look at vertices and indices.
const COPY_BUDGET: usize = 64 << 20;
const MAX_UNRECORDED: usize = 256;

#[non_exhaustive]
pub struct Options {
    /// `None` to go by the recorded renderer.
    pub profile: Option<&'static Profile>,
    pub boundary: Boundary,
    /// The frames to report on. All are followed, since later ones show what was needed.
    pub frames: Range<u32>,
    pub rules: Vec<&'static RuleInfo>,
    pub thresholds: Thresholds,
    /// Work out the edits of each fix. Their memory grows with the trace.
    pub plan: bool,
    /// Keep the timeline, for `Analyzer::take_activity`.
    pub activity: bool,
    pub locator: Option<Box<dyn Locator>>,
    /// What has been counted for this trace and profile, and what a tile driver has said of it.
    pub counted: Option<Rc<Counted>>,
    pub heard: Option<Heard>,
}

impl Options {
    /// All rules, on all frames.
    pub fn new(boundary: Boundary) -> Options {
        Options {
            profile: None,
            boundary,
            frames: 0..u32::MAX,
            rules: RuleInfo::all().to_vec(),
            thresholds: Thresholds::default(),
            plan: false,
            activity: false,
            locator: None,
            counted: None,
            heard: None,
        }
    }
}

/// Sums over the frames that are reported on.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Totals {
    pub passes: u64,
    pub draws: u64,
    /// All modelled traffic: loads, stores, transfers and ghosts' copies.
    pub bytes: u64,
    pub load_bytes: u64,
    pub store_bytes: u64,
    pub ghosts: u64,
    pub stalls: u64,
    pub wait_us: u64,
    /// From the program's memory. They are no part of `bytes`.
    #[serde(skip)]
    pub upload_bytes: u64,
}

impl Totals {
    fn add(&mut self, frame: &FrameStats) {
        let Totals { passes, draws, bytes, load_bytes, store_bytes, ghosts, stalls, wait_us, .. } = self;
        let sums = [passes, draws, bytes, load_bytes, store_bytes, ghosts, stalls, wait_us];
        let parts = [
            frame.passes,
            frame.draws,
            frame.bytes(),
            frame.load_bytes,
            frame.store_bytes,
            frame.ghosts,
            frame.stalls,
            frame.wait_us,
        ];
        for (sum, part) in sums.into_iter().zip(parts) {
            *sum = sum.saturating_add(part);
        }
    }
}

#[derive(Debug)]
#[non_exhaustive]
pub struct Analysis {
    pub profile: &'static Profile,
    /// The recorded `GL_RENDERER`.
    pub renderer: Option<String>,
    /// Those that are reported on.
    pub frames: u32,
    pub frames_in_trace: u32,
    /// The number that frame 0 had in the program's run.
    pub first_frame: u32,
    /// Of the surface last presented, or else of what the frames draw.
    pub size: [u32; 2],
    pub totals: Totals,
    /// One for each cause: the most serious first, and among those the costliest.
    pub findings: Vec<Finding>,
    /// What the program did that the trace lacks.
    pub unrecorded: BTreeSet<String>,
    /// The first contents that its set-up could not carry over and that something reads, in words.
    pub lost_and_read: Option<String>,
    pub calls_without_context: u64,
    /// No object in the trace has a name above this.
    pub highest_name: u32,
    /// With `Options::counted`.
    pub measurement: Option<Measurement>,
    claims: Vec<ClaimSet>,
}

/// The traffic that the warnings' fixes would save, over all frames.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Avoidable {
    pub bytes: u64,
    /// The part that has no automatic fix.
    pub by_hand: u64,
}

impl Analysis {
    pub fn avoidable(&self) -> Avoidable {
        let mut sum = Avoidable::default();
        for warning in self.findings.iter().filter(|finding| finding.severity >= Severity::Warning) {
            sum.bytes = sum.bytes.saturating_add(warning.inner.saved);
            sum.by_hand = sum.by_hand.saturating_add(warning.inner.saved_by_hand);
        }
        sum
    }

    /// Shares the wasted bytes out again, and puts the findings in order, after a probe has changed some.
    pub fn settle(&mut self) {
        ledger::share_out(&mut self.findings, &self.claims);
        grouping::sort(&mut self.findings);
    }

    /// The findings as a reader wants them: those that would be mended together are one.
    pub fn take_grouped(&mut self) -> Vec<Finding> {
        grouping::group(std::mem::take(&mut self.findings))
    }
}

struct Hub {
    rules: Vec<(&'static RuleInfo, Box<dyn Rule>)>,
    /// For each topic, the positions of the rules that want it.
    subscribers: [Vec<usize>; Topic::COUNT],
    judges: Judges,
    ledger: Ledger,
    activity: Option<Vec<Activity>>,
    assembly: Option<Assembly>,
    totals: Totals,
    frames: u32,
    size: PictureSize,
    /// For each command.
    is_unfollowed: Vec<bool>,
    has_unlisted_program: bool,
    /// A surface has swapped since the last frame ended.
    has_swapped: bool,
}

impl Listener for Hub {
    #[inline]
    fn note_call(&mut self, at: Mark) {
        self.ledger.sites.note_use(at.site, at.frame);
        if self.is_unfollowed[at.cmd as usize] {
            self.ledger.doubt.get_or_insert_with(|| doubt::reason(at.cmd).into());
        }
    }

    fn note_lost_call(&mut self) {
        self.ledger.doubt.get_or_insert_with(|| "the trace has calls with no context".into());
    }

    #[inline]
    fn hear(&mut self, event: &Event) {
        if let Some(what) = event.lost_input().filter(|_| self.ledger.doubt.is_none()) {
            return self.hear_in_doubt(event, what);
        }
        self.ledger.seen.add(event, &self.ledger.frames);
        for at in &self.subscribers[event.topic() as usize] {
            let (info, rule) = &mut self.rules[*at];
            self.ledger.rule = info;
            rule.on(event, &mut self.ledger);
        }
        if let Event::Draw(work) | Event::Dispatch(work) = event {
            self.judges.on(work, &mut self.ledger);
        }
        if let Some(assembly) = &mut self.assembly {
            assembly.on(event, &mut self.ledger);
        }
        if !matches!(event, Event::Redundant(_) | Event::Draw(_) | Event::EmptyDraw(_)) {
            self.sum_up(event);
        }
    }
}

impl Hub {
    #[cold]
    fn hear_in_doubt(&mut self, event: &Event, lost: &str) {
        self.ledger.doubt = Some(doubt::lacking(lost));
        self.hear(event);
        self.ledger.doubt = None;
    }

    fn count_upload(&mut self, at: Mark, bytes: u64) {
        if self.ledger.reports_on(at) {
            self.totals.upload_bytes = self.totals.upload_bytes.saturating_add(bytes);
        }
    }

    fn sum_up(&mut self, event: &Event) {
        self.has_swapped =
            matches!(event, Event::Swap { .. }) || (self.has_swapped && !matches!(event, Event::FrameEnd(_)));
        match event {
            Event::FrameEnd(stats) if self.ledger.frames.contains(&stats.frame) => {
                self.totals.add(stats);
                self.ledger.frame_bytes = stats.bytes();
                self.ledger.sites.note_frame_end();
                self.frames += 1;
            }
            Event::BufferWrite { at, write, .. } if write.source.is_none() => {
                self.count_upload(*at, write.range.end - write.range.start)
            }
            Event::Map { at, map, .. } if map.access & gl::MAP_WRITE_BIT != 0 => {
                self.count_upload(*at, map.range.end - map.range.start)
            }
            Event::ImageWrite { at, write, .. } if matches!(write.source, Source::Client) => {
                self.count_upload(*at, write.bytes())
            }
            Event::Link { linked, .. } => self.has_unlisted_program |= !linked.is_listed,
            Event::Swap { surface, .. } => {
                self.size.presented = Some([surface.described.width, surface.described.height])
            }
            Event::PassEnd(pass) => {
                self.size.note(pass);
                self.ledger.sites.note_pass(pass.begun.site);
            }
            _ => {}
        }
        if let Some(activity) = &mut self.activity {
            activity.extend(Activity::of(event).filter(|item| self.ledger.frames.contains(&item.frame())));
        }
    }
}

pub struct Analyzer {
    timeline: Timeline,
    hub: Hub,
    unrecorded: BTreeSet<String>,
    announced: FxHashSet<Identity>,
    first_frame: u32,
}

impl Analyzer {
    pub fn new(options: Options) -> Analyzer {
        let Options { profile, boundary, frames, mut rules, thresholds, plan, activity, locator, counted, heard } =
            options;
        rules.retain(|rule| rule.group != Group::Measured || counted.is_some());
        let mut subscribers = [const { Vec::new() }; Topic::COUNT];
        let mut hearers = Vec::new();
        let mut judges = Judges::default();
        for info in rules {
            match info.way {
                Way::Judges(subject, judge) => judges.add(info, subject, judge),
                Way::Hears(topics, make) => {
                    for topic in topics {
                        subscribers[*topic as usize].push(hearers.len());
                    }
                    hearers.push((info, make()));
                }
            }
        }
        let mut sites = Sites::default();
        sites.locator = locator;
        let mut ledger = Ledger::new(sites, frames, thresholds, plan);
        ledger.counted = counted.clone();
        let hub = Hub {
            rules: hearers,
            judges,
            subscribers,
            ledger,
            assembly: counted.map(|counted| Assembly::new(counted, heard)),
            activity: activity.then(Vec::new),
            totals: Totals::default(),
            frames: 0,
            size: PictureSize::default(),
            is_unfollowed: Cmd::all().map(doubt::is_unfollowed).collect(),
            has_unlisted_program: false,
            has_swapped: false,
        };
        Analyzer {
            timeline: Timeline::new(profile, boundary, plan, COPY_BUDGET),
            hub,
            unrecorded: BTreeSet::new(),
            announced: FxHashSet::default(),
            first_frame: 0,
        }
    }

    /// Takes the next call or fact. It fails only where the trace passes a limit.
    #[inline(always)]
    pub fn feed(&mut self, call: &Call) -> Result<(), Error> {
        if call.spec().has(Flags::FACT.or(Flags::EGL)) {
            self.feed_rare(call)
        } else {
            self.timeline.feed(call, &mut self.hub)
        }
    }

    #[inline(never)]
    fn feed_rare(&mut self, call: &Call) -> Result<(), Error> {
        match call.cmd() {
            Cmd::tlModule => self.hub.ledger.sites.add_module(call),
            Cmd::tlSite => self.hub.ledger.sites.add_site(call)?,
            Cmd::tlPace | Cmd::tlMachine | Cmd::tlEnded => {}
            Cmd::tlSetUp => self.hub.ledger.first_call = CallIndex(u64::MAX),
            Cmd::tlStart => {
                let start = Start::of(call);
                self.first_frame = start.original_frame.saturating_sub(start.frame);
                self.hub.ledger.first_call = CallIndex(call.index.0.max(start.call));
                self.hub.ledger.seen = Seen::from_call(self.hub.ledger.first_call);
                self.timeline.feed(call, &mut self.hub)?;
            }
            Cmd::tlUnrecorded if self.unrecorded.len() < MAX_UNRECORDED => {
                let what: String = call.text(arg::what).chars().take(256).collect();
                if unrecorded::reaches_objects(&what) {
                    self.hub.ledger.doubt.get_or_insert_with(|| doubt::lacking(&what));
                }
                self.unrecorded.insert(what);
            }
            _ => self.timeline.feed(call, &mut self.hub)?,
        }
        self.hub.ledger.profile = self.timeline.gpu.profile;
        Ok(())
    }

    /// The frames that have ended.
    pub fn frames(&self) -> u32 {
        self.timeline.frames()
    }

    /// The timeline since this was last asked, with `Options::activity`.
    pub fn take_activity(&mut self) -> Vec<Activity> {
        self.hub.activity.as_mut().map(std::mem::take).unwrap_or_default()
    }

    /// The warnings and errors so far that this has not given before.
    pub fn take_new_findings(&mut self) -> Vec<Finding> {
        if !self.hub.ledger.has_news() {
            return Vec::new();
        }
        let (mut findings, claims) = self.hub.ledger.findings(Run::SO_FAR);
        ledger::share_out(&mut findings, &claims);
        grouping::sort(&mut findings);
        findings
            .retain(|finding| finding.severity > Severity::Note && self.announced.insert(finding.identity().clone()));
        grouping::group(findings)
    }

    /// Also gives the rest of the timeline.
    pub fn finish(mut self) -> (Analysis, Vec<Activity>) {
        self.timeline.finish(&mut self.hub);
        let Hub { rules, mut ledger, activity, assembly, mut totals, frames, size, has_swapped, .. } = self.hub;
        for (info, mut rule) in rules {
            ledger.rule = info;
            rule.finish(&mut ledger);
        }
        // The other surfaces of the last frame swap after the one that ends it.
        if (frames == 0 || has_swapped) && ledger.frames.contains(&self.timeline.frames()) {
            totals.add(&self.timeline.gpu.stats);
        }
        let (findings, claims) = ledger.findings(Run::of(frames, self.first_frame == 0));
        let mut analysis = Analysis {
            profile: self.timeline.gpu.profile,
            renderer: self.timeline.state.renderer.take(),
            frames,
            frames_in_trace: self.timeline.frames(),
            first_frame: self.first_frame,
            size: size.get(),
            totals,
            findings,
            measurement: assembly.map(|assembly| assembly.finish(size.get(), &mut ledger.sites)),
            claims,
            unrecorded: self.unrecorded,
            lost_and_read: self.timeline.gpu.lost_and_read().map(str::to_owned),
            calls_without_context: self.timeline.calls_without_context,
            highest_name: self.timeline.state.world.highest_name.get(),
        };
        if self.hub.has_unlisted_program {
            analysis.findings.iter_mut().for_each(doubt::cast_for_unlisted_reads);
        }
        if let Some(what) = &analysis.lost_and_read {
            analysis.findings.iter_mut().for_each(|finding| doubt::cast_on_counts(finding, what));
        }
        analysis.settle();
        (analysis, activity.unwrap_or_default())
    }
}
