//! Call sites: the innermost frames of the program's stack.
//!
//! Unwinding takes microseconds, so it is done once for each site. It also shows where on the stack
//! each return address lies; after that, reading those words identifies the site exactly.

use super::modules::{self, Module};
use super::unwind::{self, Frame, stack_word};
use crate::lock;
use crate::sink::thread_log::Log;
use rustc_hash::FxHashMap;
use std::sync::{LazyLock, Mutex};
use tilelint_trace::limits::{self, SHALLOW_STACK};
use tilelint_trace::{Arg, Cmd, terminated};

const LENGTH_BITS: u32 = 8;
const RECENT: usize = 128;
/// From this many steps on, a new stack is cut where it parts from the known ones. Recursion makes stacks without end.
const CROWDED: usize = 1 << 17;
const MAX_STEPS: usize = 1 << 19;
/// In `Sites::branches`: any return address that has no branch of its own.
const ANY: usize = 0;

/// The stack pointer, and which way leads there through our own code.
type Root = (usize, usize);

pub struct Sites {
    /// The run that was last found from each of some roots.
    recent: [(Root, usize); RECENT],
    roots: FxHashMap<Root, usize>,
    /// Runs of frames, innermost first. Each run ends with one whose slot is 0, and whose value has the run's
    /// length in its low `LENGTH_BITS` and the site above them.
    steps: Vec<Frame>,
    /// Where to go on from a step whose slot holds another return address.
    branches: FxHashMap<(usize, usize), usize>,
}

impl Default for Sites {
    fn default() -> Self {
        Sites {
            recent: [Default::default(); RECENT],
            roots: FxHashMap::default(),
            steps: Vec::new(),
            branches: FxHashMap::default(),
        }
    }
}

pub static KNOWN: LazyLock<Mutex<Known>> = LazyLock::new(Mutex::default);

/// The sites and modules that this process's trace has.
#[derive(Default)]
pub struct Known {
    sites: FxHashMap<Vec<u64>, u32>,
    modules: Vec<Module>,
}

impl Sites {
    /// `path` tells apart the ways that lead here through our own code.
    #[inline(always)]
    pub fn current(&mut self, path: usize, depth: usize, log: &mut Log) -> u32 {
        let marker = std::mem::MaybeUninit::<u8>::uninit();
        let stack = marker.as_ptr() as usize;
        let cached = (path / 2 + stack / 16) % RECENT;
        let (root, first) = self.recent[cached];
        if root == (stack, path) {
            let step = self.steps[self.follow(first)];
            if step.slot == 0 {
                return (step.value >> LENGTH_BITS) as u32;
            }
        }
        self.search(stack, path, cached, depth, log)
    }

    /// The first step from `at` on that ends its run, or that the stack does not have.
    #[inline(always)]
    fn follow(&self, at: usize) -> usize {
        at + self.steps[at..].iter().take_while(|step| step.slot != 0 && stack_word(step.slot) == step.value).count()
    }

    #[inline(never)]
    extern "C" fn search(&mut self, stack: usize, path: usize, cached: usize, depth: usize, log: &mut Log) -> u32 {
        let root = (stack, path);
        let Some(&first) = self.roots.get(&root) else {
            let Some((run, site)) = self.learn(0, if self.is_crowded() { SHALLOW_STACK } else { depth }, log) else {
                return 0;
            };
            self.roots.insert(root, run);
            return site;
        };
        let mut run = first;
        let mut matched = 0;
        let mut is_cut = false;
        loop {
            let at = self.follow(run);
            let step = self.steps[at];
            if step.slot == 0 {
                // A run that was cut would also match the stacks that go on.
                self.recent[cached] = (root, if is_cut { first } else { at - step.value % (1 << LENGTH_BITS) });
                return (step.value >> LENGTH_BITS) as u32;
            }
            matched += at - run;
            let address = stack_word(step.slot);
            let own = self.branches.get(&(at, address));
            if let Some(&next) = own.or_else(|| self.branches.get(&(at, ANY))) {
                is_cut = own.is_none();
                run = next;
                matched += 1;
                continue;
            }
            let (branch, depth) = match self.is_crowded() {
                true if matched >= SHALLOW_STACK => (ANY, matched),
                true => (address, SHALLOW_STACK),
                false => (address, depth),
            };
            let Some((next, site)) = self.learn(matched + 1, depth, log) else { return 0 };
            self.branches.insert((at, branch), next);
            return site;
        }
    }

    fn is_crowded(&self) -> bool {
        self.steps.len() >= CROWDED
    }

    /// Unwinds, and adds a run. Gives its step after the first `known`, and the site.
    fn learn(&mut self, known: usize, depth: usize, log: &mut Log) -> Option<(usize, u32)> {
        if self.steps.len() >= MAX_STEPS {
            return None;
        }
        let frames = unwind::frames(depth);
        let length = frames.len();
        let site = describe(&frames, log);
        let run = self.steps.len() + known.min(length);
        self.steps.extend(frames);
        self.steps.push(Frame { slot: 0, value: (site as usize) << LENGTH_BITS | length });
        Some((run, site))
    }
}

/// The id of a site, whose facts are written when it is new.
fn describe(frames: &[Frame], log: &mut Log) -> u32 {
    let located: Vec<_> =
        frames.iter().map_while(|frame| Some((modules::containing(frame.address())?, frame.address()))).collect();
    let mut known = lock(&KNOWN);
    if located.is_empty() || known.sites.len() + 1 >= limits::SITES {
        return 0;
    }
    let mut packed = Vec::new();
    for (module, address) in located {
        let id = known.modules.iter().position(|other| *other == module).unwrap_or(known.modules.len());
        packed.push((id as u64) << 48 | (address - module.bias) as u64);
        if id == known.modules.len() {
            log.fact(
                Cmd::tlModule,
                &[(id as u32).into(), Arg::from(&terminated(module.path())), Arg::from(&module.build_id)],
            );
            known.modules.push(module);
        }
    }
    let bytes: Vec<u8> = packed.iter().flat_map(|frame| frame.to_le_bytes()).collect();
    let next = known.sites.len() as u32 + 1;
    let site = *known.sites.entry(packed).or_insert(next);
    if site == next {
        log.fact(Cmd::tlSite, &[site.into(), Arg::from(&bytes)]);
    }
    site
}
