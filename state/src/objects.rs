//! What all GL objects have in common. An object lives while a name, a binding or an attachment has it,
//! as in GL, so each is reference-counted.

use rustc_hash::FxHashMap;
use std::cell::{Cell, RefCell};
use std::rc::{Rc, Weak};
use tilelint_trace::formats::Format;
use tilelint_trace::limits;

pub type Ref<T> = Rc<RefCell<T>>;

/// Never reused, unlike a GL name, and the same on every reading of a trace.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct ObjectId(pub u64);

/// What the objects of one trace share.
#[derive(Default)]
pub struct World {
    last_id: Cell<u64>,
    /// Buffers and storages that are gone, until the timeline has taken note.
    pub departed: RefCell<Vec<ObjectId>>,
    /// Bytes of buffer contents that may still be kept.
    pub copy_budget: Cell<usize>,
    pub highest_name: Cell<u32>,
    /// Some table has passed `limits::OBJECTS`.
    pub overflowed: Cell<bool>,
}

impl World {
    pub fn new_id(&self) -> ObjectId {
        ObjectId(self.last_id.replace(self.last_id.get() + 1) + 1)
    }
}

#[derive(Clone, Debug, Default)]
pub struct Identity {
    pub id: ObjectId,
    pub name: u32,
    pub label: Option<Rc<str>>,
    /// Its name has been deleted, and may now be another object's.
    pub deleted: bool,
    /// For a buffer or a texture: the first context that bound it, and whether another has too.
    pub(crate) first_user: Option<ObjectId>,
    pub is_shared: bool,
}

impl Identity {
    #[inline]
    pub(crate) fn bind_in(&mut self, context: ObjectId) {
        self.is_shared |= *self.first_user.get_or_insert(context) != context;
    }

    /// How a message names it: by its debug label, or else as `kind` and its number.
    pub fn describe(&self, kind: &str) -> String {
        self.label.as_ref().map_or_else(|| format!("{kind} {}", self.name), |label| format!("\"{label}\""))
    }

    pub fn set_label(&mut self, text: &str) {
        self.label = (!text.is_empty()).then(|| label_of(text));
    }
}

pub fn label_of(text: &str) -> Rc<str> {
    text.chars().take(120).collect::<String>().into()
}

pub trait Named {
    fn new(identity: Identity, world: &Rc<World>) -> Self
    where
        Self: Sized;
    fn identity(&self) -> &Identity;
    fn identity_mut(&mut self) -> &mut Identity;
}

/// Implements `Named` for types that are an `identity` and defaults.
macro_rules! named {
    ($($type:ty),*) => {$(
        impl $crate::objects::Named for $type {
            fn new(identity: Identity, _: &std::rc::Rc<$crate::objects::World>) -> Self {
                Self { identity, ..Default::default() }
            }
            fn identity(&self) -> &Identity {
                &self.identity
            }
            fn identity_mut(&mut self) -> &mut Identity {
                &mut self.identity
            }
        }
    )*};
}
pub(crate) use named;

/// The name under which a binding's object is bound, or 0.
pub fn name_of<T: Named>(binding: &Option<Ref<T>>) -> u32 {
    binding.as_ref().map_or(0, |object| object.borrow().identity().name)
}

pub fn id_of<T: Named>(object: &Ref<T>) -> ObjectId {
    object.borrow().identity().id
}

pub fn same<T>(a: &Option<Rc<T>>, b: &Option<Rc<T>>) -> bool {
    a.as_ref().map(Rc::as_ptr) == b.as_ref().map(Rc::as_ptr)
}

/// Empties a binding that holds `object`.
pub fn unbind<T>(binding: &mut Option<Rc<T>>, object: &Rc<T>) {
    binding.take_if(|bound| Rc::ptr_eq(bound, object));
}

/// The objects of one kind in a context or a share group.
pub struct Names<T> {
    named: FxHashMap<u32, Ref<T>>,
    /// Deleted objects, which something may still hold.
    nameless: Vec<Weak<RefCell<T>>>,
}

impl<T> Default for Names<T> {
    fn default() -> Self {
        Names { named: FxHashMap::default(), nameless: Vec::new() }
    }
}

impl<T: Named> Names<T> {
    pub fn get(&self, name: u32) -> Option<Ref<T>> {
        self.named.get(&name).cloned()
    }

    /// The object of that name, made if there is none. Name 0 has none.
    #[inline]
    pub fn obtain(&mut self, name: u32, world: &Rc<World>) -> Option<Ref<T>> {
        self.get(name).or_else(|| self.add(name, world))
    }

    #[inline(never)]
    fn add(&mut self, name: u32, world: &Rc<World>) -> Option<Ref<T>> {
        if name == 0 {
            return None;
        }
        if self.named.len() >= limits::OBJECTS {
            world.overflowed.set(true);
            return None;
        }
        world.highest_name.set(world.highest_name.get().max(name));
        Some(self.named.entry(name).or_insert(new_object(name, world)).clone())
    }

    pub fn delete(&mut self, name: u32) -> Option<Ref<T>> {
        let object = self.named.remove(&name)?;
        object.borrow_mut().identity_mut().deleted = true;
        if self.nameless.len() == self.nameless.capacity() {
            self.nameless.retain(|object| object.strong_count() > 0);
            self.nameless.reserve(self.nameless.len());
        }
        self.nameless.push(Rc::downgrade(&object));
        Some(object)
    }

    pub fn label(&mut self, name: u32, text: &str, world: &Rc<World>) {
        if let Some(object) = self.obtain(name, world) {
            object.borrow_mut().identity_mut().set_label(text);
        }
    }

