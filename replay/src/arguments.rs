//! Recorded arguments to ones that the driver can take: names remapped, and lengths checked.

use crate::contexts::Active;
use crate::{Refusal, check_limit};
use rustc_hash::FxHashMap;
use tilelint_driver::api::*;
use tilelint_trace::pixels::Transfer;
use tilelint_trace::{Call, Cmd, Element, Flags, Kind, Len, MAX_PARAMS, Object, Pointer, arg, gl, limits};

/// Stands for a name that means nothing here, as it meant nothing when it was recorded.
const NO_OBJECT: u32 = 0x7FFF_FFF0;
/// Room for any getter's answer beyond the size that its arguments state.
const ANSWER_ROOM: usize = 64 << 10;

/// Memory that a call's pointers point into, kept from call to call.
#[derive(Default)]
pub struct Scratch {
    pub words: [u64; MAX_PARAMS],
    /// What the last call that was made returned.
    pub result: Option<[u8; 8]>,
    arrays: [Vec<u64>; MAX_PARAMS],
}

impl Scratch {
    /// At least `size` bytes for the argument at `at`.
    pub fn room(&mut self, at: usize, size: usize) -> Result<&mut [u8], Refusal> {
        check_limit("the size of a call's data", size, limits::PAYLOAD + ANSWER_ROOM)?;
        let array = &mut self.arrays[at];
        if array.len() * 8 < size {
            *array = vec![0; size.div_ceil(8)];
        }
        self.words[at] = array.as_mut_ptr() as u64;
        // SAFETY: the array has that many bytes, and any bytes are valid.
        Ok(unsafe { std::slice::from_raw_parts_mut(array.as_mut_ptr().cast(), size) })
    }

    pub fn fill<const N: usize>(&mut self, at: usize, items: &[[u8; N]]) -> Result<(), Refusal> {
        self.room(at, items.len() * N)?.copy_from_slice(items.as_flattened());
        Ok(())
    }

    /// All the room of the argument at `at`.
    pub fn bytes(&self, at: usize) -> &[u8] {
        // SAFETY: the array has that many bytes.
        unsafe { std::slice::from_raw_parts(self.arrays[at].as_ptr().cast(), self.arrays[at].len() * 8) }
    }

    /// What the driver wrote to the argument at `at`.
    pub fn answer(&self, at: usize) -> impl Iterator<Item = u32> {
        self.arrays[at].iter().flat_map(|pair| [*pair as u32, (pair >> 32) as u32])
    }
}

/// Whether a call is to be made.
#[derive(PartialEq, Eq)]
pub enum Prepared {
    Ready,
    /// The driver did not read its data when it was recorded, so it did nothing.
    Void,
}

fn too_short(call: &Call, at: usize, needed: usize) -> Refusal {
    format!("`{}` needs {needed} bytes and the trace has {}", call.spec().params[at].name, call.bytes(at).len())
}

