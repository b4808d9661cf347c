//! Writes the calls that rebuild all that a `Keeper` holds.

mod containers;
mod contents;
mod programs;
mod storage;

use crate::Keeper;
use crate::objects::{Body, Context, Id, Object};
use crate::settings::Settings;
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::BTreeSet;
use tilelint_trace::{
    Arg, Call, Cmd, Error, Extras, Kind as Param, Object as Kind, OwnedCall, Start, StoredImage, call, gl,
};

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
    fn buffer(&mut self, context: &Call, name: u32, size: usize) -> Option<Vec<u8>>;
    /// Whether all that the context has been given is done.
    fn has_finished(&mut self, context: &Call) -> bool;
}

struct SetUp<'a> {
    keeper: &'a Keeper,
    gpu: &'a mut dyn Gpu,
    write: &'a mut dyn FnMut(&Call) -> Result<(), Error>,
    /// The first failure to write. Nothing is written after it.
    outcome: Result<(), Error>,
    /// In the order of their making.
    objects: Vec<(Id, &'a Object)>,
    /// For the deleted objects, contexts and images whose names have been given out again.
    other_names: FxHashMap<Id, u64>,
    last_name: u32,
    last_handle: u64,
    /// The contexts that have been current.
    entered: FxHashSet<Id>,
    lost: BTreeSet<String>,
}

impl Keeper {
    /// Gives `write` the set-up, and returns what it could not carry over. `start` has the frame as this trace counts.
    pub fn set_up(
        &mut self,
        start: Start,
        gpu: &mut dyn Gpu,
        write: &mut dyn FnMut(&Call) -> Result<(), Error>,
    ) -> Result<Vec<String>, Error> {
        self.collect();
        let mut objects: Vec<_> = self.objects.all.iter().map(|(id, object)| (*id, object)).collect();
        objects.sort_by_key(|(id, _)| *id);
        let mut set_up = SetUp {
            keeper: self,
            gpu,
            write,
            outcome: Ok(()),
            objects,
            other_names: FxHashMap::default(),
            last_name: self.objects.highest_name,
            last_handle: FIRST_HANDLE,
            entered: FxHashSet::default(),
            lost: self.lost.clone(),
        };
        set_up.run(Start { original_frame: self.first_frame.saturating_add(start.original_frame), ..start });
        set_up.outcome.map(|()| set_up.lost.into_iter().collect())
    }
}

impl<'a> SetUp<'a> {
    fn run(&mut self, start: Start) {
        let keeper = self.keeper;
        self.put(call!(tlSetUp()));
        for fact in &keeper.standing_facts {
            self.put(fact.clone());
        }
        self.choose_names();
        self.make_contexts_and_surfaces();
        let groups = self.first_contexts();
        for context in &groups {
            self.enter(context);
            self.make_shared_objects(context);
        }
        self.fill_surfaces();
        self.make_images();
        for context in &groups {
            self.enter(context);
            self.make_borrowers(context);
            self.fill_images(context);
        }
        for context in keeper.contexts.values().filter(|context| context.driver.is_some()) {
            self.enter(context);
            self.make_context(context);
        }
        for context in &groups {
            self.delete_in_group(context);
        }
        self.hand_over();
        for what in self.lost.clone() {
            let text = format!("{what}, from before the first frame\0");
            self.put(call!(tlUnrecorded(text.as_bytes())));
        }
        for fact in keeper.facts.values().flatten() {
            self.put_on(fact.thread, fact.clone());
        }
        self.put(start.to_fact());
    }

    fn put(&mut self, call: OwnedCall) {
        self.put_on(THREAD, call);
    }

    fn put_on(&mut self, thread: u32, mut call: OwnedCall) {
        call.thread = thread;
        if self.outcome.is_ok() {
            self.outcome = (self.write)(&call.as_call());
        }
    }

    fn fresh_name(&mut self) -> u32 {
        self.last_name = self.last_name.checked_add(1).unwrap_or(1 << 30);
        self.last_name
    }

    fn fresh_handle(&mut self) -> u64 {
        self.last_handle += 2;
        self.last_handle
    }

