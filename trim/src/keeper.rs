//! Gives each call to the state, and then keeps what a set-up needs of it.

use crate::kept::Kept;
use crate::set_up::{self, Gpu};
use crate::settings::Selector;
use crate::written::{self, ANCILLARY, buffers_written};
use rustc_hash::FxHashSet;
use std::collections::BTreeMap;
use tilelint_state::{Action, Context, State};
use tilelint_trace::{Call, Class, Cmd, Error, Flags, OwnedCall, Start, StoredImage, arg, gl, limits};

/// What is kept grows by so many objects at least before that of the dead ones is dropped.
const COLLECT_AFTER: usize = 16;
const MAX_FACTS: usize = 1 << 16;

pub struct Keeper {
    state: State,
    kept: Kept,
    /// Modules, sites and the other facts that hold for the whole trace.
    standing_facts: Vec<OwnedCall>,
    said: FxHashSet<Vec<u8>>,
    /// Facts about each thread's next call.
    facts: BTreeMap<u32, Vec<OwnedCall>>,
    /// The size of what is kept at which it is next collected.
    collect_at: usize,
    /// The frame that the trace began at, if it is trimmed itself.
    first_frame: u32,
    /// The first limit that the calls have passed. None is followed after that.
    refusal: Option<Error>,
}

impl Default for Keeper {
    fn default() -> Keeper {
        Keeper {
            state: State::new(limits::PAYLOAD),
            kept: Kept { selectors: Cmd::all().map(Selector::of).collect(), ..Kept::default() },
            standing_facts: Vec::new(),
            said: FxHashSet::default(),
            facts: BTreeMap::new(),
            collect_at: COLLECT_AFTER,
            first_frame: 0,
            refusal: None,
        }
    }
}

impl Keeper {
    /// Each call that the driver has refused must have its `error`, whatever its command.
    #[inline]
    pub fn feed(&mut self, call: &Call) {
        if self.refusal.is_none() {
            self.refusal = self.follow(call).err();
        }
    }

    /// The call that made the context with this handle.
    pub fn creation_of(&self, handle: u64) -> Option<OwnedCall> {
        let context = self.state.contexts().into_iter().rfind(|context| context.handle == handle)?;
        Some(self.kept.contexts.get(&context.id)?.creation[1].clone())
    }

    /// The threads that have a context current.
    pub fn threads(&self) -> usize {
        self.state.threads().len()
    }

    /// Gives `write` the set-up, and returns what it could not carry over. `start` has the frame as this trace counts.
    pub fn set_up(
        &mut self,
        start: Start,
        gpu: &mut dyn Gpu,
        write: &mut dyn FnMut(&Call) -> Result<(), Error>,
    ) -> Result<Vec<String>, Error> {
        self.refusal.take().map_or(Ok(()), Err)?;
        while self.collect() {}
        let start = Start { original_frame: self.first_frame.saturating_add(start.original_frame), ..start };
        let last: Vec<_> = self.facts.values().flatten().cloned().collect();
        set_up::write(&self.state, &self.kept, [&self.standing_facts, &last], start, gpu, write)
    }

    #[inline]
    fn follow(&mut self, call: &Call) -> Result<(), Error> {
        let (set, action) = self.state.apply(call)?;
        let is_fact = call.spec().has(Flags::FACT);
        let facts = if is_fact { None } else { self.facts.remove(&call.thread) }.unwrap_or_default();
        match self.state.current.as_deref() {
            _ if is_fact => self.fact(call),
            _ if call.spec().has(Flags::EGL) && call.result() != 0 => self.kept.egl_call(&self.state, call, &facts),
            Some(context) if !call.spec().has(Flags::EGL) && call.error == 0 => {
                if matches!(call.class(), Class::ImageStorage | Class::ImageLevel) {
                    let layers = call.u32(arg::depth) as usize;
                    Error::check_limit("the number of a texture's layers", layers, limits::TEXTURE_LAYERS as usize)?;
                } else if call.class() == Class::Bind
                    && call.find(arg::index).is_some()
                    && call.u32(arg::target) != gl::UNIFORM_BUFFER
                {
                    self.kept.marked = (0, 0);
                }
                self.kept.gl_call(context, call, set, &facts);
            }
            _ => {}
        }
        if let Some(action) = action {
            act(&mut self.kept, &self.state, call, action);
        }
        if self.kept.size() > self.collect_at {
            self.collect();
        }
        self.forget_departed();
        Ok(())
    }