impl Active<'_> {
    /// The driver's name for an object. GLES lets a program bind some kinds without generating them.
    #[inline(always)]
    pub fn object(&mut self, kind: Object, name: u32, call: &Call) -> Result<u32, Refusal> {
        match self.names(kind).get(name) {
            Some(real) => Ok(real),
            None if name == 0 => Ok(0),
            None => self.unknown_object(kind, name, call),
        }
    }

    #[cold]
    fn unknown_object(&mut self, kind: Object, name: u32, call: &Call) -> Result<u32, Refusal> {
        let generate = match kind {
            Object::Framebuffer
                if let Some(real) = self.lent_framebuffer(name).filter(|_| !call.spec().has(Flags::RELEASES)) =>
            {
                return Ok(real);
            }
            _ if call.spec().has(Flags::ASKS.or(Flags::RELEASES)) => return Ok(NO_OBJECT),
            Object::Buffer => glGenBuffers,
            Object::Texture => glGenTextures,
            Object::Renderbuffer => glGenRenderbuffers,
            Object::Framebuffer => {
                // It is another context's, and this driver does not share those.
                self.local.has_unplaced_name |= self.shared.names[kind as usize].get(name).is_some();
                glGenFramebuffers
            }
            _ => {
                self.local.has_unplaced_name = true;
                return Ok(NO_OBJECT);
            }
        };
        let mut real = 0;
        // SAFETY: writes one name.
        unsafe { generate(1, &mut real) };
        self.name_object(kind, name, real)?;
        Ok(real)
    }

    /// One that another context has generated, on a driver that lets a share group use it, as Mesa does.
    fn lent_framebuffer(&self, name: u32) -> Option<u32> {
        let [shared, own] = [&self.shared.names, &self.local.names].map(|names| &names[Object::Framebuffer as usize]);
        // SAFETY: takes no pointer.
        shared.get(name).filter(|real| !own.leads_to(*real) && unsafe { glIsFramebuffer(*real) } != 0)
    }

    pub fn name_object(&mut self, kind: Object, name: u32, real: u32) -> Result<(), Refusal> {
        if name != 0 {
            self.names(kind).insert(name, real);
        }
        check_limit("the number of objects", self.names(kind).size(), limits::OBJECTS)
    }

    /// Fills `scratch.words`. Those of `Kind::Offset` are left as recorded, for the caller to vet.
    pub fn prepare(
        &mut self,
        call: &Call,
        images: &FxHashMap<u64, u64>,
        scratch: &mut Scratch,
    ) -> Result<Prepared, Refusal> {
        let recorded = call.words();
        scratch.words = recorded;
        for (at, param) in call.spec().params.iter().enumerate() {
            let word = recorded[at];
            let name = recorded[at] as u32;
            scratch.words[at] = match param.kind {
                Kind::Object(kind) => self.object(kind, name, call)?.into(),
                Kind::ObjectOf(kind) => self.object(Object::of_enum(call.u32(usize::from(kind))), name, call)?.into(),
                Kind::Location if at == 0 => self.local.program.location(name).into(),
                Kind::Location => self.program(scratch.words[call.at(arg::program)] as u32).location(name).into(),
                Kind::BlockIndex => self.program(scratch.words[call.at(arg::program)] as u32).block(name).into(),
                Kind::Sync | Kind::Image | Kind::Bindless => {
                    let known = match param.kind {
                        Kind::Sync => &self.shared.syncs,
                        Kind::Image => images,
                        _ => &self.shared.bindless,
                    };
                    let Some(real) = known.get(&word) else {
                        // A wait that is left out changes no picture.
                        self.local.has_unplaced_name |= param.kind != Kind::Sync;
                        return Ok(Prepared::Void);
                    };
                    *real
                }
                kind if kind.is_pointer() => match self.pointer(call, at, &recorded, scratch)? {
                    Some(address) => address,
                    None => return Ok(Prepared::Void),
                },
                _ => word,
            };
        }
        Ok(Prepared::Ready)
    }

    fn pointer(
        &mut self,
        call: &Call,
        at: usize,
        recorded: &[u64],
        scratch: &mut Scratch,
    ) -> Result<Option<u64>, Refusal> {
        let kind = call.spec().params[at].kind;
        let pointer = call.pointer(at);
        let data = call.bytes(at);
        let count = |at: u8| (recorded[usize::from(at)] as i32).max(0) as usize;
        let size = |element, len: Len| len.bytes(element, call.spec(), recorded, |n| data.get(n).copied());
        let needed = match kind {
            Kind::Pixels | Kind::Compressed(_) | Kind::ReadBack => return self.image_data(call, at, scratch),
            Kind::StringLengths => {
                scratch.fill(
                    at,
                    &call.strings(arg::strings).map(|text| (text.len() as u32).to_ne_bytes()).collect::<Vec<_>>(),
                )?;
                return Ok(Some(scratch.words[at]));
            }
            Kind::Out(element, len) => {
                let stated = size(element, len).unwrap_or(0);
                // A program may offer a getter far more room than any answer takes; pages are touched only when used.
                scratch.room(at, stated.min(limits::PAYLOAD) + ANSWER_ROOM)?;
                return Ok((stated <= limits::PAYLOAD).then_some(scratch.words[at]));
            }
            _ if pointer == Pointer::Unread => return Ok(None),
            Kind::In(element, len) => match size(element, len) {
                _ if pointer == Pointer::Null && may_be_null(call) => return Ok(Some(0)),
                Some(size) if pointer != Pointer::Null || size == 0 => size,
                _ => return Ok(None),
            },
            _ if pointer == Pointer::Null => return Ok(may_be_null(call).then_some(0)),
            Kind::Text(_) if data.last() != Some(&0) => return Err("a string has no terminator".into()),
            Kind::Text(length) => length.map_or(0, |(length, _)| count(length)),
            Kind::Strings(number, _) => {
                let addresses: Vec<_> = call.strings(at).map(|text| (text.as_ptr() as usize).to_ne_bytes()).collect();
                if addresses.len() < count(number) {
                    return Err(format!("it needs {} strings and the trace has {}", count(number), addresses.len()));
                }
                check_limit("the size of a shader", data.len(), limits::SHADER)?;
                scratch.fill(at, &addresses)?;
                return Ok(Some(scratch.words[at]));
            }
            _ => 0,
        };
        if data.len() < needed {
            return Err(too_short(call, at, needed));
        }
        if matches!(kind, Kind::In(element, _) if element.is_narrower_here()) {
            scratch.fill(at, &call.u32s(at).step_by(2).map(u32::to_ne_bytes).collect::<Vec<_>>())?;
            return Ok(Some(scratch.words[at]));
        }
        if let Kind::In(Element::Object(kind), _) = kind {
            let names = call.u32s(at).map(|name| Ok(self.object(kind, name, call)?.to_ne_bytes()));
            scratch.fill(at, &names.collect::<Result<Vec<_>, Refusal>>()?)?;
            return Ok(Some(scratch.words[at]));
        }
        Ok(Some(data.as_ptr() as u64))
    }

    /// The driver takes the pointer as an offset just when a pixel buffer is bound, so that is asked of it.
    fn image_data(&mut self, call: &Call, at: usize, scratch: &mut Scratch) -> Result<Option<u64>, Refusal> {
        let caps = &self.local.caps;
        let kind = call.spec().params[at].kind;
        let packs = kind == Kind::ReadBack;
        let buffer = caps.pixel_buffer(if packs { gl::PIXEL_PACK_BUFFER } else { gl::PIXEL_UNPACK_BUFFER });
        let needed = || match kind {
            Kind::Compressed(_) => Some(call.i32(arg::imageSize).max(0) as usize),
            _ => {
                let store = if packs { caps.pack_state() } else { caps.unpack_state() };
                Some(Transfer::of(call)?.layout(&store)?.end)
            }
        };
        match (call.pointer(at), buffer) {
            (Pointer::Offset(_), 0) => Err("it has an offset into a pixel buffer, and none is bound".into()),
            (Pointer::Offset(offset), _) => Ok(Some(offset)),
            (Pointer::Null, _) => Ok((!packs).then_some(0)),
            (_, 1..) => Err("it has client memory, and a pixel buffer is bound".into()),
            (_, 0) if packs => needed().map(|size| scratch.room(at, size).map(|room| room.as_ptr() as u64)).transpose(),
            (Pointer::Unread, 0) => Ok(None),
            (Pointer::Data(data), 0) => match needed() {
                Some(needed) if data.len() < needed => Err(too_short(call, at, needed)),
                needed => Ok(needed.map(|_| data.as_ptr() as u64)),
            },
        }
    }
}

/// Commands for which a null pointer has a meaning. Elsewhere a driver may well follow it.
fn may_be_null(call: &Call) -> bool {
    use Cmd::*;
    matches!(
        call.op(),
        glBufferData
            | glBufferStorageEXT
            | glClearTexImageEXT
            | glClearTexSubImageEXT
            | glObjectLabel
            | glObjectPtrLabel
            | glLabelObjectEXT
            | glEGLImageTargetTexStorageEXT
            | glEGLImageTargetTextureStorageEXT
            | glDebugMessageControl
    )
}
