//! What a tile GPU's own driver says through `KHR_debug`: its performance messages, and its shaders' statistics.

use super::counts::{Counted, Counts};
use crate::ledger::Ledger;
use crate::sites::Sites;
use crate::timeline::{Event, Mark, Work};
use crate::{Location, Source};
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use tilelint_state::objects::ObjectId;
use tilelint_state::programs::Linked;
use tilelint_trace::{CallIndex, Class, Flags};

/// One message of a replay, and the call that it came in.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Said {
    pub call: CallIndex,
    pub command: String,
    pub site: u32,
    pub frame: u32,
    pub is_performance: bool,
    pub text: String,
}

/// All that a driver said, in order.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Heard {
    pub renderer: String,
    pub said: Vec<Said>,
}

/// What the driver says of one place in the program.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Message {
    /// The first such.
    pub text: String,
    pub call: CallIndex,
    pub command: String,
    pub source: Option<Source>,
    #[serde(skip)]
    pub location: Option<Location>,
    /// From the start of the trace to the last measured frame.
    pub occurrences: u64,
    pub frames_affected: u32,
}

#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct ShaderFigures {
    pub program: String,
    /// Where it is linked.
    pub source: Option<Source>,
    #[serde(skip)]
    pub location: Option<Location>,
    /// As the driver names it, such as `fragment`, `position` or `varying`.
    pub stage: String,
    /// All its figures, under the driver's names.
    pub statistics: BTreeMap<String, f64>,
    /// For one run on one core.
    pub cycles: Option<f64>,
    /// The fragments or vertices that it is run for in a measured frame, on average.
    pub runs: Option<f64>,
    /// Those two multiplied, for each pixel of the picture.
    pub cycles_per_pixel: Option<f64>,
}

#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Reported {
    pub renderer: String,
    /// The commonest first.
    pub messages: Vec<Message>,
    /// Those that the measured frames use, the costliest first.
    pub shaders: Vec<ShaderFigures>,
    /// The sum of theirs. `None` unless all that is drawn has its counts and its cycles.
    pub cycles_per_pixel: Option<f64>,
}

/// Mesa's compilers write `STAGE shader: 12 inst, 0.5 cycles, 0:0 spills:fills`.
fn statistics(text: &str) -> Option<(String, BTreeMap<String, f64>)> {
    let (stage, list) = text.split_once(" shader: ")?;
    let stage = match stage.rsplit(' ').next()?.trim_start_matches("MESA_SHADER_") {
        "FRAG" | "FS" => "fragment".into(),
        "VERT" | "VS" => "vertex".into(),
        "BVERT" => "binning".into(),
        other => other.to_lowercase(),
    };
    let mut figures = BTreeMap::new();
    for (values, names) in list.split(',').filter_map(|item| item.trim().split_once(' ')) {
        for (value, name) in values.split(':').zip(names.split(':')) {
            figures.insert(name.into(), value.parse().ok().filter(|value: &f64| value.is_finite())?);
        }
    }
    (!figures.is_empty()).then_some((stage, figures))
}

#[derive(Default)]
struct Stage {
    statistics: BTreeMap<String, f64>,
    is_used: bool,
    has_gaps: bool,
    /// Over all measured frames. A driver may compile a shader anew for other state, so each draw adds its own cycles.
    runs: f64,
    cycles: f64,
}

struct Compiled {
    name: String,
    link: Mark,
    stages: BTreeMap<String, Stage>,
}

/// Gives each statistic to the program that was being linked or drawn with.
pub struct Attribution {
    heard: Heard,
    programs: BTreeMap<ObjectId, Compiled>,
    lacks_a_shader: bool,
}

impl Attribution {
    pub fn new(heard: Heard) -> Attribution {
        Attribution { heard, programs: BTreeMap::new(), lacks_a_shader: false }
    }

    pub fn on(&mut self, event: &Event, counted: &Counted, ledger: &mut Ledger) {
        match event {
            Event::Link { at, linked, .. } => self.note_statistics(*at, linked),
            Event::Draw(work) => {
                if let [only] = &work.setup.programs[..] {
                    self.note_statistics(work.at, only);
                }
                if let Some(counts) = counted.of(work) {
                    self.charge(work, counts, ledger);
                }
            }
            _ => {}
        }
    }

    fn note_statistics(&mut self, at: Mark, linked: &Linked) {
        let later = &self.heard.said[self.heard.said.partition_point(|said| said.call < at.call)..];
        let own = later.iter().take_while(|said| said.call == at.call);
        // A draw that the driver complains of may have had it build a shader of its own, for a copy.
        if at.cmd.spec().has(Flags::DRAW) && own.clone().any(|said| said.is_performance) {
            return;
        }
        for (stage, figures) in own.filter_map(|said| statistics(&said.text)) {
            let new = || Compiled { name: String::new(), link: at, stages: BTreeMap::new() };
            self.programs.entry(linked.id).or_insert_with(new).stages.entry(stage).or_default().statistics = figures;
        }
    }

