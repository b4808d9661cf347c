use crate::ledger::{Cause, Ledger, Level, Text};
use crate::rules::Rule;
use crate::timeline::{Event, Mark};

rule! {
    /// Attachments are changed, or completeness is checked, at each switch of target, frame after frame.
    ///
    /// ## Why
    /// After each change the driver validates the framebuffer again, and builds its description for the GPU anew.
    /// Where the driver runs on a thread of its own, `glCheckFramebufferStatus` also waits for that thread.
    ///
    /// ## Not when
    /// It happens only while loading, or attachments change only once in a frame, as they do for a chain of images
    /// that are presented in turn.
    ///
    /// ## Fix
    /// Make a framebuffer for each target, check it once, and switch with `glBindFramebuffer`.
    "framebuffer-churn" in Core hears Reattach, StatusCheck, PassBegin, FrameEnd;
    struct FramebufferChurn {
        /// Since the last pass began.
        reattach: Option<Mark>,
        check: Option<Mark>,
        /// In this frame: the passes that began after a change, and the first of those changes.
        switches: u32,
        first_switch: Option<Mark>,
    }
}

const FIX: &str = "make a framebuffer for each target, check it once, and switch with glBindFramebuffer";

impl Rule for FramebufferChurn {
    fn on(&mut self, event: &Event, ledger: &mut Ledger) {
        match *event {
            Event::Reattach(at) => self.reattach = Some(at),
            Event::StatusCheck(at) => self.check = Some(at),
            Event::PassBegin { .. } => {
                if let Some(at) = self.reattach.take() {
                    self.switches += 1;
                    self.first_switch.get_or_insert(at);
                }
                if let Some(at) = self.check.take() {
                    report_check(at, ledger);
                }
            }
            Event::FrameEnd(_) => {
                let switches = std::mem::take(&mut self.switches);
                if let Some(at) = self.first_switch.take().filter(|_| switches >= 2) {
                    ledger.report(Cause::at(at).kind("attach"), || {
                        Text::new(
                            Level::Habit,
                            format!("attachments are changed before {switches} passes of a frame"),
                            FIX,
                        )
                    });
                }
            }
            _ => {}
        }
    }
}

fn report_check(at: Mark, ledger: &mut Ledger) {
    ledger.report(Cause::at(at).kind("check"), || {
        Text::new(Level::Habit, "a framebuffer's completeness is checked in frame after frame".into(), FIX)
    });
}
