//! Counts a draw's fragments by making it once more, into a `Counter` whose depth and stencil keep step with the
//! program's.

use crate::counter::{Counter, Likeness, PARTS};
use crate::edits::{Edits, Repeat};
use tilelint_analyze::measure::{Fragments, HeatMap, Why};
use tilelint_state::framebuffers::{Point, Targets};
use tilelint_state::objects::Area;
use tilelint_state::render::Setting;
use tilelint_trace::{Call, Cmd, arg, call, gl};

/// Counters that one context keeps.
const MAX_TWINS: usize = 6;
const LARGEST_MAP: [u32; 2] = [320, 240];

/// The fragments in each pixel of an open pass, bottom row first, in a counter's units.
pub struct Layers {
    size: [u32; 2],
    all: Vec<u32>,
    /// Of the draws that write colour. It stops at a whole fragment.
    colored: Vec<u8>,
}

impl Layers {
    pub fn new(size: [u32; 2]) -> Layers {
        Layers { size, all: Vec::new(), colored: Vec::new() }
    }

    /// Each pixel is the mean of a block.
    pub fn heat_map(&self, pass: u64) -> HeatMap {
        let [full_width, full_height] = self.size;
        let block = full_width.div_ceil(LARGEST_MAP[0]).max(full_height.div_ceil(LARGEST_MAP[1])).max(1);
        let (width, height) = (full_width.div_ceil(block), full_height.div_ceil(block));
        let mut sums = vec![(0u64, 0u64); (width * height) as usize];
        for (at, count) in (0..).zip(&self.all) {
            let (x, y) = (at % full_width, full_height - 1 - at / full_width);
            let (sum, whole) = &mut sums[(y / block * width + x / block) as usize];
            *sum += u64::from(*count);
            *whole += u64::from(PARTS);
        }
        let mean = |(sum, whole): (u64, u64)| ((sum + whole / 2) / whole.max(1)).min(255) as u8;
        HeatMap { pass, width, height, layers: sums.into_iter().map(mean).collect() }
    }
}

/// A counter, and how far it is in step.
struct Twin {
    counter: Counter,
    /// The pass that it has counted since it was reset.
    pass: Option<u64>,
    /// Its depth and its stencil are the program's.
    is_in_step: [bool; 2],
    /// Nothing can copy the samples of a surface, so it keeps step only by making the same clears and draws.
    only_follows: bool,
}

/// One context's counters, the last used last.
pub struct Twins {
    list: Vec<Twin>,
    query: u32,
}

/// One draw to count.
pub struct Job<'a> {
    pub draw: &'a Repeat,
    pub targets: &'a Targets,
    pub likeness: Likeness,
    pub pass: u64,
    /// Has all its fragments.
    pub reach: Area,
    pub writes_color: bool,
}

impl Twins {
    /// It fails on a driver that cannot count.
    pub fn new(edits: &mut Edits) -> Result<Twins, Why> {
        let mut trial = Counter::new(edits, Likeness::pixel(), &Targets::default())?;
        let outcome = trial.reset(edits).and_then(|()| trial.read(edits, Area::whole(1, 1), |_, _| {}));
        trial.delete(edits);
        outcome.map_err(|_| "this driver draws nothing, or cannot count")?;
        Ok(Twins { list: Vec::new(), query: edits.generate(Cmd::glGenQueries)? })
    }

    /// Depth or stencil may have changed, other than by a clear or a draw that was counted.
    pub fn lose_step(&mut self, of_surfaces_too: bool) {
        for twin in self.list.iter_mut().filter(|twin| of_surfaces_too || !twin.only_follows) {
            twin.is_in_step = [false; 2];
        }
    }

    /// A window's depth and stencil are undefined from here on, so any values will do.
    pub fn end_frame(&mut self, edits: &mut Edits) {
        for twin in self.list.extract_if(.., |twin| twin.only_follows) {
            twin.counter.delete(edits);
        }
        self.lose_step(true);
    }

    fn find(&mut self, edits: &mut Edits, likeness: Likeness, targets: &Targets) -> Result<&mut Twin, Why> {
        if self.list.last().is_none_or(|last| last.counter.likeness != likeness) {
            // Two framebuffers may share an image.
            self.lose_step(false);
            let twin = match self.list.iter().position(|twin| twin.counter.likeness == likeness) {
                Some(at) => self.list.remove(at),
                None => {
                    let only_follows = likeness.samples > 1 && targets.surface.is_some();
                    let is_in_step = [only_follows && targets.surface == Some(true); 2];
                    Twin { counter: Counter::new(edits, likeness, targets)?, pass: None, is_in_step, only_follows }
                }
            };
            self.list.push(twin);
        }
        if self.list.len() > MAX_TWINS {
            let oldest = self.list.iter().position(|twin| !twin.only_follows).filter(|at| *at < MAX_TWINS);
            self.list.remove(oldest.unwrap_or(0)).counter.delete(edits);
        }
        Ok(self.list.last_mut().expect("it has just been added"))
    }

