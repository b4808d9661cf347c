//! Objects and contexts. An object outlives its name for as long as something holds it.

use crate::buffers::Buffer;
use crate::programs::{Program, Shader};
use crate::settings::Settings;
use crate::textures::Texture;
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::BTreeMap;
use tilelint_trace::pixels::PixelStore;
use tilelint_trace::{Object as Kind, OwnedCall};

/// Never used twice, and higher for what is made later.
pub type Id = u64;

#[derive(Default)]
pub enum Body {
    #[default]
    Plain,
    Buffer(Buffer),
    /// Or a renderbuffer.
    Texture(Box<Texture>),
    Shader(Shader),
    Program(Box<Program>),
    /// With its element buffer.
    VertexArray(Option<Id>),
    /// With the calls that last began it, or that set it.
    Query(Option<OwnedCall>),
}

pub struct Object {
    pub kind: Kind,
    /// 0 for a context's default object.
    pub name: u32,
    /// Its share group or its context.
    pub scope: Id,
    pub is_deleted: bool,
    /// It has been bound, and so is more than a name.
    pub exists: bool,
    pub label: Option<OwnedCall>,
    pub settings: Settings,
    pub body: Body,
}

/// The bindings that other calls depend on. All other state is in `settings`.
#[derive(Default)]
pub struct Context {
    pub id: Id,
    pub group: Id,
    pub handle: u64,
    /// Its `tlContext` fact and the call that made it, and then its `tlDriver` fact.
    pub creation: Vec<OwnedCall>,
    pub driver: Option<OwnedCall>,
    pub is_destroyed: bool,
    /// The draw and read surfaces that it last had.
    pub surfaces: [u64; 2],
    pub has_had_surface: bool,
    /// It has rendering that no other context need see yet.
    pub is_unflushed: bool,
    /// `Keeper::version` when its targets were last marked as written, and the buffer bits of those that were.
    pub marked: u64,
    pub marked_buffers: u32,
    /// The buffer bits of the depth and stencil tests that are on.
    pub tests: u32,

    pub settings: Settings,
    pub unpack: PixelStore,
    pub unit: u32,
    /// By unit and target.
    pub textures: FxHashMap<(u32, u32), Id>,
    pub default_textures: BTreeMap<u32, Id>,
    pub buffers: BTreeMap<u32, Id>,
    pub program: Option<Id>,
    pub pipeline: Option<Id>,
    pub renderbuffer: Option<Id>,
    /// These are the default objects unless others are bound.
    pub draw_framebuffer: Id,
    pub read_framebuffer: Id,
    pub vertex_array: Id,
    pub feedback: Id,
    /// The default framebuffer, vertex array and transform feedback.
    pub defaults: [Id; 3],
    /// The calls that began and paused what is under way.
    pub capture: Vec<OwnedCall>,
    pub queries: BTreeMap<u32, Id>,
    pub debug_groups: Vec<OwnedCall>,
}

#[derive(Default)]
pub struct Objects {
    pub all: FxHashMap<Id, Object>,
    names: FxHashMap<(Id, Kind, u32), Id>,
    last_id: Id,
    pub highest_name: u32,
}

impl Context {
    pub fn scope(&self, kind: Kind) -> Id {
        if kind.is_shared() { self.group } else { self.id }
    }

    /// All that it holds alive.
    pub fn held(&self) -> impl Iterator<Item = Id> {
        let bound = self.textures.values().chain(self.default_textures.values()).chain(self.buffers.values());
        let single = self.program.into_iter().chain(self.pipeline).chain(self.renderbuffer).chain(self.defaults);
        bound.chain(self.queries.values()).copied().chain(single).chain(self.settings.used())
    }
}

impl Object {
    pub fn held(&self) -> Vec<Id> {
        let inner = match &self.body {
            Body::Texture(texture) => texture.origin.as_ref().and_then(|origin| origin.uses).into_iter().collect(),
            Body::Program(program) => program.shaders.clone(),
            Body::VertexArray(elements) => elements.iter().copied().collect(),
            _ => Vec::new(),
        };
        inner.into_iter().chain(self.settings.used()).collect()
    }
}

impl Objects {
    pub fn new_id(&mut self) -> Id {
        self.last_id += 1;
        self.last_id
    }

    /// A new object. It takes the name from any that has it.
    pub fn add(&mut self, scope: Id, kind: Kind, name: u32) -> Id {
        let body = match kind {
            Kind::Buffer => Body::Buffer(Buffer::default()),
            Kind::Texture | Kind::Renderbuffer => Body::Texture(Box::default()),
            Kind::VertexArray => Body::VertexArray(None),
            Kind::Query => Body::Query(None),
            _ => Body::Plain,
        };
        let id = self.new_id();
        let settings = Settings::default();
        self.all.insert(
            id,
            Object { kind, name, scope, is_deleted: false, exists: name == 0, label: None, settings, body },
        );
        self.highest_name = self.highest_name.max(name);
        let replaced = (name != 0).then(|| self.names.insert((scope, kind, name), id)).flatten();
        if let Some(replaced) = replaced.and_then(|replaced| self.all.get_mut(&replaced)) {
            replaced.is_deleted = true;
        }
        id
    }

    #[inline]
    pub fn named(&self, context: &Context, kind: Kind, name: u32) -> Option<Id> {
        self.names.get(&(context.scope(kind), kind, name)).copied()
    }

    /// The object that binding a name gives. GLES makes one for a name that was never generated.
    #[inline]
    pub fn bound(&mut self, context: &Context, kind: Kind, name: u32) -> Option<Id> {
        let id = self
            .named(context, kind, name)
            .or_else(|| (name != 0 && kind != Kind::Program).then(|| self.add(context.scope(kind), kind, name)))?;
        self.all.get_mut(&id)?.exists = true;
        Some(id)
    }

    /// A program or a shader keeps its name for as long as it is in use.
    pub fn delete(&mut self, context: &Context, kind: Kind, name: u32) -> Option<Id> {
        let id = self.named(context, kind, name)?;
        if kind != Kind::Program {
            self.names.remove(&(context.scope(kind), kind, name));
        }
        self.all.get_mut(&id)?.is_deleted = true;
        Some(id)
    }

    /// Whether no other object has been given its name since.
    pub fn has_own_name(&self, id: Id, object: &Object) -> bool {
        self.names.get(&(object.scope, object.kind, object.name)).is_none_or(|named| *named == id)
    }

    /// Drops the deleted objects that nothing holds, and those of scopes that are gone.
    pub fn collect(&mut self, scopes: &FxHashSet<Id>, held: impl Iterator<Item = Id>) {
        let named = self.all.iter().filter(|(_, object)| !object.is_deleted && scopes.contains(&object.scope));
        let mut pending: Vec<_> = named.map(|(id, _)| *id).chain(held).collect();
        let mut alive: FxHashSet<_> = FxHashSet::default();
        while let Some(id) = pending.pop() {
            if let Some(object) = self.all.get(&id).filter(|_| alive.insert(id)) {
                pending.extend(object.held());
            }
        }
        self.all.retain(|id, _| alive.contains(id));
        self.names.retain(|_, id| alive.contains(id));
    }

    pub fn buffer(&mut self, id: Option<Id>) -> Option<&mut Buffer> {
        match &mut self.all.get_mut(&id?)?.body {
            Body::Buffer(buffer) => Some(buffer),
            _ => None,
        }
    }

    pub fn texture(&mut self, id: Option<Id>) -> Option<&mut Texture> {
        match &mut self.all.get_mut(&id?)?.body {
            Body::Texture(texture) => Some(texture),
            _ => None,
        }
    }
}