    /// In the order of their names.
    pub fn all(&self) -> Vec<Ref<T>> {
        let mut all: Vec<_> = self.named.iter().collect();
        all.sort_by_key(|(name, _)| **name);
        all.into_iter().map(|(_, object)| object.clone()).collect()
    }

    /// With the deleted ones that are still held, in the order of their making.
    pub fn living(&self) -> Vec<Ref<T>> {
        let mut all: Vec<_> =
            self.named.values().cloned().chain(self.nameless.iter().filter_map(Weak::upgrade)).collect();
        all.sort_by_key(id_of);
        all
    }

    pub(crate) fn identities(&self) -> Vec<Identity> {
        self.living().iter().map(|object| object.borrow().identity().clone()).collect()
    }
}

pub fn new_object<T: Named>(name: u32, world: &Rc<World>) -> Ref<T> {
    Rc::new(RefCell::new(T::new(Identity { id: world.new_id(), name, ..Identity::default() }, world)))
}

/// The memory of one mip level, renderbuffer or surface buffer. Views and EGLImages share it.
pub struct Storage {
    pub id: ObjectId,
    pub width: u32,
    pub height: u32,
    pub layers: u32,
    pub samples: u32,
    pub format: Format,
    /// Its samples exist only on the chip (`EXT_multisampled_render_to_texture`).
    pub resolves_on_chip: bool,
    /// Something that the trace does not show may read or write it.
    pub is_exposed: Cell<bool>,
    /// An EGLImage has been made of it, which keeps these texels when the texture is specified anew.
    pub has_siblings: Cell<bool>,
    /// The timeline's last batch of draws that sampled it.
    pub last_batch: Cell<u64>,
    world: Rc<World>,
}

impl Storage {
    /// `None` if it has no texels, or more than any driver allows.
    pub fn new(world: &Rc<World>, [width, height, layers]: [u32; 3], samples: u32, format: Format) -> Option<Storage> {
        let fits = [width, height].iter().all(|side| (1..=limits::TEXTURE_SIDE).contains(side))
            && (1..=limits::TEXTURE_LAYERS).contains(&layers)
            && samples <= 64;
        fits.then(|| Storage {
            id: world.new_id(),
            width,
            height,
            layers,
            samples: samples.max(1),
            format,
            resolves_on_chip: false,
            is_exposed: Cell::new(false),
            has_siblings: Cell::new(false),
            last_batch: Cell::new(0),
            world: world.clone(),
        })
    }

    /// Bytes of so many texels in memory.
    pub fn bytes_of(&self, texels: u64) -> u64 {
        let samples = if self.resolves_on_chip { 1 } else { self.samples };
        texels * u64::from(self.format.bits) * u64::from(samples) / 8
    }

    pub fn layer_bytes(&self) -> u64 {
        self.bytes_of(u64::from(self.width) * u64::from(self.height))
    }
}

impl Drop for Storage {
    fn drop(&mut self) {
        self.world.departed.borrow_mut().push(self.id);
    }
}

/// Some layers of a storage.
#[derive(Clone)]
pub struct Image {
    pub storage: Rc<Storage>,
    pub layers: std::ops::Range<u32>,
}

impl Image {
    pub fn whole(storage: Storage) -> Image {
        Image { layers: 0..storage.layers, storage: Rc::new(storage) }
    }

    /// `count` layers from `first`, as far as it has them.
    pub fn slice(&self, first: u32, count: u32) -> Option<Image> {
        let start = self.layers.start.saturating_add(first);
        let layers = start..start.saturating_add(count).min(self.layers.end);
        (!layers.is_empty()).then(|| Image { storage: self.storage.clone(), layers })
    }

    pub fn overlaps(&self, other: &Image) -> bool {
        self.storage.id == other.storage.id
            && self.layers.start < other.layers.end
            && other.layers.start < self.layers.end
    }

    pub fn bytes(&self) -> u64 {
        self.storage.layer_bytes() * self.layers.len() as u64
    }
}

impl PartialEq for Image {
    fn eq(&self, other: &Image) -> bool {
        self.storage.id == other.storage.id && self.layers == other.layers
    }
}

/// A rectangle, as x, y, width and height.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Area(pub [i32; 4]);

impl Area {
    pub fn whole(width: u32, height: u32) -> Area {
        Area([0, 0, width as i32, height as i32])
    }

    /// The left, bottom, right and top edges.
    pub fn edges(self) -> [i64; 4] {
        let [x, y, width, height] = self.0.map(i64::from);
        [x, y, x + width, y + height]
    }

    pub fn between([left, bottom, right, top]: [i64; 4]) -> Area {
        Area([left, bottom, (right - left).max(0), (top - bottom).max(0)].map(|value| value as i32))
    }

    pub fn intersect(self, other: Area) -> Area {
        let (a, b) = (self.edges(), other.edges());
        Area::between([a[0].max(b[0]), a[1].max(b[1]), a[2].min(b[2]), a[3].min(b[3])])
    }

    pub fn hull(self, other: Area) -> Area {
        let (a, b) = (self.edges(), other.edges());
        Area::between([a[0].min(b[0]), a[1].min(b[1]), a[2].max(b[2]), a[3].max(b[3])])
    }

    pub fn size(self) -> u64 {
        self.0[2].max(0) as u64 * self.0[3].max(0) as u64
    }

    pub fn covers(self, width: u32, height: u32) -> bool {
        let [x, y, w, h] = self.0.map(i64::from);
        x <= 0 && y <= 0 && x + w >= width.into() && y + h >= height.into()
    }

    /// Its texels inside an image of that size.
    pub fn texels(self, width: u32, height: u32) -> u64 {
        self.intersect(Area::whole(width, height)).size()
    }
}
