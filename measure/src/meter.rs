//! Follows a trace as it is replayed, and counts each draw of the chosen frames just before it is made.

use crate::counter::Likeness;
use crate::edits::{ANSWER, Edits, Repeat, Replay};
use crate::fragments::{Job, Layers, Twins};
use crate::positions::{self, Capture};
use crate::triangles::{Raster, Sorter};
use rustc_hash::{FxHashMap, FxHashSet};
use std::rc::Rc;
use tilelint_analyze::Profile;
use tilelint_analyze::measure::{Counted, Counts, Fragments, Triangles, Why};
use tilelint_analyze::timeline::{Event, Listener, Mark, Timeline, Work};
use tilelint_glsl::Stage;
use tilelint_state::framebuffers::Targets;
use tilelint_state::objects::{Area, ObjectId};
use tilelint_state::programs::{Linked, Parsed};
use tilelint_state::render::{Render, Setting};
use tilelint_trace::{Boundary, Call, Class, Cmd, Draw, Error, OwnedCall, arg, call, gl};

/// It is newer than the registry.
const DEPTH_CLAMP_EXT: u32 = 0x864F;

/// What the timeline knows of a draw.
struct Pending {
    pass: u64,
    mode: u32,
    targets: Rc<Targets>,
    programs: Vec<Rc<Linked>>,
    facts: Vec<OwnedCall>,
    writes_color: bool,
    /// A shader may write to memory; and one before the fragment shader may.
    stores: bool,
    stores_early: bool,
    /// Whether a fragment is kept may depend on the colour under it.
    discards_by_color: bool,
}

/// What the timeline has told of the call at hand.
#[derive(Default)]
struct News {
    is_measuring: bool,
    draw: Option<Pending>,
    link: Option<Rc<Linked>>,
    ended_passes: Vec<u64>,
    has_written_image: bool,
    ends_frame: bool,
}

impl Pending {
    fn of(work: &Work) -> Option<Pending> {
        let fetches = work.setup.programs.iter().any(|program| program.fetches_color);
        let stores = work.setup.stores();
        let may_store = |shader: &Parsed| {
            let facts = shader.facts.as_ref().ok();
            shader.stage != Stage::Fragment
                && facts.is_none_or(|facts| facts.accesses.iter().any(|access| access.writes))
        };
        let stores_early =
            |program: &Rc<Linked>| program.shaders.is_empty() || program.parsed(work.context).iter().any(may_store);
        Some(Pending {
            pass: work.setup.pass?,
            mode: work.draw.mode,
            targets: work.setup.targets.clone(),
            programs: work.setup.programs.clone(),
            facts: work.facts.to_vec(),
            writes_color: work.colors().next().is_some(),
            stores,
            stores_early: stores && work.setup.programs.iter().any(stores_early),
            discards_by_color: fetches && work.may_discard(),
        })
    }

    fn has_later_stages(&self) -> bool {
        let mut shaders = self.programs.iter().flat_map(|program| &program.shaders);
        self.mode == gl::PATCHES || shaders.any(|shader| shader.stage == gl::GEOMETRY_SHADER)
    }
}

impl Listener for News {
    fn note_lost_call(&mut self) {}

    fn note_call(&mut self, _: Mark) {}

    fn hear(&mut self, event: &Event) {
        match event {
            Event::Draw(work) if self.is_measuring && work.is_first => self.draw = Pending::of(work),
            Event::Link { linked, .. } => self.link = Some(Rc::clone(linked)),
            Event::PassEnd(pass) => self.ended_passes.push(pass.id),
            Event::ImageWrite { .. } => self.has_written_image = true,
            Event::FrameEnd(_) => self.ends_frame = true,
            _ => {}
        }
    }
}

/// The objects that one context counts with.
struct Tools {
    capture: Capture,
    twins: Twins,
}

impl Tools {
    fn new(edits: &mut Edits) -> Result<Tools, Why> {
        let version = [gl::MAJOR_VERSION, gl::MINOR_VERSION].map(|part| edits.integer(part).unwrap_or(0));
        if version < [3, 2] {
            return Err("counting takes a driver with GLES 3.2, such as llvmpipe".into());
        }
        Ok(Tools { capture: Capture::new(edits)?, twins: Twins::new(edits)? })
    }
}

pub struct Meter {
    timeline: Timeline,
    news: News,
    counted: Counted,
    heat_maps: usize,
    last_name: u32,
    /// By context.
    tools: FxHashMap<ObjectId, Result<Tools, Why>>,
    last_context: ObjectId,
    /// The links whose programs capture their positions.
    capturing: FxHashSet<ObjectId>,
    /// By pass.
    layers: FxHashMap<u64, Layers>,
}

impl Meter {
    /// `frames` are in order. The profile and the highest name are the analysis's. It keeps so many heat maps.
    pub fn new(
        profile: &'static Profile,
        boundary: Boundary,
        frames: Vec<u32>,
        highest_name: u32,
        heat_maps: usize,
    ) -> Meter {
        Meter {
            timeline: Timeline::new(Some(profile), boundary, false, 0),
            news: News::default(),
            counted: Counted { frames, ..Counted::default() },
            heat_maps,
            last_name: highest_name,
            tools: FxHashMap::default(),
            last_context: ObjectId::default(),
            capturing: FxHashSet::default(),
            layers: FxHashMap::default(),
        }
    }

