//! Call sites, from the trace's addresses to the program's source.

use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};
use serde::Serialize;
use std::hash::BuildHasher;
use std::rc::Rc;
use tilelint_trace::{Call, Cmd, Error, arg, limits};

/// More frames than the shim records for a site.
const MAX_FRAMES: usize = 64;
const MAX_PATH: usize = 4096;
const MAX_PASS_STARTS: usize = 16;
/// Frames in which a site must be used to count as part of the frame loop.
const RECURRING_FRAMES: u32 = 3;

/// An executable or a library of the recorded process.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Module {
    pub path: Vec<u8>,
    pub build_id: Vec<u8>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize)]
pub struct Source {
    pub file: String,
    pub line: u32,
    pub function: String,
}

/// One frame of a call's stack. A function that was inlined has a frame of its own.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Location {
    pub module: String,
    /// Of the return address, in the module's own addresses.
    pub offset: u64,
    pub function: Option<String>,
    pub file: Option<String>,
    pub line: Option<u32>,
    /// In bytes, from 1.
    pub column: Option<u32>,
}

impl Location {
    pub fn unknown(module: &Module, offset: u64) -> Location {
        Location {
            module: String::from_utf8_lossy(&module.path).into(),
            offset,
            function: None,
            file: None,
            line: None,
            column: None,
        }
    }

    pub fn source(&self) -> Option<Source> {
        Some(Source { file: self.file.clone()?, line: self.line?, function: self.function.clone().unwrap_or_default() })
    }
}

/// Reads debug information, which the analyzer cannot.
pub trait Locator {
    /// The frames at a return address, innermost first.
    fn locate(&mut self, module: &Module, offset: u64) -> Vec<Location>;
}

/// A site's stack. It is empty, with key 0, for a call without a site.
#[derive(Clone, Default)]
pub struct Stack {
    pub frames: Rc<[Location]>,
    /// For each frame, a number that is the same for all addresses on its line.
    pub lines: Rc<[u64]>,
    /// The same for all sites on the same lines.
    pub key: u64,
}

impl Stack {
    /// Its innermost line.
    pub fn line(&self) -> u64 {
        self.lines.first().copied().unwrap_or(0)
    }
}

#[derive(Default)]
struct Site {
    addresses: Vec<u64>,
    stack: Option<Stack>,
    /// The last frame that used it, and how many have.
    used: (Option<u32>, u32),
}

#[derive(Default)]
pub struct Sites {
    pub locator: Option<Box<dyn Locator>>,
    modules: FxHashMap<u32, Module>,
    sites: FxHashMap<u32, Site>,
    /// The last site that was used, and in which frame.
    last_use: (u32, u32),
    located: FxHashMap<u64, Vec<Location>>,
    /// The site that ended the last frame, and some that begin passes.
    frame_end: u32,
    pass_starts: Vec<u32>,
}

/// The outer frames that a program's stacks have in common, and that so say nothing of any.
#[derive(Default)]
pub struct Trunk {
    /// Those that lead both to the end of a frame and to a pass.
    pub lines: FxHashSet<u64>,
    /// Those that lead to every pass.
    functions: FxHashSet<String>,
}

impl Trunk {
    /// The position of the frame where a stack leaves those functions. A helper further in does not count.
    pub fn first_in(&self, stack: &Stack) -> Option<usize> {
        let has = |frame: &Location| frame.function.as_ref().is_some_and(|name| self.functions.contains(name));
        let outermost = stack.frames.iter().rposition(has)?;
        Some(
            stack.frames[..outermost]
                .iter()
                .rposition(|frame| frame.function.is_some() && !has(frame))
                .map_or(0, |at| at + 1),
        )
    }
}

/// A loop that the compiler unrolled has several addresses on one line.
fn line_of(frame: &Location) -> u64 {
    FxBuildHasher.hash_one(frame.file.as_ref().zip(frame.line).ok_or((&frame.module, frame.offset))) | 1
}

impl Sites {
    pub fn add_module(&mut self, fact: &Call) {
        let clipped = |bytes: &[u8]| bytes[..bytes.len().min(MAX_PATH)].to_vec();
        let path = fact.bytes(arg::path).strip_suffix(&[0]).unwrap_or_default();
        self.modules.insert(
            fact.u32(arg::id) & 0xFFFF,
            Module { path: clipped(path), build_id: clipped(fact.bytes(arg::build_id)) },
        );
    }

