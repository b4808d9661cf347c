//! Starts a recording that has waited: holds the other threads, and reads what the GPU has made.
//!
//! Images and buffers are read in contexts of our own, which share the program's objects and leave its state alone.

use super::context::{Context, EGL, Platform};
use super::mapped::WATCHED;
use super::thread::Thread;
use crate::lock;
use crate::sink::{recording::process, status};
use rustc_hash::FxHashMap;
use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering::*};
use std::sync::{LazyLock, Mutex, PoisonError, RwLock};
use std::time::{Duration, Instant};
use tilelint_driver::contents::{self, Copier};
use tilelint_driver::{api::*, query};
use tilelint_trace::{Call, Start, StoredImage, Surface, arg};
use tilelint_trim::Gpu;

/// How long the other threads that have a context get to come to their next call.
const TO_PAUSE: Duration = Duration::from_millis(100);

pub static IS_STARTING: AtomicBool = AtomicBool::new(false);
/// Held for writing while the set-up is made.
static GATE: RwLock<()> = RwLock::new(());
static GATHERED: LazyLock<Mutex<Gathered>> = LazyLock::new(Mutex::default);

/// What only a context's own thread can find out.
#[derive(Default)]
struct Gathered {
    /// By surface and format.
    pictures: FxHashMap<(u64, u32), Vec<u8>>,
    /// The contexts whose threads have finished their work and are waiting.
    paused: Vec<u64>,
}

/// A window's picture, which is gone after its swap.
pub fn keep_picture(surface: &Surface, rgba: Vec<u8>) {
    if let Some(image) =
        StoredImage::of_surface(surface)[0].filter(|_| surface.config.rgba[0] <= 8 && !surface.config.float)
    {
        lock(&GATHERED).pictures.insert((surface.handle, image.format), rgba);
    }
}

/// Holds a thread at the start of a call, until another has started the recording.
#[cold]
pub fn pause(context: &mut Context) {
    let mut reader = Reader::new(context);
    let surface =
        lock(&EGL).surfaces.get(&reader.own.draw_surface).map(|known| known.surface).filter(|surface| !surface.window);
    let creation = surface.and_then(|_| process().started.get()?.drain.creation_of(reader.own.handle));
    for (surface, creation) in surface.iter().zip(&creation) {
        for image in StoredImage::of_surface(surface).into_iter().flatten() {
            let read = reader.beside(&creation.as_call(), surface.handle, |copier| copier.read(&image));
            lock(&GATHERED).pictures.extend(read.map(|data| ((surface.handle, image.format), data)));
        }
    }
    drop(reader);
    lock(&GATHERED).paused.push(context.handle);
    drop(GATE.read());
}

/// On the thread that has just ended a frame.
#[cold]
pub fn start(context: &mut Context, start: Start) {
    let (Some(started), began) = (process().started.get(), Instant::now()) else { return };
    let gate = GATE.write().unwrap_or_else(PoisonError::into_inner);
    IS_STARTING.store(true, SeqCst);
    // Draws then leave the quick path, and so come to `pause`.
    WATCHED.fetch_add(1, SeqCst);
    let mut reader = Reader::new(context);
    let others = started.drain.threads_with_context().saturating_sub(1);
    while lock(&GATHERED).paused.len() < others && began.elapsed() < TO_PAUSE {
        std::thread::sleep(Duration::from_micros(200));
    }
    let lost = started.drain.begin(start, &mut reader);
    drop(reader);
    started.waited_ns.store(started.at.elapsed().as_nanos() as u64, Relaxed);
    *lock(&GATHERED) = Gathered::default();
    WATCHED.fetch_sub(1, SeqCst);
    IS_STARTING.store(false, SeqCst);
    drop(gate);
    for what in lost.iter().flatten() {
        log::warn!("the trace lacks {what}, so what could depend on that is in doubt");
    }
    if lost.is_some() {
        log::info!("recording from frame {}; the start took {} ms", start.original_frame, began.elapsed().as_millis());
    }
}

struct Reader<'a> {
    own: &'a mut Context,
    /// By the program's context that each shares with.
    siblings: FxHashMap<u64, Sibling>,
}

/// A context of ours.
struct Sibling {
    display: u64,
    /// 0 if the driver would not make it.
    handle: u64,
    copier: Option<Copier>,
}

impl Platform {
    /// # Safety
    /// The handles must be live ones of this platform.
    unsafe fn make_current(self, display: u64, [draw, read]: [u64; 2], context: u64) -> bool {
        // SAFETY: passed on to the caller.
        unsafe {
            match self {
                Platform::Egl => eglMakeCurrent(display as _, draw as _, read as _, context as _) != 0,
                Platform::Glx(glx) => (glx.make_current)(display, draw, read, context),
            }
        }
    }
}

impl Sibling {
    /// `creation` is the `eglCreateContext` of a context that is alive.
    fn new(platform: Platform, creation: &Call) -> Sibling {
        let (display, config, shared) = (creation.word(arg::dpy), creation.word(arg::config), creation.result());
        let attributes: Vec<_> = creation.u32s(arg::attrib_list).chain([tilelint_trace::egl::NONE]).collect();
        // SAFETY: the list is terminated, and the driver took the same arguments from the program.
        let handle = unsafe {
            match platform {
                Platform::Egl => {
                    eglCreateContext(display as _, config as _, shared as _, attributes.as_ptr().cast()) as u64
                }
                Platform::Glx(glx) => (glx.create_context)(display, config, shared),
            }
        };
        Sibling { display, handle, copier: None }
    }