    /// From 0 to 1, which it reaches when the last frame has ended.
    pub fn progress(&self) -> f64 {
        self.counted.frames.last().map_or(1.0, |last| f64::from(self.timeline.frames()) / (f64::from(*last) + 1.0))
    }

    /// Takes a call or a fact that is about to be replayed.
    pub fn before(&mut self, call: &Call, replay: &mut dyn Replay) -> Result<(), Error> {
        self.news = News { is_measuring: self.counted.has_frame(self.timeline.frames()), ..News::default() };
        self.timeline.feed(call, &mut self.news)?;
        self.end_passes();
        let Some(context) = self.timeline.state.current.as_deref() else { return Ok(()) };
        let edits = &mut Edits::new(replay, context, call.thread, &mut self.last_name);
        if let Some(linked) = &self.news.link {
            positions::before_link(edits, linked, call);
        }
        if !self.news.is_measuring {
            return Ok(());
        }
        let has_switched = std::mem::replace(&mut self.last_context, context.id) != context.id;
        let is_clear = call.class() == Class::Clear;
        if self.news.draw.is_some() || is_clear {
            self.tools.entry(context.id).or_insert_with(|| Tools::new(edits));
        }
        let Some(tools) = self.tools.get_mut(&context.id) else { return Ok(()) };
        if let Ok(Tools { twins, .. }) = tools {
            let blits_tested = call.op() == Cmd::glBlitFramebuffer && call.u32(arg::mask) & !gl::COLOR_BUFFER_BIT != 0;
            if has_switched || blits_tested || self.news.has_written_image {
                twins.lose_step(blits_tested && context.draw_framebuffer.is_none());
            }
            if is_clear && twins.clear(edits, call).is_err() {
                twins.lose_step(true);
            }
            if self.news.ends_frame {
                twins.end_frame(edits);
            }
        }
        if let Some(mut pending) = self.news.draw.take() {
            let size = [pending.targets.width, pending.targets.height];
            let layers = self.layers.entry(pending.pass).or_insert_with(|| Layers::new(size));
            let draw = Repeat { call: call.owned(), facts: std::mem::take(&mut pending.facts) };
            let counts = tools.as_mut().map_err(|why| why.clone()).and_then(|tools| {
                Drawn { pending: &pending, draw: &draw, capturing: &self.capturing }.count(edits, tools, layers)
            });
            let (triangles, fragments) = counts.unwrap_or_else(|why| (Err(why.clone()), Err(why)));
            if let Some(tools) = tools.as_mut().ok().filter(|_| fragments.is_err()) {
                tools.twins.lose_step(pending.targets.surface.is_some());
            }
            self.counted.draws.push(Counts { call: call.index, triangles, fragments });
        }
        Ok(())
    }

    /// Takes the same call again, once it has been replayed.
    pub fn after(&mut self, call: &Call, replay: &mut dyn Replay) {
        if let Some((linked, context)) = self.news.link.take().zip(self.timeline.state.current.as_deref()) {
            let edits = &mut Edits::new(replay, context, call.thread, &mut self.last_name);
            if positions::after_link(edits, &linked, call) == Ok(true) {
                self.capturing.insert(linked.id);
            }
        }
        // Other contexts draw too, in frames that are not measured.
        if self.news.ends_frame && !self.counted.has_frame(self.timeline.frames()) {
            for tools in self.tools.values_mut().flatten() {
                tools.twins.lose_step(true);
            }
        }
    }

    fn end_passes(&mut self) {
        for pass in self.news.ended_passes.drain(..) {
            let layers = self.layers.remove(&pass).filter(|_| self.counted.heat_maps.len() < self.heat_maps);
            self.counted.heat_maps.extend(layers.map(|layers| layers.heat_map(pass)));
        }
    }

    pub fn finish(mut self) -> Counted {
        self.timeline.finish(&mut self.news);
        self.end_passes();
        self.counted.heat_maps.sort_by_key(|map| map.pass);
        self.counted
    }
}

/// A draw that is being counted.
struct Drawn<'a> {
    pending: &'a Pending,
    draw: &'a Repeat,
    capturing: &'a FxHashSet<ObjectId>,
}

type Outcomes = (Result<Triangles, Why>, Result<Fragments, Why>);

const WRITES_MEMORY: &str = "its shaders write to memory, so it cannot be drawn twice";

