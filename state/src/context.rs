//! A context: its bindings, and the objects that it has alone or shares.

use crate::Action;
use crate::buffers::{self, Buffer, IndexedBinding};
use crate::egl::SurfaceState;
use crate::framebuffers::{Framebuffer, Points, Renderbuffer};
use crate::objects::{Identity, Names, ObjectId, Ref, World, label_of, new_object, unbind};
use crate::programs::{Linked, Pipeline, Program, Shader};
use crate::render::Render;
use crate::subject::Groups;
use crate::syncs::Signal;
use crate::textures::{self, ImageUnit, Sampler, Texture, Unit};
use crate::vertices::{Feedback, VertexArray};
use rustc_hash::{FxHashMap, FxHashSet};
use std::cell::RefCell;
use std::rc::{Rc, Weak};
use tilelint_trace::pixels::PixelStore;
use tilelint_trace::{Call, Class, GlesVersion, Object, StoredImage, arg};

/// Debug groups below this depth are only counted.
const MAX_GROUPS: usize = 16;

#[derive(Default)]
pub struct Group {
    pub id: ObjectId,
    pub buffers: Names<Buffer>,
    pub textures: Names<Texture>,
    pub renderbuffers: Names<Renderbuffer>,
    pub samplers: Names<Sampler>,
    pub shaders: Names<Shader>,
    pub programs: Names<Program>,
    /// GLES keeps a framebuffer to one context, but Mesa lets the group use it, and programs have come to rely on that.
    /// So a name that a context has not generated stands for another context's framebuffer, if there is one.
    pub(crate) framebuffers: FxHashMap<u32, Weak<RefCell<Framebuffer>>>,
}

pub struct Context {
    pub id: ObjectId,
    pub display: u64,
    pub handle: u64,
    pub(crate) world: Rc<World>,
    pub group: Ref<Group>,
    pub version: GlesVersion,
    /// The major version in `eglCreateContext`. A driver may give more than that, and the next need not.
    pub(crate) asked_version: Option<u32>,
    pub extensions: String,
    pub can_discard: bool,
    pub draw_surface: Option<Ref<SurfaceState>>,
    pub read_surface: Option<Ref<SurfaceState>>,
    pub(crate) has_had_surface: bool,
    pub render: Render,
    pub pack: PixelStore,
    pub unpack: PixelStore,

    pub(crate) buffers: [Option<Ref<Buffer>>; buffers::TARGETS.len()],
    pub indexed_bindings: Vec<IndexedBinding>,
    /// It has made an unsynchronized or a persistent map, so its waits may be what keeps those safe.
    pub writes_unsynchronized: bool,
    pub vertex_arrays: Names<VertexArray>,
    pub vertex_array: Ref<VertexArray>,
    pub default_vertex_array: Ref<VertexArray>,
    pub feedbacks: Names<Feedback>,
    pub feedback: Ref<Feedback>,
    pub default_feedback: Ref<Feedback>,

    pub active_unit: u32,
    pub units: Vec<Unit>,
    pub default_textures: [Option<Ref<Texture>>; textures::TARGETS.len()],
    pub image_units: Vec<(u32, ImageUnit)>,

    pub framebuffers: Names<Framebuffer>,
    pub(crate) generated_framebuffers: FxHashSet<u32>,
    pub draw_framebuffer: Option<Ref<Framebuffer>>,
    pub read_framebuffer: Option<Ref<Framebuffer>>,
    pub default_framebuffer: Ref<Framebuffer>,
    pub renderbuffer: Option<Ref<Renderbuffer>>,

    pub program: Option<Ref<Program>>,
    pub pipelines: Names<Pipeline>,
    pub pipeline: Option<Ref<Pipeline>>,
    /// What `glUniform*` sets.
    pub uniform_target: Option<Rc<Linked>>,

    pub queries: Names<Signal>,
    /// With their targets.
    pub active_queries: Vec<(u32, Ref<Signal>)>,

    pub debug_groups: Groups,
    debug_depth: usize,
    /// What `glStartTilingQCOM` said need not be loaded, while its tile is in force.
    pub unloaded_in_tile: Points,
}

