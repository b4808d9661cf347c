//! Takes each call and fact, and keeps what lasts of it.

use crate::egl::{Image, Surface};
use crate::objects::{Context, Id, Objects};
use crate::programs::Binaries;
use crate::roles::Traits;
use crate::settings::Settings;
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::{BTreeMap, BTreeSet};
use tilelint_trace::{Call, Cmd, Flags, Object as Kind, OwnedCall};

/// Deletions after which the objects that nothing holds are dropped, at the least.
const COLLECT_AFTER: usize = 16;
const MAX_FACTS: usize = 1 << 16;

pub struct Keeper {
    pub(crate) traits: Vec<Traits>,
    pub(crate) objects: Objects,
    /// All but the one that is lent to `current`.
    pub(crate) contexts: BTreeMap<Id, Box<Context>>,
    /// The context of the last call's thread.
    current: Option<Box<Context>>,
    thread: u32,
    /// Each thread's context, and the call that bound it.
    pub(crate) threads: BTreeMap<u32, (Id, OwnedCall)>,
    pub(crate) surfaces: BTreeMap<u64, Surface>,
    /// By handle.
    pub(crate) images: BTreeMap<u64, Id>,
    pub(crate) image_of: BTreeMap<Id, Image>,
    /// The calls that made them, by share group (0 for EGL's) and handle.
    pub(crate) syncs: BTreeMap<(Id, u64), OwnedCall>,
    pub(crate) binaries: Binaries,
    /// The calls that opened EGL.
    pub(crate) displays: Settings,
    /// Modules, sites and the other facts that hold for the whole trace.
    pub(crate) standing_facts: Vec<OwnedCall>,
    said: FxHashSet<(Cmd, String)>,
    /// Facts about each thread's next call.
    pub(crate) facts: FxHashMap<u32, Vec<OwnedCall>>,
    /// What cannot be carried over, in words.
    pub(crate) lost: BTreeSet<String>,
    /// Changes whenever rendering may reach something that is not marked as written.
    pub(crate) version: u64,
    pub(crate) deletions: usize,
    /// The frame that the trace began at, if it is trimmed itself.
    pub(crate) first_frame: u32,
}

impl Default for Keeper {
    fn default() -> Keeper {
        Keeper {
            traits: Cmd::all().map(Traits::of).collect(),
            objects: Objects::default(),
            contexts: BTreeMap::new(),
            current: None,
            thread: 0,
            threads: BTreeMap::new(),
            surfaces: BTreeMap::new(),
            images: BTreeMap::new(),
            image_of: BTreeMap::new(),
            syncs: BTreeMap::new(),
            binaries: Binaries::default(),
            displays: Settings::default(),
            standing_facts: Vec::new(),
            said: FxHashSet::default(),
            facts: FxHashMap::default(),
            lost: BTreeSet::new(),
            version: 1,
            deletions: 0,
            first_frame: 0,
        }
    }
}

impl Keeper {
    #[inline]
    pub fn feed(&mut self, call: &Call) {
        if call.spec().has(Flags::FACT) {
            return self.fact(call);
        }
        let facts = if self.facts.is_empty() { None } else { self.facts.remove(&call.thread) }.unwrap_or_default();
        if call.spec().has(Flags::EGL) {
            self.put_back();
            self.egl_call(call, facts);
        } else if call.error == 0 {
            self.in_context(call.thread, |keeper, context| keeper.gl_call(context, call, facts));
        }
        if self.deletions > COLLECT_AFTER + self.objects.all.len() / 8 {
            self.collect();
        }
    }

    /// The call that made the context with this handle.
    pub fn creation_of(&mut self, handle: u64) -> Option<OwnedCall> {
        self.put_back();
        self.contexts.values().rev().find(|context| context.handle == handle)?.creation.last().cloned()
    }

    /// The threads that have a context current.
    pub fn threads(&self) -> usize {
        self.threads.len()
    }

    #[inline]
    fn in_context(&mut self, thread: u32, work: impl FnOnce(&mut Keeper, &mut Context) -> Option<()>) {
        if self.thread != thread || self.current.is_none() {
            self.put_back();
            self.thread = thread;
            self.current = self.threads.get(&thread).and_then(|(id, _)| self.contexts.remove(id));
        }
        if let Some(mut context) = self.current.take() {
            work(self, &mut context);
            self.current = Some(context);
        }
    }

    fn put_back(&mut self) {
        if let Some(context) = self.current.take() {
            self.contexts.insert(context.id, context);
        }
    }

    fn fact(&mut self, fact: &Call) {
        match fact.cmd() {
            Cmd::tlPace | Cmd::tlClock | Cmd::tlEnded | Cmd::tlSetUp => {}
            Cmd::tlStart => self.first_frame = fact.u32(0),
            Cmd::tlModule | Cmd::tlSite | Cmd::tlMachine => self.standing_facts.push(fact.owned()),
            Cmd::tlRequires | Cmd::tlUnrecorded => {
                if self.said.insert((fact.cmd(), fact.text(0).into())) {
                    self.standing_facts.push(fact.owned());
                }
            }
            Cmd::tlSurface | Cmd::tlImageContents | Cmd::tlImageKept => self.egl_fact(fact),
            Cmd::tlContents => self.in_context(fact.thread, |keeper, context| keeper.restored(context, fact)),
            Cmd::tlBufferWrite => self.in_context(fact.thread, |keeper, context| {
                let id = keeper.objects.named(context, Kind::Buffer, fact.u32(0));
                keeper.objects.buffer(id).map(|buffer| buffer.write(fact.word(1), fact.bytes(2)))
            }),
            _ => {
                let facts = self.facts.entry(fact.thread).or_default();
                facts.extend((facts.len() < MAX_FACTS).then(|| fact.owned()));
            }
        }
    }

    /// Drops all that the program can no longer reach.
    pub(crate) fn collect(&mut self) {
        self.put_back();
        self.deletions = 0;
        let is_current = |id: Id| self.threads.values().any(|(own, _)| *own == id);
        self.contexts.retain(|id, context| !context.is_destroyed || is_current(*id));
        let is_bound =
            |handle: u64| self.threads.values().any(|(_, call)| call.as_call().words()[1..3].contains(&handle));
        self.surfaces.retain(|handle, surface| !surface.is_destroyed || is_bound(*handle));
        let scopes: FxHashSet<_> = self.contexts.values().flat_map(|context| [context.id, context.group]).collect();
        self.syncs.retain(|(group, _), _| *group == 0 || scopes.contains(group));
        let held = self.contexts.values().flat_map(|context| context.held());
        self.objects.collect(&scopes, held.chain(self.images.values().copied()));
        self.image_of.retain(|id, _| self.objects.all.contains_key(id));
    }
}
