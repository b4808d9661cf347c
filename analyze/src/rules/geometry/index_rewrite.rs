use crate::Unit;
use crate::ledger::{Cause, Ledger, Level, Text};
use crate::rules::Rule;
use crate::share::vertices;
use crate::timeline::Event;
use rustc_hash::FxHashMap;
use tilelint_state::objects::ObjectId;
use tilelint_state::subject::Subject;
use tilelint_trace::Cmd;

rule! {
    /// An index buffer changes frame after frame, and is drawn without `glDrawRangeElements`.
    ///
    /// ## Why
    /// Some drivers must know a draw's lowest and highest index. They scan the buffer on the CPU and keep the
    /// answer, and each change makes them scan it again.
    ///
    /// ## Not when
    /// The draw states its range, is instanced or indirect, or is no larger than the `tiny-draw-vertices`
    /// threshold. The GPU wrote the indices, or the program asked for GLES 2, which has no such command.
    ///
    /// ## Fix
    /// Call `glDrawRangeElements`, or leave the indices alone and change the vertices.
    "index-rewrite" in Geometry hears Draw, Departed;
    struct IndexRewrite {
        /// For each index buffer: its version at its last draw, and the last frame in which that was new.
        drawn: FxHashMap<ObjectId, (u64, Option<u32>)>,
    }
}

impl Rule for IndexRewrite {
    fn on(&mut self, event: &Event, ledger: &mut Ledger) {
        match *event {
            Event::Departed(id) => drop(self.drawn.remove(&id)),
            Event::Draw(work)
                if matches!(work.at.cmd.spec().canonical, Cmd::glDrawElements | Cmd::glDrawElementsBaseVertex) =>
            {
                let Some(buffer) = work.setup.elements.as_ref().map(|buffer| buffer.borrow()) else { return };
                if buffer.gpu_has_written
                    || !work.context.asked_for_es3()
                    || work.draw.count <= ledger.thresholds.tiny_draw_vertices
                {
                    return;
                }
                let (version, changed_in) = self.drawn.entry(buffer.identity.id).or_insert((buffer.version, None));
                if std::mem::replace(version, buffer.version) != buffer.version {
                    *changed_in = Some(work.at.frame);
                }
                if *changed_in == Some(work.at.frame) {
                    let text = || {
                        let message = format!(
                            "{} keeps changing, and its indices are drawn without their range",
                            work.describe_indices()
                        );
                        Text::new(Level::Habit, message, "call glDrawRangeElements")
                    };
                    ledger
                        .report(Cause::at(work.at).on(Subject::of_buffer(&buffer, &work.context.debug_groups)), text)
                        .touches(Unit::Vertices, vertices(&work.draw));
                }
            }
            _ => {}
        }
    }
}