    fn choose_names(&mut self) {
        let keeper = self.keeper;
        let mut taken = FxHashSet::default();
        for (id, object) in self.objects.clone().into_iter().rev().filter(|(_, object)| object.is_deleted) {
            if !keeper.objects.has_own_name(id, object) || !taken.insert((object.scope, object.kind, object.name)) {
                let name = self.fresh_name();
                self.other_names.insert(id, name.into());
            }
        }
        for (id, _) in keeper.image_of.iter().filter(|(_, image)| image.is_destroyed) {
            let handle = self.fresh_handle();
            self.other_names.insert(*id, handle);
        }
    }

    fn name(&self, id: Option<Id>) -> u32 {
        let own = || Some(self.keeper.objects.all.get(&id?)?.name);
        id.and_then(|id| self.other_names.get(&id)).map(|name| *name as u32).or_else(own).unwrap_or(0)
    }

    fn image_handle(&self, id: Option<Id>) -> u64 {
        let own = || Some(self.keeper.image_of.get(&id?)?.handle);
        id.and_then(|id| self.other_names.get(&id)).copied().or_else(own).unwrap_or(0)
    }

    /// A kept call, with the names that its objects have here: its owner's if it names that first, and then `uses`.
    fn renamed(&self, call: &OwnedCall, owner: Option<Id>, uses: Option<Id>) -> OwnedCall {
        let call = call.as_call();
        let mut owner = owner.filter(|owner| {
            let kind = self.keeper.objects.all.get(owner).map(|object| object.kind);
            call.spec()
                .params
                .iter()
                .find(|param| matches!(param.kind, Param::Object(_) | Param::ObjectOf(_)))
                .is_some_and(|first| match first.kind {
                    Param::Object(first) => Some(first) == kind,
                    _ => true,
                })
        });
        let change = |(at, param): (usize, &tilelint_trace::Param)| match param.kind {
            Param::Object(_) | Param::ObjectOf(_) => Some((at, Arg::from(self.name(owner.take().or(uses))))),
            Param::Image => Some((at, self.image_handle(uses).into())),
            _ => None,
        };
        call.with_args(&call.spec().params.iter().enumerate().filter_map(change).collect::<Vec<_>>())
    }

    fn put_settings(&mut self, settings: &Settings, owner: Option<Id>) {
        for setting in settings.in_order() {
            if matches!(setting.call.as_call().op(), Cmd::glVertexAttribPointer | Cmd::glVertexAttribIPointer) {
                self.put(call!(glBindBuffer(gl::ARRAY_BUFFER, self.name(setting.uses))));
            }
            self.put(self.renamed(&setting.call, owner, setting.uses));
        }
    }

    fn put_label(&mut self, id: Id, object: &Object) {
        if let Some(label) = &object.label {
            self.put(self.renamed(label, Some(id), None));
        }
    }

    fn in_scope(&self, scope: Id, kind: Kind) -> Vec<(Id, &'a Object)> {
        self.objects.iter().copied().filter(|(_, object)| (object.scope, object.kind) == (scope, kind)).collect()
    }

    /// `glGen*` or `glDelete*`, in the form that the context has.
    fn list_call(&mut self, verb: &str, kind: Kind, name: u32, context: &Context) {
        let noun = match kind {
            Kind::Query => "Queries".into(),
            Kind::Pipeline => "ProgramPipelines".into(),
            kind => format!("{kind:?}s"),
        };
        if let Some(cmd) = command(&format!("gl{verb}{noun}"), context).filter(|_| name != 0) {
            self.put(OwnedCall::new(cmd, &[1.into(), (&name.to_le_bytes()[..]).into()]));
        }
    }

