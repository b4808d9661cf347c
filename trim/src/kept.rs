//! The calls and the contents that a set-up needs besides the state.

use crate::settings::{Selector, Settings};
use crate::texels::Storages;
use rustc_hash::{FxHashMap, FxHashSet};
use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;
use tilelint_state::objects::{Named, ObjectId, Ref, Storage, id_of};
use tilelint_state::programs::Shader;
use tilelint_state::textures::Texture;
use tilelint_state::{Context, State};
use tilelint_trace::{Call, Class, Object, OwnedCall};

/// The kinds of objects that a set-up makes.
pub const KINDS: [Object; 10] = {
    use Object::*;
    [Buffer, Texture, Renderbuffer, Sampler, Program, Framebuffer, VertexArray, Query, TransformFeedback, Pipeline]
};

#[derive(Default)]
pub struct Kept {
    /// For each command.
    pub selectors: Vec<Selector>,
    /// A program's link has an entry of its own, with the uniforms; the program's has the options for its next link.
    pub objects: FxHashMap<ObjectId, ObjectCalls>,
    pub contexts: FxHashMap<ObjectId, ContextCalls>,
    /// These two go by handle.
    pub surfaces: FxHashMap<u64, SurfaceCalls>,
    pub images: BTreeMap<u64, Rc<EglImage>>,
    pub images_made: u64,
    /// The names that have been generated or labelled, by scope, each with its label.
    pub names: BTreeMap<(ObjectId, Object, u32), Option<OwnedCall>>,
    /// The calls that made and labelled them, by share group (the default for EGL's) and handle.
    pub syncs: BTreeMap<(ObjectId, u64), Vec<OwnedCall>>,
    /// What each program binary was made from, by its checksum.
    pub binaries: FxHashMap<u64, Link>,
    /// The calls that opened EGL.
    pub displays: Settings,
    pub storages: Storages,
    /// The state's version of a batch when rendering last marked what it writes, and the buffer bits that it marked.
    pub marked: (u64, u32),
    /// What cannot be carried over, in words.
    pub lost: BTreeSet<String>,
}

#[derive(Default)]
pub struct ObjectCalls {
    pub settings: Settings,
    /// The call that gave it all its memory, without the data; or that last began a query.
    pub made_by: Option<OwnedCall>,
    pub lender: Option<Lender>,
    /// A buffer's last map.
    pub map: Option<OwnedCall>,
    pub link: Option<Link>,
    /// The vertices that a transform feedback has captured since it began, unless only the GPU knows.
    pub captured: Option<u64>,
}

/// What a view or an EGLImage's target has its memory from. It keeps that alive.
pub enum Lender {
    Texture(Ref<Texture>),
    Image(Rc<EglImage>),
}

pub struct EglImage {
    /// Higher for one that is made later.
    pub number: u64,
    /// Its `eglCreateImage`; or for one from outside, its last `tlImageContents`.
    pub made_by: RefCell<OwnedCall>,
    /// `None` for one from outside.
    pub source: Option<Source>,
}

pub struct Source {
    pub group: ObjectId,
    pub object: Rc<RefCell<dyn Named>>,
    /// The object's memory at the time, which the EGLImage keeps if the object gets another.
    pub storage: Option<Rc<Storage>>,
}

/// A program keeps what it was linked from, whatever has become of those shaders.
#[derive(Clone)]
pub struct Link {
    pub shaders: Vec<Shader>,
    pub options: Settings,
    /// The call that linked it, after its facts.
    pub calls: Vec<OwnedCall>,
}

pub struct ContextCalls {
    /// Its `tlContext` fact, and the call that made it.
    pub creation: [OwnedCall; 2],
    /// Its `tlDriver` fact, once it has been current.
    pub driver: Option<OwnedCall>,
    pub debug_groups: Vec<OwnedCall>,
    /// It has rendering that no other context need see yet.
    pub is_unflushed: bool,
}

#[derive(Default)]
pub struct SurfaceCalls {
    /// The call that made it, and the one that asked for its age.
    pub creation: Option<OwnedCall>,
    pub age_query: Option<OwnedCall>,
    /// Its colour, and its depth and stencil. A swap may leave them undefined, and yet as they were.
    pub is_defined: [bool; 2],
    /// The context that drew to it last.
    pub drawn_by: ObjectId,
}

impl EglImage {
    pub fn source_id(&self) -> Option<ObjectId> {
        Some(self.source.as_ref()?.object.borrow().identity().id)
    }
}

impl ObjectCalls {
    /// Whether its memory is another texture's, a buffer's, an EGLImage's or a surface's.
    pub fn is_borrower(&self) -> bool {
        self.made_by.as_ref().is_some_and(|call| call.as_call().class() != Class::ImageStorage)
    }
}

/// Its objects, its default ones, its programs' links, and itself.
fn living(context: &Context) -> impl Iterator<Item = ObjectId> {
    let named = KINDS.into_iter().flat_map(|kind| context.identities(kind)).map(|identity| identity.id);
    let programs = context.group.borrow().programs.living();
    let links = programs.into_iter().filter_map(|program| Some(program.borrow().linked.as_ref()?.id));
    let defaults =
        [id_of(&context.default_framebuffer), id_of(&context.default_vertex_array), id_of(&context.default_feedback)];
    named.chain(links).chain(defaults).chain(context.default_textures.iter().flatten().map(id_of)).chain([context.id])
}

impl Kept {
    pub fn of(&mut self, id: ObjectId) -> &mut ObjectCalls {
        self.objects.entry(id).or_default()
    }

    pub fn set(&mut self, owner: ObjectId, call: &Call) {
        let key = self.selectors[call.cmd() as usize].key(call);
        self.of(owner).settings.set(key, call);
    }

    /// It grows with what the program makes, until that is collected.
    pub fn size(&self) -> usize {
        self.objects.len() + self.contexts.len() + self.surfaces.len()
    }

    /// Drops all that belongs to what the program can no longer reach. That may set a lender free, for the next time.
    pub fn collect(&mut self, state: &State) {
        let contexts = state.contexts();
        let alive: FxHashSet<_> =
            contexts.iter().flat_map(|context| living(context).chain([context.group.borrow().id])).collect();
        self.objects.retain(|id, _| alive.contains(id));
        self.contexts.retain(|id, _| alive.contains(id));
        self.names.retain(|(scope, ..), _| alive.contains(scope));
        self.syncs.retain(|(group, _), _| *group == ObjectId::default() || alive.contains(group));
        let surfaces = state.surfaces();
        self.surfaces.retain(|handle, _| surfaces.contains_key(handle));
    }
}
