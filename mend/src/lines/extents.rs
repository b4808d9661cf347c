//! Just which calls a statement makes. Most calls have no stack, so that is known only for a statement that calls GL
//! itself, or through functions that do nothing else.

use super::places::{Place, Places, Run};
use std::ops::Range;
use tilelint_source::Names;
use tilelint_trace::{Cmd, Flags, limits};

impl Places<'_> {
    /// For each run, the positions of all its steps.
    pub fn extents(&self, place: &Place) -> Option<Vec<Range<usize>>> {
        if place.is_direct {
            return Some(place.runs.iter().map(|run| run[0]..run[0] + 1).collect());
        }
        place.statement.as_ref().ok().filter(|own| own.is_plain && !own.is_dispatched)?;
        let commands = self.commands(place, place.runs.first()?, 1)?;
        place.runs.iter().map(|run| self.extent(run, &commands)).collect()
    }

    /// All the commands of the function that is `depth` frames below a place, if it does nothing but call those.
    /// `sited` are the steps that one run of that function has a stack for.
    fn commands(&self, place: &Place, sited: &[usize], depth: usize) -> Option<Vec<Cmd>> {
        let statement =
            |at: usize| self.statement(at, place.frame_of(self.outline.steps[at].site)?.checked_sub(depth)?).ok();
        let mut commands = Vec::new();
        let first =
            statement(*sited.first()?).filter(|own| Names::at(self.root, own).allow_taking_function(own).is_ok())?;
        for call in first.function_calls? {
            let is_below = |at: &usize| statement(*at).is_some_and(|own| own.range == call.range && !own.is_dispatched);
            match Cmd::named(call.name.as_bytes()) {
                Some(cmd) => commands.push(cmd),
                None => commands.extend(self.commands(
                    place,
                    &sited.iter().copied().filter(is_below).collect::<Vec<_>>(),
                    depth + 1,
                )?),
            }
        }
        Some(commands)
    }

    /// The steps around a run that are just these commands.
    fn extent(&self, run: &Run, commands: &[Cmd]) -> Option<Range<usize>> {
        let has_stack = |cmd: &Cmd| cmd.spec().has(Flags::SITE) && limits::stack_depth(*cmd) == limits::DEEP_STACK;
        let start = run[0].checked_sub(commands.iter().position(has_stack)?)?;
        let steps = self.outline.steps.get(start..start + commands.len())?;
        let thread = self.outline.steps[run[0]].thread;
        let is_it = steps.iter().zip(commands).all(|(step, cmd)| step.cmd == *cmd && step.thread == thread);
        (is_it && run[run.len() - 1] < start + commands.len()).then(|| start..start + commands.len())
    }
}
