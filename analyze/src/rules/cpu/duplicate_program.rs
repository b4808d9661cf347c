use crate::Unit;
use crate::ledger::{Cause, Ledger, Text};
use crate::rules::Rule;
use crate::timeline::Event;
use rustc_hash::{FxBuildHasher, FxHashMap};
use std::hash::BuildHasher;
use tilelint_state::objects::Identity;

rule! {
    /// The same shader sources are linked again, in the same share group.
    ///
    /// ## Why
    /// Each link takes milliseconds, and each copy takes memory and instruction cache. Switching between copies
    /// is a full change of program.
    ///
    /// ## Not when
    /// The sources, the attribute locations or the other link options differ, or the contexts do not share
    /// objects.
    ///
    /// ## Fix
    /// Look programs up by their sources, and link each once.
    "duplicate-program" in Cpu hears Link;
    struct DuplicateProgram {
        /// The first program with each hash of what goes into a link.
        known: FxHashMap<u64, Identity>,
    }
}

const MAX_KNOWN: usize = 1 << 14;

impl Rule for DuplicateProgram {
    fn on(&mut self, event: &Event, ledger: &mut Ledger) {
        let Event::Link { at, linked, .. } = *event else { return };
        let mut sources: Vec<_> =
            linked.shaders.iter().filter_map(|shader| Some((shader.stage, &shader.compiled.as_ref()?.0))).collect();
        if sources.is_empty() {
            return;
        }
        sources.sort();
        let inputs: Vec<_> = linked.inputs.iter().map(|input| (&input.name, input.location)).collect();
        // The first argument of each is the program.
        let options: Vec<_> =
            linked.link_options.iter().map(|option| format!("{:?}", &option.as_call().args()[1..])).collect();
        let key = FxBuildHasher.hash_one((linked.group, sources, inputs, options));
        if let Some(first) = self.known.get(&key) {
            let text = || {
                let message = match first.id == linked.program.id {
                    true => format!("{} is linked again, to the same result", linked.describe()),
                    false => format!("{} has the same sources as {}", linked.describe(), first.describe("program")),
                };
                Text::note(message, "look programs up by their sources, and link each once")
            };
            ledger.report(Cause::at(at).about(linked.subject()), text).touches(Unit::Links, 1);
        } else if self.known.len() < MAX_KNOWN {
            self.known.insert(key, linked.program.clone());
        }
    }
}
