//! Call sites, from the trace's addresses to the program's source.

use rustc_hash::{FxBuildHasher, FxHashMap};
use serde::Serialize;
use std::hash::BuildHasher;
use std::rc::Rc;
use tilelint_trace::{Call, Cmd, Error, limits};

/// More frames than the shim records for a site.
const MAX_FRAMES: usize = 64;
const MAX_PATH: usize = 4096;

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
}

impl Location {
    pub fn unknown(module: &Module, offset: u64) -> Location {
        Location {
            module: String::from_utf8_lossy(&module.path).into(),
            offset,
            function: None,
            file: None,
            line: None,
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

/// A site's stack, with a key that is the same for all sites on the same lines.
#[derive(Clone, Default)]
pub struct Stack {
    pub frames: Rc<[Location]>,
    pub key: u64,
}

#[derive(Default)]
pub struct Sites {
    pub locator: Option<Box<dyn Locator>>,
    modules: FxHashMap<u32, Module>,
    addresses: FxHashMap<u32, Vec<u64>>,
    stacks: FxHashMap<u32, Stack>,
}

impl Sites {
    pub fn add_module(&mut self, fact: &Call) {
        let clipped = |bytes: &[u8]| bytes[..bytes.len().min(MAX_PATH)].to_vec();
        let path = fact.bytes(1).strip_suffix(&[0]).unwrap_or_default();
        self.modules.insert(fact.u32(0) & 0xFFFF, Module { path: clipped(path), build_id: clipped(fact.bytes(2)) });
    }

    pub fn add_site(&mut self, fact: &Call) -> Result<(), Error> {
        self.addresses.insert(fact.u32(0), fact.u64s(1).take(MAX_FRAMES).collect());
        Error::check_limit("the number of call sites", self.addresses.len(), limits::SITES)
    }

    /// Empty, with key 0, for a call without a site.
    pub fn stack(&mut self, site: u32) -> Stack {
        let Sites { locator, modules, addresses, stacks } = self;
        let Some(addresses) = addresses.get(&site) else { return Stack::default() };
        let locate = || {
            let mut frames: Vec<Location> = Vec::new();
            for (module, offset) in
                addresses.iter().filter_map(|packed| Some((modules.get(&((packed >> 48) as u32))?, packed << 16 >> 16)))
            {
                let found =
                    locator.as_mut().map(|locator| locator.locate(module, offset)).filter(|found| !found.is_empty());
                frames.extend(found.unwrap_or_else(|| vec![Location::unknown(module, offset)]));
            }
            // A loader's wrapper, named after the command, is no line of the program's own.
            let name = frames.first().and_then(|frame| frame.function.as_deref()?.rsplit("::").next());
            if frames.len() > 1 && name.is_some_and(|name| Cmd::named(name.as_bytes()).is_some()) {
                frames.remove(0);
            }
            // A loop that the compiler unrolled has several addresses on one line.
            let places: Vec<_> =
                frames.iter().map(|frame| frame.source().ok_or((&frame.module, frame.offset))).collect();
            Stack { key: FxBuildHasher.hash_one(places) | 1, frames: frames.into() }
        };
        stacks.entry(site).or_insert_with(locate).clone()
    }
}
