//! EGLImages from outside the recorded contexts: cameras, decoders, other processes and other APIs.
//! Their contents are read in a context of our own, and stored whenever they have changed.

use crate::arguments::Returned;
use crate::contexts::{Context, EGL};
use crate::intercept::Passing;
use crate::thread::{Log, Thread, WATCHED};
use crate::{lock, recording::spawn_quietly};
use std::sync::Mutex;
use std::sync::atomic::Ordering::Relaxed;
use tilelint_driver::{image_reader::ImageReader, readback::checksum};
use tilelint_trace::{Arg, Cmd, Element, Kind, Pointer, egl};

struct Image {
    handle: u64,
    display: u64,
    size: Option<(u32, u32)>,
    /// A texture shows it, so each frame must look at it again.
    watched: bool,
    stored: Option<u64>,
}

static IMAGES: Mutex<Vec<Image>> = Mutex::new(Vec::new());
static READERS: Mutex<Vec<ImageReader>> = Mutex::new(Vec::new());

pub fn created(call: &Passing) {
    // A replay makes an image of a recorded texture or renderbuffer for itself.
    if lock(&EGL).config_of(call.words[1]).is_some() {
        return;
    }
    let mut made = Vec::new();
    // SAFETY: the driver accepted the attribute list.
    let args = unsafe { Returned { spec: call.spec, words: call.words, failed: false, caps: None }.capture(&mut made) };
    let width = if matches!(call.spec.params[4].kind, Kind::In(Element::Int, _)) { 4 } else { 8 };
    let attribute = |name: u32| {
        let Arg::Pointer(Pointer::Data(list)) = args[4] else { return None };
        let pair = list.chunks_exact(2 * width).find(|pair| pair.starts_with(&name.to_le_bytes()))?;
        Some(u32::from_le_bytes(*pair[width..].first_chunk()?))
    };
    let size = attribute(egl::WIDTH).zip(attribute(egl::HEIGHT));
    lock(&IMAGES).push(Image {
        handle: call.extras.result,
        display: call.words[0],
        size,
        watched: false,
        stored: None,
    });
}

/// Drops the images for which `is_gone(image, display)`.
pub fn forget(is_gone: impl Fn(u64, u64) -> bool) {
    for image in lock(&IMAGES).extract_if(.., |image| is_gone(image.handle, image.display)) {
        WATCHED.fetch_sub(image.watched.into(), Relaxed);
    }
    lock(&READERS).retain(|reader| !is_gone(0, reader.display()));
}

/// For a call that gives an image to a texture or a renderbuffer.
pub fn attached(log: &mut Log, call: &Passing) {
    let mut images = lock(&IMAGES);
    let Some(image) = images.iter_mut().find(|image| image.handle == call.words[1]) else { return };
    store(log, image);
    // What the program renders into an image, a replay renders too.
    if call.op() != Cmd::glEGLImageTargetRenderbufferStorageOES && !std::mem::replace(&mut image.watched, true) {
        WATCHED.fetch_add(1, Relaxed);
    }
}

/// For rendering: the first after a swap or a wait may see new contents.
pub fn before_use(log: &mut Log, context: &mut Context) {
    if WATCHED.load(Relaxed) > 0 && std::mem::take(&mut context.images_due) {
        lock(&IMAGES).iter_mut().filter(|image| image.watched).for_each(|image| store(log, image));
    }
}

fn store(log: &mut Log, image: &mut Image) {
    let Image { handle, display, size, .. } = *image;
    // On another thread, so that the program's context stays current and is not flushed.
    let reading = spawn_quietly("tilelint-image", move || {
        Thread::bypass();
        let mut readers = lock(&READERS);
        if !readers.iter().any(|reader| reader.display() == display) {
            readers.push(ImageReader::new(display)?);
        }
        readers.iter().find(|reader| reader.display() == display)?.read(handle, size)
    });
    match reading.ok().and_then(|thread| thread.join().ok()?) {
        Some((width, height, rgba)) => {
            let sum = checksum(&rgba);
            if image.stored.replace(sum) != Some(sum) {
                log.fact(Cmd::tlImageContents, &[handle.into(), width.into(), height.into(), Arg::from(&rgba)]);
            }
        }
        None if image.stored.replace(0).is_none() => {
            log.note(Cmd::tlUnrecorded, "the contents of an EGLImage that could not be read")
        }
        None => {}
    }
}
