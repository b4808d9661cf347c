use super::wording::add;
use crate::FixKind;
use crate::edit::{Action, Addition};
use crate::ledger::{Cause, Ledger, Level, Saving, Text};
use crate::rules::Rule;
use crate::timeline::{Claim, Event, Fate, Pass, Resolve, TargetState};
use tilelint_state::framebuffers::Points;

rule! {
    /// Samples are stored to memory, and then resolved by `glBlitFramebuffer`.
    ///
    /// ## Why
    /// A tile GPU can resolve samples as each tile leaves the chip, at no cost. A blit has them all
    /// written out and read back: for 4x RGBA8 at 1080p60, 3.98 GB/s on top of the 0.5 GB/s that the
    /// picture takes.
    ///
    /// ## Not when
    /// The samples are read otherwise. It is a note if they are invalidated after the blit, which lets some
    /// drivers fold the resolve into the pass, and on a driver that stores them whatever the program does.
    ///
    /// ## Fix
    /// Proved. With `EXT_multisampled_render_to_texture`, attach the destination with
    /// `glFramebufferTexture2DMultisampleEXT` and drop the blit. Otherwise invalidate the samples right
    /// after the blit. The model does not count on the driver folding the resolve, so it shows a saving
    /// only for the first.
    "msaa-blit-resolve" in Core hears Settled;
    struct MsaaBlitResolve {}
}

impl Rule for MsaaBlitResolve {
    fn on(&mut self, event: &Event, ledger: &mut Ledger) {
        let Event::Settled(Claim::Resolve(resolve), fate) = *event else { return };
        let Resolve { at, pass, points, reads_same_framebuffer, cost, on_chip } = resolve;
        let cause = Cause::at(*at).on_pass(pass, *points);
        let invalidate = Addition::invalidate_source(*points);
        // By then the pass's framebuffer is the one that is read.
        let at_blit = TargetState { reads_from_surface: pass.surface.is_some(), ..pass.opening };
        let can_be_saved = ledger.profile.resolves_on_chip.value;
        let text = || {
            let stored = format!("{} samples a pixel of {} are stored", pass.samples, pass.describe(*points));
            let (level, message) = match can_be_saved {
                true => (Level::Cost, format!("{stored}, and read back by this blit")),
                false => (Level::Note, format!("{stored} for this blit, but this driver has no way to leave them out")),
            };
            let source = if *reads_same_framebuffer { "it reads" } else { "its source holds the samples drawn in" };
            let after_blit =
                format!("just after this blit, only when {source} {}, {}", pass.subject, add(invalidate, &at_blit));
            let on_the_chip = on_the_chip(pass);
            let fix = match on_chip {
                Some(_) => format!("{on_the_chip}; or {after_blit}"),
                None => format!(
                    "where the driver has GL_EXT_multisampled_render_to_texture, {on_the_chip}; here, {after_blit}"
                ),
            };
            Text::new(level, message, fix)
                .traffic()
                .unfixed_as("the context has neither GLES 3 nor GL_EXT_multisampled_render_to_texture")
                .not_on(|profile| !profile.resolves_on_chip.value)
                .fixed((on_chip.is_some() || at_blit.has_es3).then_some(FixKind::Proved))
        };
        let saving = Saving::MOVE.applied_if(on_chip.is_some());
        let costs = pass.stores(*points).chain([&**cost]);
        let entry = match fate {
            Fate::Read => return ledger.entry(cause).was_needed(),
            Fate::Invalidated(by) if by.frame == at.frame => {
                if can_be_saved {
                    ledger
                        .report(cause.kind("invalidated"), || invalidated(pass, *points))
                        .saves(Saving::ADVICE, costs);
                }
                return;
            }
            Fate::Unknown => ledger.entry(cause).saves(saving.at_end(), costs),
            _ => ledger.report(cause, text).saves(saving, costs),
        };
        if let Some(attach) = on_chip {
            entry.edit("resolve-on-chip", pass.begun.call, || Action::ResolveOnChip {
                attach: attach.clone(),
                blit: at.call,
            });
        }
        if at_blit.has_es3 {
            entry.edit("invalidate", at.call, || Action::AddAfter(invalidate));
        }
    }
}

fn on_the_chip(pass: &Pass) -> String {
    let attach = "attach the blit's destination with glFramebufferTexture2DMultisampleEXT";
    format!("{attach} and {} samples, and drop the blit", pass.samples)
}

fn invalidated(pass: &Pass, points: Points) -> Text {
    let message = format!(
        "{} samples a pixel of {} are stored and read back, unless the driver folds this blit into their pass",
        pass.samples,
        pass.describe(points)
    );
    let fix = format!("where the driver has GL_EXT_multisampled_render_to_texture, {}", on_the_chip(pass));
    Text::new(Level::Habit, message, fix).not_on(|profile| !profile.resolves_on_chip.value)
}