    pub fn add_site(&mut self, fact: &Call) -> Result<(), Error> {
        self.sites.insert(
            fact.u32(arg::id),
            Site { addresses: fact.u64s(arg::frames).take(MAX_FRAMES).collect(), ..Site::default() },
        );
        Error::check_limit("the number of call sites", self.sites.len(), limits::SITES)
    }

    #[inline]
    pub fn note_use(&mut self, site: u32, frame: u32) {
        if std::mem::replace(&mut self.last_use, (site, frame)) != (site, frame)
            && let Some(Site { used: (last, frames), .. }) = self.sites.get_mut(&site)
        {
            *frames += u32::from(last.replace(frame) != Some(frame));
        }
    }

    /// The last call has ended a frame.
    pub fn note_frame_end(&mut self) {
        self.frame_end = self.last_use.0;
    }

    pub fn note_pass(&mut self, site: u32) {
        let recurs = |site: &Site| site.used.1 >= RECURRING_FRAMES;
        if self.pass_starts.len() < MAX_PASS_STARTS
            && !self.pass_starts.contains(&site)
            && self.sites.get(&site).is_some_and(recurs)
        {
            self.pass_starts.push(site);
        }
    }

    pub fn trunk(&mut self) -> Trunk {
        let passes: Vec<_> = self.pass_starts.clone().into_iter().map(|site| self.stack(site)).collect();
        let frame_end = self.stack(self.frame_end);
        let lines = frame_end.lines.iter().skip(1).filter(|line| passes.iter().any(|pass| pass.lines.contains(line)));
        let is_in_all =
            |frame: &&Location| passes.iter().all(|pass| pass.frames.iter().any(|own| own.function == frame.function));
        let functions = passes.iter().take(1).flat_map(|pass| pass.frames.iter()).filter(is_in_all);
        Trunk {
            lines: lines.copied().collect(),
            functions: functions.filter_map(|frame| frame.function.clone()).collect(),
        }
    }

    /// The stacks on these innermost lines that are used frame after frame.
    pub fn recurring(&mut self, lines: &FxHashSet<u64>) -> Vec<Stack> {
        let recurring = self.sites.iter().filter(|(_, site)| site.used.1 >= RECURRING_FRAMES);
        // The first address may be a loader's wrapper.
        let starts: Vec<(u32, Vec<u64>)> =
            recurring.map(|(id, site)| (*id, site.addresses.iter().take(2).copied().collect())).collect();
        let mut stacks = Vec::new();
        for (site, start) in starts {
            if self.locate(&start).first().is_some_and(|frame| lines.contains(&line_of(frame))) {
                stacks.push(self.stack(site));
            }
        }
        stacks
    }

    fn locate(&mut self, addresses: &[u64]) -> Vec<Location> {
        let mut frames: Vec<Location> = Vec::new();
        for packed in addresses {
            let Some(module) = self.modules.get(&((packed >> 48) as u32)) else { continue };
            let offset = packed << 16 >> 16;
            let locate = || {
                let found = self.locator.as_mut().map(|locator| locator.locate(module, offset));
                found.filter(|found| !found.is_empty()).unwrap_or_else(|| vec![Location::unknown(module, offset)])
            };
            frames.extend_from_slice(self.located.entry(*packed).or_insert_with(locate));
        }
        // A loader's wrapper, named after the command, is no line of the program's own.
        let name = frames.first().and_then(|frame| frame.function.as_deref()?.rsplit("::").next());
        if frames.len() > 1 && name.is_some_and(|name| Cmd::named(name.as_bytes()).is_some()) {
            frames.remove(0);
        }
        frames
    }

    /// The innermost frame of a site's stack that has source, or else the innermost.
    pub fn shown_location(&mut self, id: u32) -> Option<Location> {
        let frames = self.stack(id).frames;
        frames.iter().find(|frame| frame.line.is_some()).or(frames.first()).cloned()
    }

    pub fn stack(&mut self, id: u32) -> Stack {
        let addresses = match self.sites.get(&id) {
            None => return Stack::default(),
            Some(Site { stack: Some(stack), .. }) => return stack.clone(),
            Some(site) => site.addresses.clone(),
        };
        let frames = self.locate(&addresses);
        let lines: Rc<[u64]> = frames.iter().map(line_of).collect();
        let stack = Stack { key: FxBuildHasher.hash_one(&lines) | 1, frames: frames.into(), lines };
        self.sites.entry(id).or_default().stack.insert(stack).clone()
    }
}
