//! What a context has to itself: framebuffers, vertex arrays, queries, state and bindings.

use super::{SetUp, command};
use crate::objects::{Body, Context, Id};
use tilelint_trace::{Arg, Cmd, Object as Kind, OwnedCall, call, gl};

impl SetUp<'_> {
    pub(super) fn make_context(&mut self, context: &Context) {
        for (id, object) in self.in_scope(context.id, Kind::Texture) {
            self.make_texture(id, object, false);
            self.make_texture(id, object, true);
            self.fill(id, object, context);
        }
        for kind in [Kind::Framebuffer, Kind::VertexArray, Kind::TransformFeedback, Kind::Pipeline] {
            self.make_containers(kind, context);
        }
        self.make_queries_and_syncs(context);
        self.put_settings(&context.settings, None);
        self.bind_all(context);
        for call in &context.debug_groups {
            self.put(call.clone());
        }
        for query in context.queries.values() {
            if let Some(Body::Query(Some(begin))) = self.keeper.objects.all.get(query).map(|object| &object.body) {
                self.put(self.renamed(begin, Some(*query), None));
            }
        }
        if !context.capture.is_empty() {
            self.lost.insert("how far a transform feedback had got".into());
            for call in &context.capture {
                self.put(call.clone());
            }
        }
    }

    fn bind_container(&mut self, kind: Kind, id: Option<Id>, context: &Context) {
        let (name, target) = match kind {
            Kind::Framebuffer => ("glBindFramebuffer", Some(gl::FRAMEBUFFER)),
            Kind::VertexArray => ("glBindVertexArray", None),
            Kind::TransformFeedback => ("glBindTransformFeedback", Some(gl::TRANSFORM_FEEDBACK)),
            _ => ("glBindProgramPipeline", None),
        };
        let args: Vec<_> = target.into_iter().chain([self.name(id)]).map(Arg::from).collect();
        if let Some(cmd) = command(name, context) {
            self.put(OwnedCall::new(cmd, &args));
        }
    }

    fn make_containers(&mut self, kind: Kind, context: &Context) {
        // The default one comes first, and is bound already.
        for (id, object) in self.in_scope(context.id, kind) {
            self.list_call("Gen", kind, self.name(Some(id)), context);
            if object.exists && object.name != 0 {
                self.bind_container(kind, Some(id), context);
            }
            self.put_label(id, object);
            self.put_settings(&object.settings, Some(id));
            if let Body::VertexArray(Some(elements)) = object.body {
                self.put(call!(glBindBuffer(gl::ELEMENT_ARRAY_BUFFER, self.name(Some(elements)))));
            }
        }
        let bound = match kind {
            Kind::Framebuffer => Some(context.draw_framebuffer),
            Kind::VertexArray => Some(context.vertex_array),
            Kind::TransformFeedback => Some(context.feedback),
            _ => context.pipeline,
        };
        if self.in_scope(context.id, kind).iter().any(|(_, object)| object.name != 0) {
            self.bind_container(kind, bound, context);
        }
    }

    /// Each stands for no work, and is done at once.
    fn make_queries_and_syncs(&mut self, context: &Context) {
        for (id, object) in self.in_scope(context.id, Kind::Query) {
            self.list_call("Gen", Kind::Query, self.name(Some(id)), context);
            let Body::Query(Some(issued)) = &object.body else { continue };
            self.put(self.renamed(issued, Some(id), None));
            if let Some(end) = command("glEndQuery", context).filter(|_| issued.as_call().op() == Cmd::glBeginQuery) {
                self.put(OwnedCall::new(end, &[issued.as_call().u32(0).into()]));
            }
            self.put_label(id, object);
        }
        let keeper = self.keeper;
        let is_first = |group: Id| {
            keeper
                .contexts
                .values()
                .find(|own| own.driver.is_some() && (group == 0 || own.group == group))
                .is_some_and(|own| own.id == context.id)
        };
        for (_, sync) in keeper.syncs.iter().filter(|((group, _), _)| is_first(*group)) {
            self.put(sync.clone());
        }
    }

    fn bind_all(&mut self, context: &Context) {
        if context.read_framebuffer != context.draw_framebuffer {
            self.put(call!(glBindFramebuffer(gl::READ_FRAMEBUFFER, self.name(Some(context.read_framebuffer)))));
        }
        let mut textures: Vec<_> = context.textures.iter().collect();
        textures.sort();
        for ((unit, target), id) in textures {
            self.put(call!(glActiveTexture(gl::TEXTURE0.wrapping_add(*unit))));
            self.put(call!(glBindTexture(*target, self.name(Some(*id)))));
        }
        self.put(call!(glActiveTexture(gl::TEXTURE0.wrapping_add(context.unit))));
        // Indexed bindings and vertex arrays have been through these.
        let indexed = self
            .in_scope(context.id, Kind::TransformFeedback)
            .into_iter()
            .flat_map(|(_, own)| own.settings.iter())
            .chain(context.settings.iter());
        let mut targets: Vec<_> =
            indexed.filter(|(key, _)| key.0 == Cmd::glBindBufferBase).map(|(key, _)| key.1[0]).collect();
        targets.extend(context.buffers.keys().chain(&[gl::ARRAY_BUFFER]));
        targets.sort_unstable();
        targets.dedup();
        for target in targets {
            self.put(call!(glBindBuffer(target, self.name(context.buffers.get(&target).copied()))));
        }
        self.put(call!(glBindRenderbuffer(gl::RENDERBUFFER, self.name(context.renderbuffer))));
        self.put(call!(glUseProgram(self.name(context.program))));
    }
}