    /// Before the program's clear.
    pub fn clear(&mut self, edits: &mut Edits, call: &Call) -> Result<(), Why> {
        let targets = edits.context.targets(gl::DRAW_FRAMEBUFFER);
        let cleared = [Point::DEPTH, Point::STENCIL].map(|point| targets.cleared_by(call).has(point));
        if cleared == [false; 2] {
            return Ok(());
        }
        self.lose_step(false);
        if targets.surface.is_none() || edits.integer(gl::SAMPLES)? <= 1 {
            return Ok(());
        }
        let likeness = Likeness::of(edits, &targets)?;
        let twin = self.find(edits, likeness, &targets)?;
        let same = match call.op() {
            Cmd::glClear => call!(glClear(call.u32(arg::mask) & !gl::COLOR_BUFFER_BIT)),
            _ => call.owned(),
        };
        edits.scope(|edits| {
            edits.bind_framebuffer(gl::DRAW_FRAMEBUFFER, twin.counter.framebuffer)?;
            edits.make(same)
        })?;
        let render = &edits.context.render;
        let is_whole = render.clip(targets.width, targets.height).covers(targets.width, targets.height);
        let is_unmasked = [render.writes_depth(), render.get(Setting::FrontStencilMask)[1] & 0xFF == 0xFF];
        for aspect in 0..2 {
            twin.is_in_step[aspect] |= cleared[aspect] && is_whole && is_unmasked[aspect];
        }
        Ok(())
    }

    /// Before the program's draw.
    pub fn count(&mut self, edits: &mut Edits, job: &Job, layers: &mut Layers) -> Result<Fragments, Why> {
        let query = self.query;
        let twin = self.find(edits, job.likeness, job.targets)?;
        twin.catch_up(edits)?;
        if twin.pass.take() != Some(job.pass) {
            twin.counter.reset(edits)?;
        }
        let is_queried = edits.scope(|edits| {
            twin.counter.bind(edits)?;
            if edits.context.feedback.borrow().is_capturing {
                edits.borrow(call!(glPauseTransformFeedback()), call!(glResumeTransformFeedback()))?;
            }
            // The program may have a query of its own running.
            let is_queried = edits.begin_query(gl::ANY_SAMPLES_PASSED, query).is_ok();
            job.draw.draw(edits).map(|()| is_queried)
        })?;
        let pixels = Area::whole(layers.size[0], layers.size[1]).size() as usize;
        layers.all.resize(pixels, 0);
        layers.colored.resize(pixels, 0);
        let mut passed = 0;
        let mut fresh = 0;
        if job.reach.size() > 0 {
            twin.counter.read(edits, job.reach, |at, gain| {
                layers.all[at] = layers.all[at].saturating_add(gain);
                passed += u64::from(gain);
                if job.writes_color {
                    let new = gain.min(PARTS - u32::from(layers.colored[at]));
                    layers.colored[at] += new as u8;
                    fresh += u64::from(new);
                }
            })?;
        }
        // What a shader with no colour output does to a colour target is up to the driver.
        if is_queried && passed == 0 && edits.query_result(query)? != 0 {
            return Err("this driver draws it and does not count it".into());
        }
        twin.pass = Some(job.pass);
        let whole = |units: u64| (units + u64::from(PARTS / 2)) / u64::from(PARTS);
        Ok(Fragments { passed: whole(passed), repeated: if job.writes_color { whole(passed - fresh) } else { 0 } })
    }
}

impl Twin {
    /// Brings what the draw tests into step.
    fn catch_up(&mut self, edits: &mut Edits) -> Result<(), Why> {
        let is_behind = |aspect: usize, test: u32| {
            edits.context.render.is_enabled(test)
                && self.counter.likeness.tested[aspect].is_some()
                && !self.is_in_step[aspect]
        };
        if !is_behind(0, gl::DEPTH_TEST) && !is_behind(1, gl::STENCIL_TEST) {
            return Ok(());
        }
        if self.only_follows {
            return Err("the depth or stencil of a multisampled surface cannot be copied".into());
        }
        self.counter.copy_tested(edits)?;
        self.is_in_step = [true; 2];
        Ok(())
    }
}
