use crate::Unit;
use crate::ledger::{EntryId, Ledger, Level, Text};
use crate::rules::Rule;
use crate::rules::code::Code;
use crate::timeline::{Event, Work};
use rustc_hash::{FxBuildHasher, FxHashMap};
use std::hash::BuildHasher;
use tilelint_state::objects::ObjectId;
use tilelint_state::uniforms::Uniform;

rule! {
    /// A shader branches or loops on uniforms that never change in the trace.
    ///
    /// ## Why
    /// The compiler must keep both ways, with the registers of the costlier, and cannot unroll the loop. The
    /// program may change them at other times, so the finding is `likely`.
    ///
    /// ## Not when
    /// Any of them changes between two draws with the same shader, or is in a uniform block. The program is used
    /// in too few frames to tell.
    ///
    /// ## Fix
    /// Build a variant of the shader with a `#define` for each value.
    "uniform-branch" in Shaders hears Draw, Dispatch;
    struct UniformBranch {
        programs: FxHashMap<ObjectId, Vec<Watched>>,
        /// A hash of the first values, by a hash of the shader and the uniforms. Several programs may share a shader.
        first_values: FxHashMap<u64, u64>,
        /// The last material that had no branch to watch.
        idle_material: Option<u64>,
    }
}

const MAX_KNOWN: usize = 4096;

/// A branch whose uniforms have not been seen to change.
struct Watched {
    entry: EntryId,
    /// Their positions in the program's list.
    uniforms: Vec<usize>,
    changes: u64,
}

fn changes(list: &[Uniform], positions: &[usize]) -> u64 {
    positions.iter().map(|at| list[*at].changes).sum()
}

impl Rule for UniformBranch {
    fn on(&mut self, event: &Event, ledger: &mut Ledger) {
        let (Event::Draw(work) | Event::Dispatch(work)) = *event else { return };
        if self.idle_material == Some(work.material) || !ledger.frames.contains(&work.at.frame) {
            return;
        }
        let mut is_idle = true;
        for program in &work.setup.programs {
            if self.programs.len() >= MAX_KNOWN {
                self.programs.clear();
            }
            let watched = self.programs.entry(program.id).or_insert_with(|| {
                let own = work.shaders().filter(|code| code.program.id == program.id);
                own.flat_map(|code| watch(work, code, &mut self.first_values, ledger)).collect()
            });
            watched.retain(|branch| {
                let is_constant = changes(&program.uniforms.borrow().list, &branch.uniforms) == branch.changes;
                let entry = ledger.get(branch.entry).occurs(work.at.frame).touches(Unit::Draws, 1);
                if !is_constant {
                    entry.excuse();
                }
                is_constant
            });
            is_idle &= watched.is_empty();
        }
        self.idle_material = is_idle.then_some(work.material);
    }
}

fn watch(work: &Work, code: Code, first_values: &mut FxHashMap<u64, u64>, ledger: &mut Ledger) -> Vec<Watched> {
    let list = &code.program.uniforms.borrow().list;
    let mut watched = Vec::<Watched>::new();
    for branch in &code.facts.uniform_branches {
        // The driver lists each member of a struct, and an array by its first element.
        let parts = |name: &String| {
            (0..list.len()).filter(|at| list[*at].name.split(['.', '[']).next() == Some(name)).collect::<Vec<_>>()
        };
        let uniforms: Vec<_> = branch.uniforms.iter().map(parts).collect();
        let is_listed = !uniforms.is_empty() && uniforms.iter().all(|parts| !parts.is_empty());
        let uniforms = uniforms.concat();
        if !is_listed || watched.iter().any(|earlier| earlier.uniforms == uniforms) {
            continue;
        }
        let entry = ledger.describe(work.line_cause(code.parsed, branch.line).variant(&branch.uniforms), || {
            let message = format!(
                "{} branches on `{}`, which never changes",
                code.program.describe(),
                branch.uniforms.join("`, `")
            );
            Text::new(Level::Habit, message, "build a variant of the shader with a #define")
                .at_line(code.parsed, branch.line)
                .likely()
        });
        let values = FxBuildHasher.hash_one(uniforms.iter().map(|at| &list[*at].values).collect::<Vec<_>>());
        let key = FxBuildHasher.hash_one((code.parsed.hash, &branch.uniforms));
        if first_values.len() >= MAX_KNOWN || *first_values.entry(key).or_insert(values) != values {
            ledger.get(entry).excuse();
        }
        watched.push(Watched { entry, changes: changes(list, &uniforms), uniforms });
    }
    watched
}