impl Drawn<'_> {
    fn count(&self, edits: &mut Edits, tools: &mut Tools, layers: &mut Layers) -> Result<Outcomes, Why> {
        let Pending { targets, pass, writes_color, .. } = self.pending;
        let render = &edits.context.render;
        if render.is_enabled(gl::RASTERIZER_DISCARD) {
            return Ok((Ok(Triangles::default()), Ok(Fragments::default())));
        } else if render.is_enabled(gl::SHADER_PIXEL_LOCAL_STORAGE_EXT) {
            return Err("it uses pixel local storage".into());
        } else if targets.list.iter().any(|target| target.image.layers.len() > 1) {
            return Err("it draws to several layers or views".into());
        }
        let likeness = Likeness::of(edits, targets)?;
        let clip = render.clip(targets.width, targets.height);
        let (triangles, reach) = match self.triangles(edits, &mut tools.capture, &likeness) {
            Ok((triangles, _)) if self.stated_triangles(render).is_some_and(|stated| stated != triangles.submitted) => {
                return Err("this driver does not draw all its triangles".into());
            }
            Ok((triangles, reach)) if triangles.submitted > 0 => (Ok(triangles), widened(reach).intersect(clip)),
            other => (other.map(|(triangles, _)| triangles), clip),
        };
        let reach = if render.has_viewport_arrays { Area::whole(targets.width, targets.height) } else { reach };
        let job = Job { draw: self.draw, targets, likeness, pass: *pass, reach, writes_color: *writes_color };
        let fragments = match self.pending {
            Pending { stores: true, .. } => Err(WRITES_MEMORY.into()),
            Pending { discards_by_color: true, .. } => Err("it fetches the framebuffer, and discards".into()),
            _ => tools.twins.count(edits, &job, layers),
        };
        Ok((triangles, fragments))
    }

    /// Where the call itself says how many there are.
    fn stated_triangles(&self, render: &Render) -> Option<u64> {
        let stated = |draw: Draw| {
            let may_restart = draw.indices.is_some() && render.is_enabled(gl::PRIMITIVE_RESTART_FIXED_INDEX);
            let each = match draw.mode {
                _ if draw.indirect || may_restart || self.pending.has_later_stages() => return None,
                gl::TRIANGLES => draw.count / 3,
                gl::TRIANGLE_STRIP | gl::TRIANGLE_FAN => draw.count.saturating_sub(2),
                _ => return None,
            };
            Some(u128::from(each) * u128::from(draw.instances))
        };
        Draw::all(&self.draw.call.as_call()).map(stated).sum::<Option<u128>>()?.try_into().ok()
    }

    /// With the pixels that they can touch.
    fn triangles(
        &self,
        edits: &mut Edits,
        capture: &mut Capture,
        likeness: &Likeness,
    ) -> Result<(Triangles, Option<Area>), Why> {
        let Pending { mode, programs, stores_early, .. } = self.pending;
        let has_later_stages = self.pending.has_later_stages();
        let captures =
            |program: &Rc<Linked>| self.capturing.contains(&program.id) || !positions::makes_vertices(program);
        if *mode < gl::TRIANGLES && !has_later_stages {
            return Ok((Triangles::default(), None));
        } else if *stores_early {
            return Err(WRITES_MEMORY.into());
        } else if !programs.iter().all(captures) {
            return Err("its program has transform feedback of its own, or no source".into());
        } else if edits.context.render.has_viewport_arrays {
            return Err("it may use several viewports".into());
        }
        let raster = raster(edits, likeness)?;
        let mut sorter = Sorter::new(&raster);
        capture.run(edits, self.draw, has_later_stages, |corners| sorter.add(corners))?;
        Ok((sorter.counts, sorter.reach))
    }
}

/// A driver may round a corner into the next pixel.
fn widened(area: Option<Area>) -> Area {
    area.map_or(Area([0; 4]), |Area([x, y, width, height])| Area([x - 1, y - 1, width + 2, height + 2]))
}

fn raster(edits: &mut Edits, likeness: &Likeness) -> Result<Raster, Why> {
    let render = &edits.context.render;
    let culled = if render.is_enabled(gl::CULL_FACE) { render.get(Setting::CullFace)[0] } else { gl::NONE };
    let position = |nth: u32| {
        edits.ask(call!(glGetMultisamplefv(gl::SAMPLE_POSITION, nth, ANSWER))).map(|words| words.map(f32::from_bits))
    };
    let samples = match likeness.samples {
        1 => vec![[0.5, 0.5]],
        count => (0..count).map(position).collect::<Result<_, _>>()?,
    };
    Ok(Raster {
        // The driver has clamped it.
        viewport: Area(edits.ask(call!(glGetIntegerv(gl::VIEWPORT, ANSWER)))?.map(|value| value as i32)),
        clip: render.clip(likeness.size[0], likeness.size[1]),
        front_is_clockwise: render.get(Setting::FrontFace)[0] == gl::CW,
        culls_front: matches!(culled, gl::FRONT | gl::FRONT_AND_BACK),
        culls_back: matches!(culled, gl::BACK | gl::FRONT_AND_BACK),
        clamps_depth: edits.ask(call!(glIsEnabled(DEPTH_CLAMP_EXT))).is_ok_and(|[answer]| answer as u8 != 0),
        depth_starts_at_zero: edits.integer(gl::CLIP_DEPTH_MODE_EXT) == Ok(gl::ZERO_TO_ONE_EXT),
        is_upside_down: edits.integer(gl::CLIP_ORIGIN_EXT) == Ok(gl::UPPER_LEFT_EXT),
        samples,
    })
}
