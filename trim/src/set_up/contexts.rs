//! EGL's part: contexts and surfaces, and which thread has what.

use super::SetUp;
use rustc_hash::FxHashMap;
use std::rc::Rc;
use tilelint_state::Context;
use tilelint_trace::{Call, Class, Extras, Object, OwnedCall, arg, call};

pub fn returning(call: &Call, result: u64) -> OwnedCall {
    OwnedCall::with_extras(call.cmd(), &call.args(), Extras { result, ..call.extras() })
}

impl<'a> SetUp<'a> {
    fn is_destroyed(&self, context: &Context) -> bool {
        self.state.context_named(context.handle).is_none_or(|named| named.id != context.id)
    }

    /// For each share group, the context that its objects are made in.
    pub(super) fn first_contexts(&self) -> Vec<&'a Context> {
        let mut all = self.contexts.clone();
        all.sort_by_key(|context| {
            (context.group.borrow().id, self.calls(context).driver.is_none(), self.is_destroyed(context))
        });
        all.dedup_by_key(|context| context.group.borrow().id);
        all
    }

    fn create_context(&mut self, like: &Context, share: u64, handle: u64) {
        self.put(self.calls(like).creation[0].clone());
        self.put(returning(&self.made_by(like).with(arg::share_context, share).as_call(), handle));
    }

    pub(super) fn make_contexts_and_surfaces(&mut self) {
        self.kept.displays.in_order().iter().for_each(|call| self.put(call.owned()));
        let mut firsts = FxHashMap::default();
        for context in self.contexts.clone() {
            let group = context.group.borrow().id;
            self.create_context(context, firsts.get(&group).copied().unwrap_or(0), context.handle);
            firsts.entry(group).or_insert(context.handle);
            if self.calls(context).is_unflushed && !self.gpu.has_finished(&self.made_by(context)) {
                self.lost.insert("what another thread had drawn and not flushed".into());
            }
        }
        for (handle, surface) in self.state.surfaces() {
            self.put(surface.borrow().described.to_fact());
            let calls = self.kept.surfaces.get(&handle);
            self.put_all(calls.iter().flat_map(|calls| calls.creation.iter().chain(&calls.age_query)));
        }
    }

    /// The draw and read surfaces that a context last had, unless one of them is gone.
    fn surfaces_of(&self, context: &Context) -> [u64; 2] {
        let living = self.state.surfaces();
        let handles = [&context.draw_surface, &context.read_surface].map(|surface| {
            let handle = surface.as_ref()?.borrow().described.handle;
            Rc::ptr_eq(living.get(&handle)?, surface.as_ref()?).then_some(handle)
        });
        if let [Some(draw), Some(read)] = handles { [draw, read] } else { [0; 2] }
    }

    pub(super) fn make_current(&mut self, context: &Context, handle: u64, [draw, read]: [u64; 2]) {
        let needs_driver_fact = handle != context.handle || self.entered.insert(context.id);
        self.put_all(self.calls(context).driver.iter().filter(|_| needs_driver_fact));
        self.put(call!(eglMakeCurrent(context.display, draw, read, handle) = 1));
    }

    pub(super) fn enter(&mut self, context: &Context) {
        self.make_current(context, context.handle, self.surfaces_of(context));
    }

    /// In a context of its own, where nothing is bound: all that holds them goes on holding them.
    pub(super) fn delete_in_group(&mut self, first: &Context) {
        let deleted = [Object::Buffer, Object::Texture, Object::Renderbuffer, Object::Sampler].map(|kind| {
            let objects = first.identities(kind).into_iter().filter(|object| object.deleted);
            (kind, objects.map(|object| self.name(&object)).collect::<Vec<_>>())
        });
        let handle = deleted.iter().any(|(_, names)| !names.is_empty()).then(|| self.fresh_handle());
        // Mesa can crash once a program is freed in another context than linked it.
        self.enter(first);
        self.finish_programs(first);
        if let Some(handle) = handle {
            self.create_context(first, first.handle, handle);
            self.make_current(first, handle, [0; 2]);
        }
        deleted.into_iter().for_each(|(kind, names)| self.put_list(Class::Delete, kind, names, first));
        self.put(call!(eglMakeCurrent(first.display, 0u64, 0u64, 0u64) = 1));
        if let Some(handle) = handle {
            self.put(call!(eglDestroyContext(first.display, handle) = 1));
        }
    }

    /// Gives each thread its context, and then destroys what lived on only by being in use.
    pub(super) fn hand_over(&mut self) {
        for (thread, context) in self.state.threads() {
            let [draw, read] = self.surfaces_of(context);
            self.put_on(thread, call!(eglMakeCurrent(context.display, draw, read, context.handle) = 1));
        }
        let display = self.contexts.first().map_or(0, |context| context.display);
        for context in self.contexts.clone() {
            if self.is_destroyed(context) {
                self.put(call!(eglDestroyContext(context.display, context.handle) = 1));
            }
        }
        for (handle, _) in self.state.surfaces().into_iter().filter(|(_, surface)| surface.borrow().is_destroyed) {
            self.put(call!(eglDestroySurface(display, handle) = 1));
        }
        let mut handles: Vec<_> =
            self.image_handles.values().copied().filter(|handle| !self.kept.images.contains_key(handle)).collect();
        handles.sort_unstable();
        handles.into_iter().for_each(|handle| self.put(call!(eglDestroyImageKHR(display, handle) = 1)));
    }
}
