//! Call sites: the innermost frames of the program's stack.
//!
//! Unwinding takes microseconds, so it is done once for each site. It also shows where on the stack
//! each return address lies; after that, reading those few words identifies the site exactly.

use crate::modules::{self, Module};
use crate::{lock, recording::process, thread::Log, thread::terminated};
use rustc_hash::FxHashMap;
use std::ffi::c_void;
use tilelint_trace::{Arg, Cmd, limits};

const DEPTH: usize = 5;
const RECENT: usize = 128;
/// Bounds a thread's table in a program that makes stacks without end.
const MAX_NODES: usize = 1 << 17;
/// Strips pointer authentication from a return address.
const ADDRESS_BITS: usize = (1 << 48) - 1;

/// A return address, and the stack word that holds it.
#[derive(Clone, Copy, Default)]
struct Frame {
    slot: usize,
    value: usize,
}

#[derive(Clone, Copy, Default)]
struct Recent {
    stack: usize,
    path: usize,
    /// Shorter stacks repeat their last frame.
    frames: [Frame; DEPTH],
    site: u32,
}

#[derive(Clone, Copy)]
enum Node {
    /// The word in `slot` picks the next node.
    Look {
        id: usize,
        slot: usize,
    },
    Site(u32),
}

pub struct Sites {
    recent: [Recent; RECENT],
    /// By (stack pointer, path) at the roots, and by (node id, return address) below.
    nodes: FxHashMap<(usize, usize), Node>,
}

impl Default for Sites {
    fn default() -> Self {
        Sites { recent: [Recent::default(); RECENT], nodes: FxHashMap::default() }
    }
}

/// The sites and modules that this process's trace has.
#[derive(Default)]
pub struct Known {
    sites: FxHashMap<Vec<u64>, u32>,
    modules: Vec<Module>,
}

#[inline(always)]
fn stack_word(slot: usize) -> usize {
    // SAFETY: the slot was in a live frame when the stack below it looked just as it does now.
    unsafe { (slot as *const usize).read_volatile() }
}

impl Sites {
    /// `path` tells apart the ways that lead here through our own code.
    #[inline(always)]
    pub fn current(&mut self, path: usize, log: &mut Log) -> u32 {
        let marker = std::mem::MaybeUninit::<u8>::uninit();
        let stack = marker.as_ptr() as usize;
        let at = (path / 2 + stack / 16) % RECENT;
        let recent = &self.recent[at];
        if recent.stack == stack
            && recent.path == path
            && recent.frames.iter().all(|frame| stack_word(frame.slot) == frame.value)
        {
            return recent.site;
        }
        self.search(stack, path, at, log)
    }

    #[inline(never)]
    extern "C" fn search(&mut self, stack: usize, path: usize, at: usize, log: &mut Log) -> u32 {
        let (mut key, mut frames) = ((stack, path), [Frame::default(); DEPTH]);
        for depth in 0..=DEPTH {
            match self.nodes.get(&key) {
                Some(&Node::Look { id, slot }) => {
                    frames[depth..].fill(Frame { slot, value: stack_word(slot) });
                    key = (id, stack_word(slot));
                }
                Some(&Node::Site(site)) if depth > 0 => {
                    self.recent[at] = Recent { stack, path, frames, site };
                    return site;
                }
                Some(&Node::Site(site)) => return site,
                None => break,
            }
        }
        if self.nodes.len() >= MAX_NODES {
            return 0;
        }
        let frames = unwind();
        let site = describe(&frames, log);
        let mut key = (stack, path);
        for frame in &frames {
            let (id, slot) = (self.nodes.len(), frame.slot);
            let Node::Look { id, slot } = *self.nodes.entry(key).or_insert(Node::Look { id, slot }) else {
                return site;
            };
            key = (id, stack_word(slot));
        }
        self.nodes.insert(key, Node::Site(site));
        site
    }
}

unsafe extern "C" {
    fn _Unwind_Backtrace(step: unsafe extern "C" fn(*mut c_void, *mut c_void) -> i32, data: *mut c_void) -> i32;
    fn _Unwind_GetIP(context: *mut c_void) -> usize;
    fn _Unwind_GetCFA(context: *mut c_void) -> usize;
}

/// The frames outside this library.
fn unwind() -> Vec<Frame> {
    struct Walk {
        frames: Vec<Frame>,
        /// The stack pointer of the frame before.
        below: usize,
    }
    unsafe extern "C" fn step(context: *mut c_void, walk: *mut c_void) -> i32 {
        const GO_ON: i32 = 0;
        const STOP: i32 = 4;
        // SAFETY: the unwinder gives its context, and the `Walk` below.
        let (address, stack, walk) =
            unsafe { (_Unwind_GetIP(context), _Unwind_GetCFA(context), &mut *walk.cast::<Walk>()) };
        let below = std::mem::replace(&mut walk.below, stack);
        if walk.frames.is_empty() && modules::is_ours(address) {
            return GO_ON;
        }
        // The callee's frame holds the return address: at its top on x86-64, near its bottom on aarch64.
        let mut slots = (below..stack).step_by(8).take(if cfg!(target_arch = "x86_64") { usize::MAX } else { 1024 });
        let holds = |slot: &usize| stack_word(*slot) & ADDRESS_BITS == address;
        let slot = if cfg!(target_arch = "x86_64") { slots.next_back().filter(holds) } else { slots.find(holds) };
        walk.frames.extend(slot.filter(|_| address != 0).map(|slot| Frame { slot, value: address }));
        if slot.is_none() || walk.frames.len() == DEPTH { STOP } else { GO_ON }
    }
    let mut walk = Walk { frames: Vec::new(), below: usize::MAX };
    // SAFETY: `step` expects this data, which outlives the call.
    unsafe { _Unwind_Backtrace(step, (&raw mut walk).cast()) };
    walk.frames
}

/// The id of a site, whose facts are written when it is new.
fn describe(frames: &[Frame], log: &mut Log) -> u32 {
    let located: Vec<_> =
        frames.iter().map_while(|frame| Some((modules::containing(frame.value)?, frame.value))).collect();
    let mut known = lock(&process().sites);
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
                &[(id as u32).into(), Arg::from(&terminated(&module.path)), Arg::from(&module.build_id)],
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