impl Context {
    pub(crate) fn new(world: &Rc<World>, display: u64, handle: u64, share: Option<Ref<Group>>) -> Context {
        let vertex_array = new_object::<VertexArray>(0, world);
        let feedback = new_object::<Feedback>(0, world);
        Context {
            id: world.new_id(),
            display,
            handle,
            world: world.clone(),
            group: share.unwrap_or_else(|| Rc::new(RefCell::new(Group { id: world.new_id(), ..Group::default() }))),
            version: GlesVersion::ES2,
            asked_version: None,
            extensions: String::new(),
            can_discard: false,
            draw_surface: None,
            read_surface: None,
            has_had_surface: false,
            render: Render::default(),
            pack: PixelStore::default(),
            unpack: PixelStore::default(),
            buffers: Default::default(),
            indexed_bindings: Vec::new(),
            writes_unsynchronized: false,
            vertex_arrays: Names::default(),
            vertex_array: vertex_array.clone(),
            default_vertex_array: vertex_array,
            feedbacks: Names::default(),
            feedback: feedback.clone(),
            default_feedback: feedback,
            active_unit: 0,
            units: Vec::new(),
            default_textures: Default::default(),
            image_units: Vec::new(),
            framebuffers: Names::default(),
            generated_framebuffers: FxHashSet::default(),
            draw_framebuffer: None,
            read_framebuffer: None,
            default_framebuffer: new_object(0, world),
            renderbuffer: None,
            program: None,
            pipelines: Names::default(),
            pipeline: None,
            uniform_target: None,
            queries: Names::default(),
            active_queries: Vec::new(),
            debug_groups: Groups::default(),
            debug_depth: 0,
            unloaded_in_tile: Points::default(),
        }
    }

    pub fn has(&self, extension: &str) -> bool {
        self.extensions.split(' ').any(|name| name == extension)
    }

    pub fn es3(&self) -> bool {
        self.version >= GlesVersion::ES3
    }

    /// Whether advice may name the functions of GLES 3.
    pub fn asked_for_es3(&self) -> bool {
        self.es3() && self.asked_version != Some(2)
    }

    /// Whether another context has its objects. Binding one again is then how a change is picked up.
    #[inline]
    pub fn is_sharing(&self) -> bool {
        Rc::strong_count(&self.group) > 1
    }

    /// The share group or the context, whichever has the names of this kind.
    pub fn scope(&self, kind: Object) -> ObjectId {
        if kind.is_shared() { self.group.borrow().id } else { self.id }
    }

    /// Of its living objects of one kind, less the default ones.
    pub fn identities(&self, kind: Object) -> Vec<Identity> {
        let group = self.group.borrow();
        match kind {
            Object::Buffer => group.buffers.identities(),
            Object::Texture => group.textures.identities(),
            Object::Renderbuffer => group.renderbuffers.identities(),
            Object::Sampler => group.samplers.identities(),
            Object::Program => [group.shaders.identities(), group.programs.identities()].concat(),
            Object::Framebuffer => self.framebuffers.identities(),
            Object::VertexArray => self.vertex_arrays.identities(),
            Object::Query => self.queries.identities(),
            Object::TransformFeedback => self.feedbacks.identities(),
            Object::Pipeline => self.pipelines.identities(),
            Object::Memory | Object::Semaphore | Object::Fence | Object::Monitor => Vec::new(),
        }
    }

    /// For a set-up's fact about some contents. What a swap has left undefined stays so.
    pub(crate) fn restore(&self, stored: &StoredImage) -> Option<Action> {
        let group = self.group.borrow();
        Some(Action::Restore(match stored.kind() {
            Some(Object::Buffer) => {
                let buffer = group.buffers.get(stored.name)?;
                buffer.borrow_mut().write_on_gpu();
                return Some(Action::LoseBuffer(buffer));
            }
            Some(Object::Renderbuffer) => vec![group.renderbuffers.get(stored.name)?.borrow().image.clone()?],
            Some(_) => {
                let texture = group.textures.get(stored.name)?;
                texture.borrow_mut().is_gpu_target = true;
                vec![
                    texture
                        .borrow()
                        .level(stored.level)?
                        .slice(textures::cube_face(stored.target).unwrap_or(stored.layer), 1)?,
                ]
            }
            None => {
                let surface = self.draw_surface.as_ref()?.borrow();
                let is_color = stored.format().channels > 0;
                let is_kept = !surface.described.window || (is_color && surface.keeps_color());
                let targets =
                    surface.targets.iter().filter(|target| is_kept && target.point.color().is_some() == is_color);
                targets.map(|target| target.image.clone()).collect()
            }
        }))
    }

