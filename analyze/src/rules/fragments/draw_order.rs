use crate::Unit;
use crate::ledger::{Cause, Ledger, Text};
use crate::rules::Rule;
use crate::timeline::{Event, Work};
use tilelint_glsl::Stage;
use tilelint_state::framebuffers::Point;
use tilelint_state::objects::ObjectId;
use tilelint_state::render::Setting;
use tilelint_trace::gl;

rule! {
    /// A pass's depth-tested draws are not in the order: opaque, then alpha-tested, then blended.
    ///
    /// ## Why
    /// An opaque draw can hide earlier opaque fragments before they are shaded, but not blended or alpha-tested
    /// ones. Whether the draws overlap is not known, so the finding is `likely`.
    ///
    /// ## Not when
    /// The later draw does not write depth or uses the stencil test, or a depth clear or a new viewport lies
    /// between the two.
    ///
    /// ## Fix
    /// Sort the draws into those three groups. On Mali, draw the opaque ones front to back. PowerVR hides opaque
    /// surfaces in any order, so sort them by state.
    "draw-order" in Fragments hears Draw, Clear;
    struct DrawOrder {
        /// The pass and the viewport at hand.
        view: (Option<u64>, [u32; 4]),
        /// The latest kind that has been drawn in them.
        latest: Kind,
        /// Of the state at hand, if it is tested for depth.
        kind: Option<Kind>,
        /// The batch and the program that `kind` is of.
        judged: (u64, Option<ObjectId>),
    }
}

#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
enum Kind {
    #[default]
    Opaque,
    AlphaTested,
    Blended,
}

impl Kind {
    fn of(work: &Work) -> Option<Kind> {
        if !work.tests_depth() || work.context.render.is_enabled(gl::STENCIL_TEST) || work.colors().next().is_none() {
            return None;
        }
        if work.blends() {
            return Some(Kind::Blended);
        }
        let cuts = work.shader(Stage::Fragment)?.facts.discard.is_some() || work.uses_alpha_coverage();
        work.writes_depth().then_some(if cuts { Kind::AlphaTested } else { Kind::Opaque })
    }

    fn name(self) -> &'static str {
        ["opaque", "alpha-tested", "blended"][self as usize]
    }
}

impl Rule for DrawOrder {
    fn on(&mut self, event: &Event, ledger: &mut Ledger) {
        let work = match *event {
            Event::Clear(points) if points.has(Point::DEPTH) => return self.latest = Kind::Opaque,
            Event::Draw(work) => work,
            _ => return,
        };
        let judged = (work.batch, work.setup.programs.last().map(|program| program.id));
        if std::mem::replace(&mut self.judged, judged) != judged {
            let view = (work.setup.pass, work.context.render.get(Setting::Viewport));
            if std::mem::replace(&mut self.view, view) != view {
                self.latest = Kind::Opaque;
            }
            self.kind = Kind::of(work);
        }
        let Some(kind) = self.kind else { return };
        self.latest = self.latest.max(kind);
        if kind < self.latest {
            let order = if ledger.profile.hides_in_any_order.value { "sorted by state" } else { "front to back" };
            let text = || {
                let message = format!(
                    "{} gets {} draws after {} ones",
                    work.setup.targets.subject(),
                    kind.name(),
                    self.latest.name()
                );
                Text::note(
                    message,
                    format!("draw the opaque ones first, {order}; then the alpha-tested; then the blended"),
                )
                .likely()
            };
            ledger
                .report(Cause::at(work.at).about(work.setup.targets.subject()).variant((kind, self.latest)), text)
                .touches(Unit::Draws, 1);
        }
    }
}
