//! EGLImages from outside the recorded contexts: cameras, decoders, other processes and other APIs.
//! Their contents are read in a context of our own, and stored whenever they have changed.

use super::arguments::{Returned, memory};
use super::context::{Context, EGL};
use super::{mapped::WATCHED, native_buffer, passing::Passing, thread::Thread};
use crate::lock;
use crate::sink::{status::spawn_quietly, thread_log::Log};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use tilelint_driver::image_reader::{ImageReader, Sibling};
use tilelint_driver::{query, readback::checksum};
use tilelint_trace::{Arg, Cmd, OwnedCall, arg, egl, gl};

/// A share group's address, and a name.
type Texture = (usize, u32);

struct Image {
    /// Its handle, until that is destroyed.
    key: u64,
    display: u64,
    size: Option<(u32, u32)>,
    is_destroyed: bool,
    /// Those that show it. While there is one, each frame must look at it again.
    textures: Vec<Texture>,
    /// Our own hold on it, which outlives its handle as the program's textures do.
    sibling: Option<Sibling>,
    stored: Option<u64>,
}

static IMAGES: Mutex<Vec<Image>> = Mutex::new(Vec::new());
static READERS: Mutex<Vec<ImageReader>> = Mutex::new(Vec::new());

pub fn created(call: &Passing) {
    // A replay makes an image of a recorded texture or renderbuffer for itself.
    if lock(&EGL).config_of(call.word(arg::ctx)).is_some() {
        return;
    }
    let mut made = Vec::new();
    // SAFETY: the driver accepted the attribute list.
    let args = unsafe { Returned { spec: call.spec, words: call.words, failed: false, caps: None }.capture(&mut made) };
    let made = OwnedCall::new(call.spec.cmd, &args[..call.spec.params.len()]);
    let attribute = |key: u32| made.as_call().attribute(key);
    let size = attribute(egl::WIDTH)
        .zip(attribute(egl::HEIGHT))
        .or_else(|| native_buffer::size(call.u32(arg::target), call.word(arg::buffer)));
    let key = call.extras.result;
    let display = call.word(arg::dpy);
    lock(&IMAGES).push(Image {
        key,
        display,
        size,
        is_destroyed: false,
        textures: Vec::new(),
        sibling: None,
        stored: None,
    });
}

impl Drop for Image {
    fn drop(&mut self) {
        WATCHED.fetch_sub(self.textures.len(), Relaxed);
        if let Some(reader) = lock(&READERS).iter_mut().find(|reader| reader.display() == self.display) {
            reader.release(self.sibling.take());
        }
    }
}

pub fn forget_display(display: u64) {
    lock(&IMAGES).retain(|image| image.display != display);
    lock(&READERS).retain(|reader| reader.display() != display);
}

/// The handle may be given out again, so an image that a texture still shows goes on under another key.
pub fn destroyed(log: &mut Log, handle: u64) {
    // No driver's handle is at an odd address.
    static NEXT_KEY: AtomicU64 = AtomicU64::new(1 << 63 | 1);
    let mut images = lock(&IMAGES);
    images.retain(|image| image.key != handle || !image.textures.is_empty());
    if let Some(image) = images.iter_mut().find(|image| image.key == handle) {
        image.key = NEXT_KEY.fetch_add(2, Relaxed);
        image.is_destroyed = true;
        log.fact(Cmd::tlImageKept, &[handle.into(), image.key.into()]);
    }
}

fn texture(context: &Context, name: u32) -> Texture {
    (Arc::as_ptr(&context.group) as usize, name)
}

/// That texture shows no image any more.
fn detach(log: &mut Log, images: &mut Vec<Image>, texture: Texture) {
    for image in images.iter_mut() {
        WATCHED.fetch_sub(image.textures.extract_if(.., |own| *own == texture).count(), Relaxed);
    }
    for image in images.extract_if(.., |image| image.is_destroyed && image.textures.is_empty()) {
        log.fact(Cmd::tlImageKept, &[image.key.into(), 0u64.into()]);
    }
}

pub fn before(log: &mut Log, context: &Context, call: &Passing) {
    if call.op() == Cmd::glDeleteTextures && WATCHED.load(Relaxed) > 0 && call.u32(arg::n) as i32 > 0 {
        // SAFETY: the driver is about to read as many names.
        for name in unsafe { memory(call.word(arg::names), call.u32(arg::n) as usize * 4) }.as_chunks().0 {
            detach(log, &mut lock(&IMAGES), texture(context, u32::from_ne_bytes(*name)));
        }
    }
}

/// For a call that gives an image to a texture or a renderbuffer.
pub fn attached(log: &mut Log, context: &Context, call: &Passing) {
    let name = match (call.op(), call.u32(arg::target)) {
        // What the program renders into an image, a replay renders too.
        (Cmd::glEGLImageTargetRenderbufferStorageOES, _) => None,
        (Cmd::glEGLImageTargetTextureStorageEXT, _) => Some(call.u32(arg::texture)),
        (_, gl::TEXTURE_EXTERNAL_OES) => Some(query::integer(gl::TEXTURE_BINDING_EXTERNAL_OES)),
        _ => Some(query::integer(gl::TEXTURE_BINDING_2D)),
    };
    let texture = name.map(|name| texture(context, name));
    let mut images = lock(&IMAGES);
    if let Some(texture) = texture {
        detach(log, &mut images, texture);
    }
    if let Some(image) = images.iter_mut().find(|image| image.key == call.word(arg::image)) {
        store(log, image);
        image.textures.extend(texture);
        WATCHED.fetch_add(texture.is_some().into(), Relaxed);
    }
}

/// For rendering: the first after a swap or a wait may see new contents.
pub fn before_use(log: &mut Log, context: &mut Context) {
    if WATCHED.load(Relaxed) > 0 && std::mem::take(&mut context.images_due) {
        for image in lock(&IMAGES).iter_mut().filter(|image| !image.textures.is_empty()) {
            store(log, image);
        }
    }
}

fn store(log: &mut Log, image: &mut Image) {
    let Image { key, display, size, is_destroyed, sibling, .. } = *image;
    // On another thread, so that the program's context stays current and is not flushed.
    let reading = spawn_quietly("tilelint-image", move || {
        Thread::bypass();
        let mut readers = lock(&READERS);
        if !readers.iter().any(|reader| reader.display() == display) {
            readers.push(ImageReader::new(display)?);
        }
        let reader = readers.iter_mut().find(|reader| reader.display() == display)?;
        let sibling = sibling.or_else(|| (!is_destroyed).then(|| reader.hold(key, size))?)?;
        Some((sibling, reader.read(sibling)))
    });
    let (sibling, rgba) = reading.ok().and_then(|thread| thread.join().ok()?).unzip();
    image.sibling = image.sibling.or(sibling);
    match sibling.zip(rgba.flatten()) {
        Some((Sibling { width, height, .. }, rgba)) => {
            let sum = checksum(&rgba);
            if image.stored.replace(sum) != Some(sum) {
                log.fact(Cmd::tlImageContents, &[key.into(), width.into(), height.into(), Arg::from(&rgba)]);
            }
        }
        None if image.stored.replace(0) != Some(0) => {
            log.note(Cmd::tlUnrecorded, "the contents of an EGLImage that could not be read")
        }
        None => {}
    }
}