    pub(crate) fn bind_vertex_array(&mut self, name: u32) -> bool {
        let array = self.vertex_arrays.obtain(name, &self.world).unwrap_or_else(|| self.default_vertex_array.clone());
        let before = std::mem::replace(&mut self.vertex_array, array);
        !Rc::ptr_eq(&before, &self.vertex_array)
    }

    pub(crate) fn bind_feedback(&mut self, name: u32) {
        self.feedback = self.feedbacks.obtain(name, &self.world).unwrap_or_else(|| self.default_feedback.clone());
    }

    pub(crate) fn set_pixel_store(&mut self, pname: u32, value: u32) -> Option<bool> {
        let unpack = PixelStore::UNPACK.iter().zip(self.unpack.fields());
        let (_, field) =
            unpack.chain(PixelStore::PACK.iter().zip(self.pack.fields())).find(|(other, _)| **other == pname)?;
        Some(std::mem::replace(field, value) != value)
    }

    /// A `glGen*` or a `glDelete*` with a list of names.
    pub(crate) fn list_call(&mut self, call: &Call) {
        for name in call.u32s(arg::names) {
            match (call.class(), call.spec().listed_objects()) {
                (Class::Delete, Some(kind)) => self.delete(kind, name),
                (_, kind) => {
                    self.world.highest_name.set(self.world.highest_name.get().max(name));
                    self.generated_framebuffers.extend((kind == Some(Object::Framebuffer)).then_some(name));
                }
            }
        }
    }

    fn delete(&mut self, kind: Object, name: u32) {
        match kind {
            Object::Buffer => self.delete_buffer(name),
            Object::Texture => self.delete_texture(name),
            Object::Renderbuffer => self.delete_renderbuffer(name),
            Object::Sampler => self.delete_sampler(name),
            Object::Framebuffer => self.delete_framebuffer(name),
            Object::Query => drop(self.queries.delete(name)),
            Object::VertexArray
                if self.vertex_arrays.delete(name).is_some_and(|array| Rc::ptr_eq(&array, &self.vertex_array)) =>
            {
                self.bind_vertex_array(0);
            }
            // GL refuses to delete an active one.
            Object::TransformFeedback if self.feedbacks.get(name).is_some_and(|own| own.borrow().begun.is_some()) => {}
            Object::TransformFeedback
                if self.feedbacks.delete(name).is_some_and(|feedback| Rc::ptr_eq(&feedback, &self.feedback)) =>
            {
                self.bind_feedback(0);
            }
            Object::Pipeline => {
                for pipeline in self.pipelines.delete(name).iter() {
                    unbind(&mut self.pipeline, pipeline);
                }
            }
            _ => {}
        }
    }

    pub(crate) fn push_group(&mut self, text: &str) {
        self.debug_depth += 1;
        if self.debug_depth <= MAX_GROUPS {
            self.debug_groups = self.debug_groups.iter().cloned().chain([label_of(text)]).collect();
        }
    }

    pub(crate) fn pop_group(&mut self) {
        self.debug_depth = self.debug_depth.saturating_sub(1);
        if self.debug_depth < self.debug_groups.len() {
            self.debug_groups = self.debug_groups[..self.debug_depth].into();
        }
    }

    pub(crate) fn label(&mut self, call: &Call) {
        let kind = Object::of_enum(call.u32(arg::identifier));
        let name = call.u32(arg::name);
        let text = call.text(arg::label);
        let mut group = self.group.borrow_mut();
        // A program may label a name that it has generated and not yet bound.
        match kind {
            Object::Buffer => group.buffers.label(name, &text, &self.world),
            Object::Texture => group.textures.label(name, &text, &self.world),
            Object::Renderbuffer => group.renderbuffers.label(name, &text, &self.world),
            Object::Framebuffer => {
                drop(group);
                self.framebuffer_named(name).inspect(|own| own.borrow_mut().identity.set_label(&text));
            }
            Object::Query => self.queries.label(name, &text, &self.world),
            Object::Program if group.programs.get(name).is_some() => group.programs.label(name, &text, &self.world),
            Object::Program => group.shaders.label(name, &text, &self.world),
            _ => {}
        }
    }
}
