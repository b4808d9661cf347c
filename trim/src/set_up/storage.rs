//! Buffers, textures, renderbuffers and samplers, with what the program uploaded to them.

use super::SetUp;
use crate::buffers::Buffer;
use crate::objects::{Body, Context, Id, Object};
use crate::textures::{Level, Texels, Texture};
use tilelint_trace::ranges::INVALIDATING;
use tilelint_trace::{Cmd, Extras, Object as Kind, OwnedCall, Pointer, call, gl};

impl SetUp<'_> {
    pub(super) fn make_shared_objects(&mut self, context: &Context) {
        for (id, object) in self.in_scope(context.group, Kind::Buffer) {
            self.list_call("Gen", Kind::Buffer, self.name(Some(id)), context);
            if let (Body::Buffer(buffer), true) = (&object.body, object.exists) {
                self.make_buffer(id, object, buffer, context);
            }
        }
        for (id, object) in [Kind::Texture, Kind::Renderbuffer].map(|kind| self.in_scope(context.group, kind)).concat()
        {
            self.list_call("Gen", object.kind, self.name(Some(id)), context);
            self.make_texture(id, object, false);
        }
        for (id, object) in self.in_scope(context.group, Kind::Sampler) {
            self.list_call("Gen", Kind::Sampler, self.name(Some(id)), context);
            self.put_settings(&object.settings, Some(id));
            self.put_label(id, object);
        }
        self.make_programs(context);
    }

    fn make_buffer(&mut self, id: Id, object: &Object, buffer: &Buffer, context: &Context) {
        let allocation = buffer.allocation.as_ref().map(OwnedCall::as_call);
        let target = allocation.map_or(gl::ARRAY_BUFFER, |call| call.u32(0));
        self.put(call!(glBindBuffer(target, self.name(Some(id)))));
        self.put_label(id, object);
        if let Some(allocation) = allocation {
            let is_readable = buffer.is_on_gpu && !object.is_deleted;
            let read = is_readable.then(|| self.gpu.buffer(&context.made_by(), object.name, buffer.size())).flatten();
            if buffer.is_on_gpu && read.is_none() && buffer.size() > 0 {
                self.lost.insert(format!("what the GPU wrote to buffer {}", object.name));
            }
            let (bytes, written) =
                read.as_ref().map_or((&buffer.bytes, buffer.written.clone()), |bytes| (bytes, 0..bytes.len()));
            // Bytes that hold nothing yet can be written with no wait, so they stay that way where they can.
            let is_in_part = written.len() < buffer.size() && allocation.op() == Cmd::glBufferData;
            let data = if is_in_part || bytes.len() != buffer.size() { Pointer::Null } else { Pointer::Data(bytes) };
            self.put(allocation.with_args(&[(2, data.into())]));
            if is_in_part && !written.is_empty() {
                self.put(call!(glBufferSubData(target, written.start as u64, written.len() as u64, &bytes[written])));
            }
        }
        if let Some(map) = buffer.map.as_ref().map(OwnedCall::as_call) {
            let access = (map.op() == Cmd::glMapBufferRange).then(|| (3, (map.u32(3) & !INVALIDATING).into()));
            self.put(map.with_args(&[(0, target.into())].into_iter().chain(access).collect::<Vec<_>>()));
        }
        self.put(call!(glBindBuffer(target, 0u32)));
    }

    /// Those whose memory is another object's.
    pub(super) fn make_borrowers(&mut self, context: &Context) {
        for (id, object) in [Kind::Texture, Kind::Renderbuffer].map(|kind| self.in_scope(context.group, kind)).concat()
        {
            self.make_texture(id, object, true);
        }
    }

    /// It is left out unless its memory is another's just if `is_borrower`.
    pub(super) fn make_texture(&mut self, id: Id, object: &Object, is_borrower: bool) {
        let Body::Texture(texture) = &object.body else { return };
        if texture.target == 0 || texture.origin.as_ref().is_some_and(|origin| origin.is_borrowed) != is_borrower {
            return;
        }
        let bind = if object.kind == Kind::Texture { Cmd::glBindTexture } else { Cmd::glBindRenderbuffer };
        let mut calls = vec![OwnedCall::new(bind, &[texture.target.into(), self.name(Some(id)).into()])];
        if let Some(origin) = &texture.origin {
            // A view is made of a name that has never been bound.
            let at = usize::from(origin.call.as_call().op() != Cmd::glTextureViewEXT);
            calls.insert(at, self.renamed(&origin.call, Some(id), origin.uses));
        }
        for call in calls {
            self.put(call);
        }
        self.put_label(id, object);
        self.put_levels(texture);
        self.put_settings(&object.settings, None);
        self.put(OwnedCall::new(bind, &[texture.target.into(), 0.into()]));
    }

    fn put_levels(&mut self, texture: &Texture) {
        let has_rows = texture.levels.values().any(|level| matches!(level.texels, Texels::Known(..)));
        let align = |bytes: u32| has_rows.then(|| call!(glPixelStorei(gl::UNPACK_ALIGNMENT, bytes)));
        // This filter has Mesa allocate all levels at once. Gathering them later leaves framebuffers with the old ones.
        let has_chain = texture.origin.is_none() && texture.levels.keys().any(|(number, _)| *number > 0);
        let filter =
            |filter: u32| has_chain.then(|| call!(glTexParameteri(texture.target, gl::TEXTURE_MIN_FILTER, filter)));
        for call in align(1).into_iter().chain(filter(gl::LINEAR_MIPMAP_LINEAR)) {
            self.put(call);
        }
        let mut has_mipmaps_to_make = texture.levels.values().any(|level| matches!(level.texels, Texels::Generated));
        for ((number, face), level) in &texture.levels {
            if *number > 0 && std::mem::take(&mut has_mipmaps_to_make) {
                self.put(call!(glGenerateMipmap(texture.target)));
            }
            self.put_level(*number, *face, level);
        }
        for call in align(4).into_iter().chain(filter(gl::NEAREST_MIPMAP_LINEAR)) {
            self.put(call);
        }
    }

    fn put_level(&mut self, number: u32, face: u32, level: &Level) {
        let allocation = level.allocation.as_ref().map(OwnedCall::as_call);
        let is_given_with_data = match (&level.texels, allocation) {
            (Texels::Generated, _) => true,
            (Texels::Blocks(uploads), Some(own)) => {
                uploads.first().is_some_and(|first| first.as_call().op() == own.op())
            }
            (Texels::Known(form, bytes), Some(own)) => {
                let last = own.spec().params.len() - 1;
                let is_alike = *form == [own.u32(last - 2), own.u32(last - 1)];
                is_alike.then(|| self.put(own.with_args(&[(last, bytes.into())]))).is_some()
            }
            _ => false,
        };
        if let Some(allocation) = allocation.filter(|_| !is_given_with_data) {
            self.put(allocation.owned());
        }
        let [width, height, depth] = level.size;
        match &level.texels {
            Texels::Blocks(uploads) => uploads.iter().for_each(|call| self.put(call.clone())),
            Texels::Known(..) if is_given_with_data => {}
            Texels::Known([format, kind], bytes)
                if matches!(face, gl::TEXTURE_3D | gl::TEXTURE_2D_ARRAY | gl::TEXTURE_CUBE_MAP_ARRAY) =>
            {
                self.put(call!(glTexSubImage3D(face, number, 0, 0, 0, width, height, depth, *format, *kind, bytes)));
            }
            Texels::Known([format, kind], bytes) => {
                self.put(call!(glTexSubImage2D(face, number, 0, 0, width, height, *format, *kind, bytes)));
            }
            _ => {}
        }
    }

    pub(super) fn make_images(&mut self) {
        let keeper = self.keeper;
        for (id, image) in &keeper.image_of {
            let handle = self.image_handle(Some(*id));
            if let Some(contents) = &image.contents {
                self.put(contents.as_call().with_args(&[(0, handle.into())]));
            }
            let Some(Body::Texture(own)) = keeper.objects.all.get(id).map(|object| &object.body) else { continue };
            let Some(origin) = &own.origin else { continue };
            let group = origin.uses.and_then(|source| keeper.objects.all.get(&source)).map(|source| source.scope);
            let Some(context) = keeper.contexts.values().find(|context| Some(context.group) == group) else {
                self.lost.insert("an EGLImage of a context that is gone".into());
                continue;
            };
            let call = origin.call.as_call();
            let mut args = origin.call.as_call().args();
            args[1] = context.handle.into();
            args[3] = u64::from(self.name(origin.uses)).into();
            self.put(OwnedCall::with_extras(call.cmd(), &args, Extras { result: handle, ..call.extras() }));
        }
    }
}