    /// For each share group, the context that its objects are made in.
    fn first_contexts(&self) -> Vec<&'a Context> {
        let mut all: Vec<&Context> = self.keeper.contexts.values().map(|context| &**context).collect();
        all.sort_by_key(|context| (context.group, context.driver.is_none(), context.is_destroyed));
        all.dedup_by_key(|context| context.group);
        all
    }

    fn create_context(&mut self, like: &Context, share: u64, handle: u64) {
        let [fact, call] = &like.creation[..] else { return };
        let mut args = call.as_call().args();
        args[2] = share.into();
        self.put(fact.clone());
        self.put(OwnedCall::with_extras(call.as_call().cmd(), &args, Extras { result: handle, ..Extras::default() }));
    }

    fn make_contexts_and_surfaces(&mut self) {
        let keeper = self.keeper;
        self.put_settings(&keeper.displays, None);
        let mut firsts = FxHashMap::default();
        for context in keeper.contexts.values() {
            self.create_context(context, firsts.get(&context.group).copied().unwrap_or(0), context.handle);
            firsts.entry(context.group).or_insert(context.handle);
            if context.is_unflushed && !self.gpu.has_finished(&context.made_by()) {
                self.lost.insert("what another thread had drawn and not flushed".into());
            }
        }
        for surface in keeper.surfaces.values() {
            self.put(surface.described.to_fact());
            for call in surface.creation.iter().chain(&surface.age_query) {
                self.put(call.clone());
            }
        }
    }

    fn make_current(&mut self, context: &Context, handle: u64, surfaces: [u64; 2]) {
        let [draw, read] =
            if surfaces.iter().all(|handle| self.keeper.surfaces.contains_key(handle)) { surfaces } else { [0; 2] };
        let needs_driver_fact = handle != context.handle || self.entered.insert(context.id);
        if needs_driver_fact && let Some(fact) = &context.driver {
            self.put(fact.clone());
        }
        self.put(call!(eglMakeCurrent(context.display(), draw, read, handle) = 1));
    }

    fn enter(&mut self, context: &Context) {
        self.make_current(context, context.handle, context.surfaces);
    }

    /// In a context of its own, where nothing is bound: all that holds them goes on holding them.
    fn delete_in_group(&mut self, first: &Context) {
        let deleted: Vec<_> =
            self.objects.iter().copied().filter(|(_, own)| own.is_deleted && own.scope == first.group).collect();
        let can_be_unbound = |object: &Object| object.kind != Kind::Program;
        let handle = deleted.iter().any(|(_, object)| can_be_unbound(object)).then(|| self.fresh_handle());
        match handle {
            Some(handle) => {
                self.create_context(first, first.handle, handle);
                self.make_current(first, handle, [0; 2]);
            }
            None => self.enter(first),
        }
        for (id, object) in deleted {
            match object.body {
                Body::Shader(_) => self.put(call!(glDeleteShader(self.name(Some(id))))),
                Body::Program(_) => self.put(call!(glDeleteProgram(self.name(Some(id))))),
                _ => self.list_call("Delete", object.kind, self.name(Some(id)), first),
            }
        }
        self.put(call!(eglMakeCurrent(first.display(), 0u64, 0u64, 0u64) = 1));
        if let Some(handle) = handle {
            self.put(call!(eglDestroyContext(first.display(), handle) = 1));
        }
    }

    /// Gives each thread its context, and then destroys what lived on only by being in use.
    fn hand_over(&mut self) {
        let keeper = self.keeper;
        for (thread, (_, call)) in &keeper.threads {
            self.put_on(*thread, call.clone());
        }
        let display = keeper.contexts.values().next().map_or(0, |context| context.display());
        for context in keeper.contexts.values().filter(|context| context.is_destroyed) {
            self.put(call!(eglDestroyContext(context.display(), context.handle) = 1));
        }
        for (handle, _) in keeper.surfaces.iter().filter(|(_, surface)| surface.is_destroyed) {
            self.put(call!(eglDestroySurface(display, *handle) = 1));
        }
        for (id, _) in keeper.image_of.iter().filter(|(_, image)| image.is_destroyed) {
            self.put(call!(eglDestroyImageKHR(display, self.image_handle(Some(*id))) = 1));
        }
    }
}

impl Context {
    fn made_by(&self) -> Call<'_> {
        self.creation[1].as_call()
    }

    fn display(&self) -> u64 {
        self.made_by().word(0)
    }
}

/// A command of GLES 3, or on GLES 2 that of its extension.
fn command(name: &str, context: &Context) -> Option<Cmd> {
    let version = context.driver.as_ref().map(|fact| tilelint_trace::GlesVersion::parse(&fact.as_call().text(0)));
    let named = |suffix: &str| Cmd::named(format!("{name}{suffix}").as_bytes());
    let extension =
        || named("OES").or_else(|| named("EXT")).filter(|_| version == Some(tilelint_trace::GlesVersion::ES2));
    extension().or_else(|| named(""))
}