    fn charge(&mut self, work: &Work, counts: &Counts, ledger: &mut Ledger) {
        let triangles = counts.triangles.as_ref().ok();
        let for_each_instance = ledger.meshes.indices(work).map_or(work.draw.count.into(), |indices| indices.distinct);
        let is_single = !work.draw.indirect && work.at.cmd.spec().class != Class::MultiDraw;
        let vertices = match is_single {
            true => Some(for_each_instance as f64 * f64::from(work.draw.instances)),
            false => triangles.map(|triangles| triangles.submitted as f64 * 3.0),
        };
        let seen = triangles.map(|triangles| match triangles.submitted {
            0 => 1.0,
            all => {
                1.0 - (triangles.culled_facing + triangles.culled_frustum + triangles.culled_sample) as f64 / all as f64
            }
        });
        // A draw that writes only depth runs no fragment shader.
        let is_shaded = work.colors().next().is_some() || work.may_discard();
        let fragments = if is_shaded { counts.fragments.as_ref().ok().map(|all| all.passed as f64) } else { Some(0.0) };
        for linked in &work.setup.programs {
            let Some(program) = self.programs.get_mut(&linked.id) else {
                self.lacks_a_shader = true;
                continue;
            };
            program.name = linked.describe();
            for (name, stage) in &mut program.stages {
                let runs = match name.as_str() {
                    "fragment" => fragments,
                    "varying" => vertices.zip(seen).map(|(vertices, seen)| vertices * seen),
                    _ => vertices,
                };
                stage.is_used = true;
                stage.has_gaps |= runs.is_none();
                stage.runs += runs.unwrap_or(0.0);
                stage.cycles += runs.unwrap_or(0.0) * stage.statistics.get("cycles").unwrap_or(&0.0);
            }
        }
    }

    pub fn finish(self, frames: usize, pixels: f64, sites: &mut Sites) -> Reported {
        let frames = frames.max(1) as f64;
        let mut shaders = Vec::new();
        for program in self.programs.into_values() {
            let location = sites.shown_location(program.link.site);
            for (name, stage) in program.stages.into_iter().filter(|(_, stage)| stage.is_used) {
                let cycles = stage.statistics.get("cycles").copied();
                let runs = (!stage.has_gaps).then_some(stage.runs / frames);
                shaders.push(ShaderFigures {
                    program: program.name.clone(),
                    source: location.as_ref().and_then(Location::source),
                    location: location.clone(),
                    stage: name,
                    statistics: stage.statistics,
                    cycles,
                    runs,
                    cycles_per_pixel: cycles.and(runs).map(|_| stage.cycles / frames / pixels.max(1.0)),
                });
            }
        }
        let cost = |shader: &ShaderFigures| shader.cycles_per_pixel.or(shader.runs).unwrap_or(0.0);
        shaders.sort_by(|a, b| cost(b).total_cmp(&cost(a)));
        let sum: Option<f64> = shaders.iter().map(|shader| shader.cycles_per_pixel).sum();
        Reported {
            messages: messages(&self.heard.said, sites),
            renderer: self.heard.renderer,
            cycles_per_pixel: sum.filter(|_| !self.lacks_a_shader && !shaders.is_empty()),
            shaders,
        }
    }
}

/// One for each place and wording, whatever numbers and addresses it has.
fn messages(said: &[Said], sites: &mut Sites) -> Vec<Message> {
    let mut messages = Vec::<Message>::new();
    let mut known = FxHashMap::default();
    for said in said.iter().filter(|said| said.is_performance) {
        let wording = tilelint_state::subject::without_numbers(&said.text);
        let key = (sites.stack(said.site).line(), &said.command, wording);
        let (at, last_frame) = known.entry(key).or_insert((messages.len(), None));
        if *at == messages.len() {
            let location = sites.shown_location(said.site);
            messages.push(Message {
                text: said.text.trim().into(),
                call: said.call,
                command: said.command.clone(),
                source: location.as_ref().and_then(Location::source),
                location,
                occurrences: 0,
                frames_affected: 0,
            });
        }
        messages[*at].occurrences += 1;
        messages[*at].frames_affected += u32::from(last_frame.replace(said.frame) != Some(said.frame));
    }
    messages.sort_by_key(|message| std::cmp::Reverse(message.occurrences));
    messages
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn statistics_are_read_under_the_drivers_names() {
        let (stage, figures) =
            statistics("MESA_SHADER_VARYING shader: 9 inst, 0.250000 cycles, 1:2 spills:fills").unwrap();
        let figures: Vec<_> = figures.iter().map(|(name, value)| (name.as_str(), *value)).collect();
        assert_eq!(stage, "varying");
        assert_eq!(figures, [("cycles", 0.25), ("fills", 2.0), ("inst", 9.0), ("spills", 1.0)]);
        assert_eq!(statistics("FRAG shader: 4 inst, 2 (ss)").unwrap().0, "fragment");
        assert_eq!(statistics("Recompiling fragment shader: the key has changed"), None);
    }
}
