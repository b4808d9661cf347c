//! Puts the counts beside the passes, programs and source lines of an analysis.

use super::counts::Counted;
use super::figures::{Figures, MeasuredDraw, MeasuredFrame, MeasuredPass, Measurement};
use super::reported::{Attribution, Heard};
use crate::ledger::Ledger;
use crate::sites::Sites;
use crate::timeline::{Event, Pass, Work};
use rustc_hash::FxHashMap;
use std::rc::Rc;

#[derive(Default)]
struct OpenPass {
    draws: Vec<MeasuredDraw>,
    /// As `Pass::draws`, in the measured frames.
    heard: u64,
    frame: Option<u32>,
}

pub struct Assembly {
    counted: Rc<Counted>,
    attribution: Option<Attribution>,
    open: FxHashMap<u64, OpenPass>,
    passes: Vec<MeasuredPass>,
    /// Of what each measured frame presents.
    sizes: FxHashMap<u32, [u32; 2]>,
}

impl Assembly {
    pub fn new(counted: Rc<Counted>, heard: Option<Heard>) -> Assembly {
        Assembly {
            counted,
            attribution: heard.map(Attribution::new),
            open: FxHashMap::default(),
            passes: Vec::new(),
            sizes: FxHashMap::default(),
        }
    }

    pub fn on(&mut self, event: &Event, ledger: &mut Ledger) {
        if let Some(attribution) = &mut self.attribution {
            attribution.on(event, &self.counted, ledger);
        }
        match event {
            Event::Draw(work) if self.counted.has_frame(work.at.frame) => self.add_draw(work, &mut ledger.sites),
            Event::PassEnd(pass) => self.end_pass(pass),
            Event::Swap { at, surface, .. } if self.counted.has_frame(at.frame) => {
                self.sizes.insert(at.frame, [surface.described.width, surface.described.height]);
            }
            _ => {}
        }
    }

    fn add_draw(&mut self, work: &Work, sites: &mut Sites) {
        let Some(open) = work.setup.pass.map(|pass| self.open.entry(pass).or_default()) else { return };
        open.heard += 1;
        open.frame.get_or_insert(work.at.frame);
        if work.is_first {
            let location = sites.shown_location(work.at.site);
            open.draws.push(MeasuredDraw {
                call: work.at.call,
                command: work.at.cmd.name(),
                source: location.as_ref().and_then(|location| location.source()),
                location,
                program: work.describe_program(),
                group: work.context.debug_groups.last().map(|group| group.to_string()),
                blends: work.blends(),
                figures: self
                    .counted
                    .of(work)
                    .map_or_else(|| Figures::unknown("the replay ends before it"), Figures::of),
            });
        }
    }

    fn end_pass(&mut self, pass: &Pass) {
        let OpenPass { draws, heard, frame } = self.open.remove(&pass.id).unwrap_or_default();
        let Some(frame) = frame.or(Some(pass.begun.frame).filter(|frame| self.counted.has_frame(*frame))) else {
            return;
        };
        let mut figures = Figures::zero();
        for draw in &draws {
            figures.add(&draw.figures);
        }
        if heard < pass.draws {
            figures.add(&Figures::unknown("some of the pass lies in a frame that is not measured"));
        }
        let maps = &self.counted.heat_maps;
        let heat_map = maps.binary_search_by_key(&pass.id, |map| map.pass).ok().map(|at| maps[at].clone());
        self.passes.push(MeasuredPass {
            id: pass.id,
            frame,
            framebuffer: pass.subject.to_string(),
            width: pass.width,
            height: pass.height,
            samples: pass.samples,
            overdraw: figures.fragments.map(|fragments| per_pixel(fragments, [pass.width, pass.height])),
            heat_map: heat_map.filter(|_| figures.fragments.is_some() || figures.least_fragments > 0),
            figures,
            draws,
        });
    }

    /// `size` is the picture's, for frames that present none.
    pub fn finish(mut self, size: [u32; 2], sites: &mut Sites) -> Measurement {
        self.passes.sort_by_key(|pass| pass.frame);
        let size_of = |frame: &u32| self.sizes.get(frame).copied().unwrap_or(size);
        let sum_up = |frame: &u32| {
            let mut figures = Figures::zero();
            let later = &self.passes[self.passes.partition_point(|pass| pass.frame < *frame)..];
            for pass in later.iter().take_while(|pass| pass.frame == *frame) {
                figures.add(&pass.figures);
            }
            let least_overdraw = per_pixel(figures.least_fragments, size_of(frame));
            MeasuredFrame {
                frame: *frame,
                overdraw: figures.fragments.map(|_| least_overdraw),
                figures,
                least_overdraw,
            }
        };
        let frames: Vec<_> = self.counted.frames.iter().map(sum_up).collect();
        let pixels =
            self.counted.frames.iter().map(size_of).map(|[width, height]| f64::from(width) * f64::from(height));
        let pixels = pixels.sum::<f64>() / frames.len().max(1) as f64;
        Measurement {
            measured_on: self.counted.renderer.clone(),
            reported: self.attribution.map(|attribution| attribution.finish(frames.len(), pixels, sites)),
            frames,
            passes: self.passes,
        }
    }
}

fn per_pixel(fragments: u64, [width, height]: [u32; 2]) -> f64 {
    fragments as f64 / (f64::from(width) * f64::from(height)).max(1.0)
}
