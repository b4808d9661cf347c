use crate::Unit;
use crate::ledger::{Cause, Ledger, Text};
use crate::rules::Rule;
use crate::share::vertices;
use crate::timeline::{Event, Work};
use rustc_hash::{FxBuildHasher, FxHashSet};
use std::hash::BuildHasher;
use tilelint_glsl::Stage;
use tilelint_state::buffers::Buffer;
use tilelint_state::framebuffers::Point;
use tilelint_state::objects::Ref;
use tilelint_state::render::Setting;
use tilelint_trace::gl;

rule! {
    /// A pass draws the same geometry for its depth alone, and then again for its colour.
    ///
    /// ## Why
    /// Tile GPUs remove most hidden fragments before they shade them, so a depth prepass saves little, and it
    /// doubles the draws, the vertex work and the binning. Whether both
    /// draws put it in the same place is not known, so the finding is `likely`.
    ///
    /// ## Not when
    /// The depth is drawn in another pass, as for shadows, or is cleared in between. The first draw discards,
    /// writes stencil or feeds a query, or the second one blends.
    ///
    /// ## Fix
    /// Drop the depth-only draws.
    "depth-prepass" in Fragments hears Draw, Clear;
    struct DepthPrepass {
        pass: Option<u64>,
        /// Hashes of the geometry that this pass has drawn for depth alone.
        drawn: FxHashSet<u64>,
    }
}

const MAX_DRAWS: usize = 1 << 14;

impl Rule for DepthPrepass {
    fn on(&mut self, event: &Event, ledger: &mut Ledger) {
        match *event {
            Event::Clear(points) if points.has(Point::DEPTH) => self.drawn.clear(),
            Event::Draw(work) if work.tests_depth() => self.draw(work, ledger),
            _ => {}
        }
    }
}

impl DepthPrepass {
    fn draw(&mut self, work: &Work, ledger: &mut Ledger) {
        if std::mem::replace(&mut self.pass, work.setup.pass) != work.setup.pass {
            self.drawn.clear();
        }
        let render = &work.context.render;
        if work.colors().next().is_none() {
            let is_plain = || work.shader(Stage::Fragment).is_some_and(|code| code.facts.discard.is_none());
            let has_other_use = render.is_enabled(gl::STENCIL_TEST)
                || work.context.active_queries.iter().any(|(target, _)| *target != gl::TIME_ELAPSED_EXT);
            if render.writes_depth() && !has_other_use && self.drawn.len() < MAX_DRAWS && is_plain() {
                self.drawn.extend(geometry(work));
            }
            return;
        }
        let passes_equal = matches!(render.get(Setting::DepthFunc)[0], gl::EQUAL | gl::LEQUAL | gl::GEQUAL);
        if !self.drawn.is_empty()
            && passes_equal
            && !work.blends()
            && geometry(work).any(|key| self.drawn.contains(&key))
        {
            let text = || {
                let message =
                    format!("{} gets the same geometry for depth, and then for colour", work.setup.targets.subject());
                Text::note(message, "drop the depth-only draws").likely()
            };
            ledger
                .report(Cause::at(work.at).about(work.setup.targets.subject()), text)
                .touches(Unit::Vertices, vertices(&work.draw));
        }
    }
}

/// A hash of the draw with each of its arrays, since the two draws may share only the positions.
fn geometry(work: &Work) -> impl Iterator<Item = u64> {
    let id = |buffer: &Option<Ref<Buffer>>| buffer.as_ref().map(|buffer| buffer.borrow().identity.id);
    let elements = work.draw.indices.map(|_| id(&work.setup.elements));
    work.setup
        .arrays
        .iter()
        .map(move |array| FxBuildHasher.hash_one((work.draw, elements, id(&array.binding.buffer), array.start())))
}