    /// Runs `work` with this context current, in the place of the program's `own`.
    ///
    /// A window that is made current takes its next buffer. Between a swap and `gbm_surface_lock_front_buffer`, Mesa may
    /// give it the one that is about to be shown. So the program's thread keeps its context, and another does the work.
    /// Only GLX, whose display need not be safe for threads, and a pbuffer that `own` has, need this thread.
    fn run<T: Send>(
        &mut self,
        own: &Context,
        surface: u64,
        work: impl FnOnce(&mut Sibling) -> Option<T> + Send,
    ) -> Option<T> {
        let (platform, own_surfaces) = (own.platform, [own.draw_surface, own.read_surface]);
        let enter_and_work = || {
            // SAFETY: we made the context, and the driver refuses a surface that another thread has.
            let is_current =
                self.handle != 0 && unsafe { platform.make_current(self.display, [surface; 2], self.handle) };
            is_current.then(|| work(self)).flatten()
        };
        if matches!(platform, Platform::Egl) && (surface == 0 || !own_surfaces.contains(&surface)) {
            let aside = || {
                Thread::bypass();
                let outcome = enter_and_work();
                // SAFETY: takes no pointer.
                unsafe { eglReleaseThread() };
                outcome
            };
            return std::thread::scope(|scope| {
                status::without_signals(|| std::thread::Builder::new().spawn_scoped(scope, aside)).ok()?.join().ok()?
            });
        }
        // Destroyed handles cannot be bound again.
        let egl = lock(&EGL);
        let has_surfaces = own_surfaces.iter().all(|own| *own == 0 || egl.surfaces.contains_key(own));
        egl.config_of(own.handle).filter(|_| has_surfaces)?;
        drop(egl);
        let outcome = enter_and_work();
        // SAFETY: they were current a moment ago.
        unsafe { platform.make_current(own.display, own_surfaces, own.handle) };
        outcome
    }
}

impl<'a> Reader<'a> {
    /// Waits for all that the context has been given.
    fn new(own: &'a mut Context) -> Reader<'a> {
        own.keep_error();
        // SAFETY: takes no pointer.
        unsafe { glFinish() };
        Reader { own, siblings: FxHashMap::default() }
    }

    fn beside<T: Send>(
        &mut self,
        creation: &Call,
        surface: u64,
        work: impl FnOnce(&mut Copier) -> Option<T> + Send,
    ) -> Option<T> {
        lock(&EGL).config_of(creation.result())?;
        let sibling =
            self.siblings.entry(creation.result()).or_insert_with(|| Sibling::new(self.own.platform, creation));
        sibling.run(self.own, surface, |sibling| work(sibling.copier.get_or_insert_with(Copier::in_new_context)))
    }
}

impl Drop for Reader<'_> {
    fn drop(&mut self) {
        for mut sibling in std::mem::take(&mut self.siblings).into_values().filter(|sibling| sibling.handle != 0) {
            sibling.run(self.own, 0, |sibling| sibling.copier.take().map(Copier::close));
            // SAFETY: we made the context, and it is not current.
            unsafe {
                match self.own.platform {
                    Platform::Egl => _ = eglDestroyContext(sibling.display as _, sibling.handle as _),
                    Platform::Glx(glx) => (glx.destroy_context)(sibling.display, sibling.handle),
                }
            }
        }
        // Whatever went wrong here is no error of the program's.
        query::error();
        if matches!(self.own.platform, Platform::Egl) {
            // SAFETY: takes no pointer.
            unsafe { eglGetError() };
        }
    }
}

impl Gpu for Reader<'_> {
    fn image(&mut self, context: &Call, image: &StoredImage, surface: u64) -> Option<Vec<u8>> {
        let kept = lock(&GATHERED).pictures.remove(&(surface, image.format));
        let is_window = lock(&EGL).surfaces.get(&surface).is_some_and(|known| known.surface.window);
        // GLX ends a program that binds a surface which another thread has.
        let is_at_hand = matches!(self.own.platform, Platform::Egl) || [0, self.own.draw_surface].contains(&surface);
        kept.or_else(|| {
            (!is_window && is_at_hand).then(|| self.beside(context, surface, |copier| copier.read(image)))?
        })
    }

    fn attached_image(&mut self, context: &Call, image: &StoredImage, framebuffer: u32, point: u32) -> Option<Vec<u8>> {
        let caps = (context.result() == self.own.handle).then(|| self.own.caps.clone())?;
        contents::lend(&caps, image, [framebuffer, point], |copy| self.beside(context, 0, |copier| copier.read(copy)))
    }

    fn buffer(&mut self, context: &Call, name: u32, range: Range<u64>) -> Option<Vec<u8>> {
        self.beside(context, 0, |_| contents::buffer(name, range))
    }

    fn has_finished(&mut self, context: &Call) -> bool {
        context.result() == self.own.handle || lock(&GATHERED).paused.contains(&context.result())
    }
}
