//! Writes the calls that rebuild a state, with all that has been kept of it.

mod containers;
mod contents;
mod contexts;
mod egl_images;
mod feedback;
mod names;
mod programs;
mod storage;

use crate::kept::{ContextCalls, Kept, ObjectCalls};
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::BTreeSet;
use std::ops::Range;
use tilelint_state::objects::ObjectId;
use tilelint_state::{Context, State};
use tilelint_trace::{Call, Error, OwnedCall, Start, StoredImage, call, terminated};

/// No thread of a program has this number.
const THREAD: u32 = u32::MAX - 1;
/// No driver's handle is at an odd address, and the recorder's own keys have the highest bit.
const FIRST_HANDLE: u64 = 1 << 62 | 1;

/// Gives what the GPU has made. A context goes by the call that created it, and an object by the trace's name.
pub trait Gpu {
    /// An image that the context can name, or a buffer of a surface that it has drawn to.
    fn image(&mut self, context: &Call, image: &StoredImage, surface: u64) -> Option<Vec<u8>>;
    /// A deleted image, which only an attachment of this framebuffer still reaches.
    fn attached_image(&mut self, context: &Call, image: &StoredImage, framebuffer: u32, point: u32) -> Option<Vec<u8>>;
    fn buffer(&mut self, context: &Call, name: u32, range: Range<u64>) -> Option<Vec<u8>>;
    /// Whether all that the context has been given is done.
    fn has_finished(&mut self, context: &Call) -> bool;
}

struct SetUp<'a> {
    state: &'a State,
    kept: &'a Kept,
    /// In the order of their making.
    contexts: Vec<&'a Context>,
    gpu: &'a mut dyn Gpu,
    write: &'a mut dyn FnMut(&Call) -> Result<(), Error>,
    /// The first failure to write. Nothing is written after it.
    outcome: Result<(), Error>,
    /// For the deleted objects whose names have been given out again.
    other_names: FxHashMap<ObjectId, u32>,
    /// Each EGLImage's, by its number.
    image_handles: FxHashMap<u64, u64>,
    /// The numbers of those that no source fills.
    orphans: FxHashSet<u64>,
    /// The textures and renderbuffers that they were made of.
    image_sources: FxHashSet<ObjectId>,
    last_name: u32,
    last_handle: u64,
    /// The contexts that have been current.
    entered: FxHashSet<ObjectId>,
    /// What is lost, in words: that which anything may depend on, and contents, which matter only if they are read.
    lost: BTreeSet<String>,
    lost_contents: BTreeSet<String>,
}

/// `facts` are those that go ahead of all, and those that wait for their threads' next calls. Gives what is lost.
pub fn write(
    state: &State,
    kept: &Kept,
    facts: [&[OwnedCall]; 2],
    start: Start,
    gpu: &mut dyn Gpu,
    write: &mut dyn FnMut(&Call) -> Result<(), Error>,
) -> Result<Vec<String>, Error> {
    let mut set_up = SetUp {
        state,
        kept,
        contexts: state.contexts().into_iter().filter(|context| kept.contexts.contains_key(&context.id)).collect(),
        gpu,
        write,
        outcome: Ok(()),
        other_names: FxHashMap::default(),
        image_handles: FxHashMap::default(),
        orphans: FxHashSet::default(),
        image_sources: egl_images::living(kept).values().filter_map(|image| image.source_id()).collect(),
        last_name: state.world.highest_name.get(),
        last_handle: FIRST_HANDLE,
        entered: FxHashSet::default(),
        lost: kept.lost.clone(),
        lost_contents: BTreeSet::new(),
    };
    set_up.put(call!(tlSetUp()));
    set_up.put_all(facts[0]);
    set_up.run();
    for what in set_up.lost.clone() {
        set_up.put(call!(tlUnrecorded(&terminated(from_before(&what)))));
    }
    facts[1].iter().for_each(|fact| set_up.put_on(fact.thread, fact.clone()));
    set_up.put(start.to_fact());
    set_up.outcome.map(|()| set_up.lost.into_iter().chain(set_up.lost_contents).collect())
}

fn from_before(what: &str) -> String {
    format!("{what}, from before the first frame")
}

impl<'a> SetUp<'a> {
    fn run(&mut self) {
        self.choose_names();
        self.make_contexts_and_surfaces();
        let groups = self.first_contexts();
        for context in &groups {
            self.enter(context);
            self.make_shared_objects(context);
        }
        self.fill_surfaces();
        self.make_egl_images();
        for context in &groups {
            self.enter(context);
            self.finish_shared_objects(context);
        }
        let used: Vec<_> =
            self.contexts.iter().copied().filter(|context| self.calls(context).driver.is_some()).collect();
        for make in [Self::make_framebuffers, Self::make_context] {
            for context in &used {
                self.enter(context);
                make(self, context);
            }
        }
        groups.iter().for_each(|context| self.delete_in_group(context));
        self.hand_over();
    }

    fn calls(&self, context: &Context) -> &'a ContextCalls {
        &self.kept.contexts[&context.id]
    }

    fn made_by(&self, context: &Context) -> Call<'a> {
        self.calls(context).creation[1].as_call()
    }

    fn object(&self, id: ObjectId) -> Option<&'a ObjectCalls> {
        self.kept.objects.get(&id)
    }

    /// The call that gave an object its memory, or that began it.
    fn origin(&self, id: ObjectId) -> Option<Call<'a>> {
        Some(self.object(id)?.made_by.as_ref()?.as_call())
    }

    fn settings(&self, id: ObjectId) -> Vec<Call<'a>> {
        self.object(id).map(|calls| calls.settings.in_order()).unwrap_or_default()
    }

    fn lose(&mut self, contents: StoredImage, what: String) {
        self.put(contents.to_loss(&from_before(&what)));
        self.lost_contents.insert(what);
    }

    fn put(&mut self, call: OwnedCall) {
        self.put_on(THREAD, call);
    }

    fn put_all<'c>(&mut self, calls: impl IntoIterator<Item = &'c OwnedCall>) {
        calls.into_iter().for_each(|call| self.put(call.clone()));
    }

    fn put_on(&mut self, thread: u32, mut call: OwnedCall) {
        call.thread = thread;
        if self.outcome.is_ok() {
            self.outcome = (self.write)(&call.as_call());
        }
    }
}
