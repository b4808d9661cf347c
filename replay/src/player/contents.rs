//! Puts back what the GPU had drawn before a trace's first frame, and reads that for a trace that is being trimmed.

use super::Player;
use crate::contexts::{Binding, Context, SharedTarget};
use crate::{Display, Picture, Refusal};
use khronos_egl as kegl;
use std::ops::Range;
use std::rc::{Rc, Weak};
use tilelint_driver::contents::{self, Copier};
use tilelint_trace::{Call, Cmd, Object, StoredImage, gl};

/// A context of ours that shares another's objects.
pub(super) struct Sibling<'d> {
    display: &'d Display,
    of: Weak<Context<'d>>,
    handle: kegl::Context,
    copier: Option<Copier>,
}

impl Drop for Sibling<'_> {
    fn drop(&mut self) {
        let Display { egl, handle: display, .. } = self.display;
        if let Some(copier) =
            self.copier.take().filter(|_| egl.make_current(*display, None, None, Some(self.handle)).is_ok())
        {
            copier.close();
        }
        self.display.release();
        _ = egl.destroy_context(*display, self.handle);
    }
}

impl<'d> Player<'d> {
    /// Leaves no context of the trace's current.
    fn beside<T>(
        &mut self,
        context: &Rc<Context<'d>>,
        surface: Option<&SharedTarget<'d>>,
        work: impl FnOnce(&mut Copier) -> Option<T>,
    ) -> Option<T> {
        self.finish();
        self.leave();
        self.sibling.take_if(|sibling| !std::ptr::eq(sibling.of.as_ptr(), Rc::as_ptr(context)));
        if self.sibling.is_none() {
            let display = self.display;
            let handle = context.create_sibling().ok()?;
            self.sibling = Some(Sibling { display, of: Rc::downgrade(context), handle, copier: None });
        }
        let sibling = self.sibling.as_mut()?;
        let surface = surface.map(|target| target.borrow().handle());
        self.display.egl.make_current(self.display.handle, surface, surface, Some(sibling.handle)).ok()?;
        work(sibling.copier.get_or_insert_with(Copier::in_new_context))
    }

    pub(super) fn close_sibling(&mut self) {
        if self.sibling.is_some() {
            self.leave();
            self.sibling = None;
        }
    }

    /// A `tlTexels` or a `tlContents` fact.
    pub(super) fn restore(&mut self, fact: &Call) -> Result<(), Refusal> {
        let Some(active) = self.enter(fact.thread)? else { return Ok(()) };
        let mut image = StoredImage::of(fact);
        if let Some(kind) = image.kind() {
            image.name = active.names(kind).get(image.name).ok_or("it fills an image that the trace has not made")?;
        }
        let Binding { context, draw, .. } = active.binding.clone();
        let data = StoredImage::data(fact);
        let narrowed = (fact.cmd() == Cmd::tlContents).then(|| contents::narrowed(&image, data));
        let written = self.beside(&context, draw.as_ref().filter(|_| image.kind().is_none()), |copier| {
            copier.write(&image, narrowed.as_deref().unwrap_or(data))
        });
        written.ok_or_else(|| "the driver cannot put back an image's contents".into())
    }

    /// A context by its recorded handle, even if only a thread still has it.
    fn context(&self, handle: u64) -> Option<Rc<Context<'d>>> {
        let mut current = self.handles.threads.values().map(|binding| &binding.context);
        self.handles.contexts.get(&handle).or_else(|| current.find(|context| context.recorded == handle)).cloned()
    }

    fn real_name(&mut self, context: &Rc<Context<'d>>, kind: Object, name: u32) -> Option<u32> {
        let active = self.activate(Binding { context: context.clone(), draw: None, read: None }).ok()?;
        let real = active.names(kind).get(name);
        self.quick_thread = None;
        real
    }

    /// An image that a recorded context can name, or a buffer of a recorded surface.
    pub fn read_image(&mut self, context: u64, image: &StoredImage, surface: u64) -> Option<Vec<u8>> {
        let context = self.context(context)?;
        let (name, surface) = match image.kind() {
            Some(kind) => (self.real_name(&context, kind, image.name)?, None),
            None => (0, Some(self.handles.surfaces.get(&surface)?.clone())),
        };
        self.beside(&context, surface.as_ref(), |copier| copier.read(&StoredImage { name, ..*image }))
    }

    pub fn read_attachment(
        &mut self,
        context: u64,
        image: &StoredImage,
        framebuffer: u32,
        point: u32,
    ) -> Option<Vec<u8>> {
        let context = self.context(context)?;
        let framebuffer = self.real_name(&context, Object::Framebuffer, framebuffer)?;
        let caps = self.active.as_ref()?.local.caps.clone();
        contents::lend(&caps, image, [framebuffer, point], |copy| {
            self.beside(&context, None, |copier| copier.read(copy))
        })
    }

    /// An attachment of what the last call drew to, even with depth or with samples. `like` has its size and format.
    pub fn attachment_picture(&mut self, point: u32, like: &StoredImage) -> Option<Picture> {
        let active = self.active.as_ref()?;
        if let Some(picture) =
            (point == gl::COLOR_ATTACHMENT0).then(|| active.draw_target(like.width, like.height)).flatten()
        {
            return Some(picture);
        }
        let context = active.binding.context.clone();
        let image = contents::attached(point, like)?;
        Picture::upright(like.width, like.height, &self.beside(&context, None, |copier| copier.picture(&image))?)
    }

    pub fn read_buffer(&mut self, context: u64, name: u32, range: Range<u64>) -> Option<Vec<u8>> {
        let context = self.context(context)?;
        let name = self.real_name(&context, Object::Buffer, name)?;
        self.beside(&context, None, |_| contents::buffer(name, range))
    }
}