    fn fact(&mut self, fact: &Call) {
        match fact.cmd() {
            Cmd::tlPace | Cmd::tlClock | Cmd::tlEnded | Cmd::tlError => {}
            Cmd::tlSetUp | Cmd::tlSurface | Cmd::tlBufferWrite => {}
            Cmd::tlStart => self.first_frame = fact.u32(arg::original_frame),
            Cmd::tlModule | Cmd::tlSite | Cmd::tlMachine => self.standing_facts.push(fact.owned()),
            Cmd::tlRequires | Cmd::tlUnrecorded => {
                let text = [fact.bytes(arg::extension), fact.bytes(arg::what)].concat();
                self.standing_facts.extend(self.said.insert(text).then(|| fact.owned()));
            }
            Cmd::tlImageContents | Cmd::tlImageKept => self.kept.image_fact(fact),
            // A trace that is trimmed again. The state gives an object's images as an action.
            Cmd::tlContents | Cmd::tlTexels | Cmd::tlLost => {
                let image = StoredImage::of(fact);
                if let Some(context) = self.state.current.as_deref().filter(|_| image.kind().is_none()) {
                    let buffers = if image.format().channels > 0 { gl::COLOR_BUFFER_BIT } else { ANCILLARY };
                    self.kept.render(context, self.state.versions.batch, buffers);
                }
            }
            _ => {
                let facts = self.facts.entry(fact.thread).or_default();
                facts.extend((facts.len() < MAX_FACTS).then(|| fact.owned()));
            }
        }
    }

    /// Says whether it has dropped anything.
    fn collect(&mut self) -> bool {
        let before = self.kept.size();
        self.kept.collect(&self.state);
        self.collect_at = COLLECT_AFTER + self.kept.size() * 9 / 8;
        self.kept.size() < before
    }

    #[inline]
    fn forget_departed(&mut self) {
        for gone in self.state.world.departed.borrow_mut().drain(..) {
            self.kept.storages.0.remove(&gone);
        }
    }
}

fn act(kept: &mut Kept, state: &State, call: &Call, action: Action) {
    let context: Option<&Context> = state.current.as_deref();
    let flushed = match &action {
        Action::Leave(left) => Some(*left),
        Action::Flush | Action::Finish => context.map(|context| context.id),
        Action::Swap(surface, _) => context.map(|context| context.id).filter(|_| surface.borrow().described.window),
        _ => None,
    };
    if let Some(calls) = flushed.and_then(|id| kept.contexts.get_mut(&id)) {
        calls.is_unflushed = false;
    }
    let Some(context) = context else { return };
    match action {
        Action::Render => {
            kept.render(context, state.versions.batch, buffers_written(context, call));
            if context.feedback.borrow().is_capturing && call.spec().has(Flags::DRAW) {
                kept.capture(context, call);
            }
        }
        Action::ReadPixels => written::pack(context, call),
        Action::Invalidate(targets, points, area) => kept.invalidate(&targets, points, area),
        Action::WriteImage(write) => kept.write_image(context, call, &write),
        Action::Restore(images) => images.iter().for_each(|image| kept.storages.write_on_gpu(&image.storage)),
        Action::Link(linked) => kept.link(call, &linked),
        Action::Swap(surface, _) => kept.swap(&surface.borrow()),
        _ => {}
    }
}
