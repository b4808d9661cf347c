//! EGLImages: those from outside, those of a texture or a renderbuffer, and those that have outlived their source's memory.

use super::SetUp;
use super::contexts::returning;
use super::storage::Images;
use crate::kept::{EglImage, Kept, Lender};
use std::collections::BTreeMap;
use std::rc::Rc;
use tilelint_state::Context;
use tilelint_state::objects::{ObjectId, Storage};
use tilelint_trace::formats::Format;
use tilelint_trace::{Class, Object, Pointer, arg, call, egl, gl};

/// Whether its source has been given other memory. Mesa keeps the old where the size and the format stay.
fn is_orphaned(image: &EglImage, storage: &Storage, context: &Context) -> bool {
    let shape = |storage: &Storage| (storage.width, storage.height, storage.layers, storage.format);
    let source = Images::of_group(context).into_iter().find(|own| Some(own.identity.id) == image.source_id());
    source.is_some_and(|source| source.levels.iter().flatten().all(|now| shape(&now.storage) != shape(storage)))
}

/// Those that have a handle, and those that only a texture still holds, by their numbers.
pub fn living(kept: &Kept) -> BTreeMap<u64, &Rc<EglImage>> {
    let lenders = kept.objects.values().filter_map(|calls| match &calls.lender {
        Some(Lender::Image(image)) => Some(image),
        _ => None,
    });
    kept.images.values().chain(lenders).map(|image| (image.number, image)).collect()
}

impl SetUp<'_> {
    pub(super) fn is_image_source(&self, id: ObjectId) -> bool {
        self.image_sources.contains(&id)
    }

    pub(super) fn make_egl_images(&mut self) {
        let kept = self.kept;
        self.image_handles.extend(kept.images.iter().map(|(handle, image)| (image.number, *handle)));
        for (number, image) in living(kept) {
            let handle = self.image_handles.get(&number).copied().unwrap_or_else(|| self.fresh_handle());
            self.image_handles.insert(number, handle);
            let made_by = image.made_by.borrow();
            let Some(source) = &image.source else {
                self.put(made_by.as_call().with(arg::image, handle));
                continue;
            };
            let Some(context) = self.contexts.iter().copied().find(|context| context.group.borrow().id == source.group)
            else {
                self.lost.insert("an EGLImage of a context that is gone".into());
                continue;
            };
            if let Some(storage) = source.storage.as_deref().filter(|storage| is_orphaned(image, storage, context)) {
                self.make_orphan(image, storage, context);
                continue;
            }
            let changes =
                [(arg::ctx, context.handle.into()), (arg::buffer, self.name(source.object.borrow().identity()).into())];
            self.put(returning(&made_by.as_call().with_args(&changes).as_call(), handle));
        }
    }

    /// Of a texture of our own. Its contents are then read and written through the objects that show it.
    fn make_orphan(&mut self, image: &EglImage, storage: &Storage, context: &Context) {
        let (name, handle) = (self.fresh_name(), self.image_handles[&image.number]);
        let [format, kind] = Format::upload_form(storage.format.name);
        let internal = if context.es3() { storage.format.name } else { format };
        self.enter(context);
        self.put_list(Class::Generate, Object::Texture, vec![name], context);
        self.put(call!(glBindTexture(gl::TEXTURE_2D, name)));
        self.put(call!(glTexParameteri(gl::TEXTURE_2D, gl::TEXTURE_MIN_FILTER, gl::NEAREST)));
        self.put(call!(glTexImage2D(
            gl::TEXTURE_2D,
            0,
            internal,
            storage.width,
            storage.height,
            0,
            format,
            kind,
            Pointer::Null
        )));
        self.put(call!(
            eglCreateImageKHR(context.display, context.handle, egl::GL_TEXTURE_2D, u64::from(name), Pointer::Null) =
                handle
        ));
        self.put_list(Class::Delete, Object::Texture, vec![name], context);
        self.orphans.insert(image.number);
        let is_shown =
            self.kept.objects.keys().any(|id| self.lent_image(*id).is_some_and(|own| own.number == image.number));
        if !is_shown || storage.layers > 1 {
            self.lost.insert("the contents of an EGLImage whose source has new memory".into());
        }
    }

    pub(super) fn lent_image(&self, borrower: ObjectId) -> Option<&EglImage> {
        match self.object(borrower)?.lender.as_ref()? {
            Lender::Image(image) => Some(image),
            Lender::Texture(_) => None,
        }
    }
}
