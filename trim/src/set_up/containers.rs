//! What a context has to itself: framebuffers, vertex arrays, queries, state and bindings.

use super::SetUp;
use super::names::offered;
use super::storage::Images;
use tilelint_state::buffers::{self, IndexedBinding};
use tilelint_state::framebuffers::{Framebuffer, Points};
use tilelint_state::objects::{ObjectId, id_of};
use tilelint_state::vertices::VertexArray;
use tilelint_state::{Context, textures};
use tilelint_trace::{Class, Cmd, Object, arg, call, gl};

impl SetUp<'_> {
    /// Ahead of all contexts' bindings, since one may have bound another's.
    pub(super) fn make_framebuffers(&mut self, context: &Context) {
        self.generate(&[Object::Framebuffer], context);
        self.fill_framebuffer(&context.default_framebuffer.borrow());
        for framebuffer in context.framebuffers.living() {
            self.put(call!(glBindFramebuffer(gl::FRAMEBUFFER, self.name_of(Some(&framebuffer)))));
            self.fill_framebuffer(&framebuffer.borrow());
        }
        self.put(call!(glBindFramebuffer(gl::FRAMEBUFFER, 0u32)));
    }

    pub(super) fn make_context(&mut self, context: &Context) {
        use Object::*;
        for texture in context.default_textures.iter().flatten().map(Images::of_texture) {
            self.make_images(&texture);
            self.fill(&texture, context);
        }
        self.generate(&[VertexArray, TransformFeedback, Pipeline, Query], context);
        self.make_containers(context);
        self.make_pipelines(context);
        self.make_queries_and_syncs(context);
        self.put_labels(context, false);
        self.settings(context.id).iter().for_each(|call| self.put(call.owned()));
        self.bind_units(context);
        self.bind_the_rest(context);
        self.put_all(&self.calls(context).debug_groups);
        for (_, query) in &context.active_queries {
            self.put_all(&self.origin(id_of(query)).map(|begin| begin.with(arg::id, self.name_of(Some(query)))));
        }
        if context
            .feedbacks
            .living()
            .iter()
            .chain([&context.default_feedback])
            .any(|own| self.origin(id_of(own)).is_some())
        {
            self.lost.insert("how far a transform feedback had got".into());
        }
        if let Some(begin) = self.origin(id_of(&context.feedback)) {
            self.put(begin.owned());
            self.put_all(&(!context.feedback.borrow().is_capturing).then(|| call!(glPauseTransformFeedback())));
        }
    }

    /// The default ones come first, and are bound already.
    fn make_containers(&mut self, context: &Context) {
        self.fill_vertex_array(&context.default_vertex_array.borrow());
        let arrays = context.vertex_arrays.living();
        for (at, array) in arrays.iter().chain(arrays.first().map(|_| &context.vertex_array)).enumerate() {
            self.put(offered(context, Cmd::glBindVertexArray, &[self.name_of(Some(array)).into()]));
            if at < arrays.len() {
                self.fill_vertex_array(&array.borrow());
            }
        }

        self.bind_indexed(&context.default_feedback.borrow().bindings);
        let feedbacks = context.feedbacks.living();
        for feedback in &feedbacks {
            self.put(call!(glBindTransformFeedback(gl::TRANSFORM_FEEDBACK, self.name_of(Some(feedback)))));
            self.bind_indexed(&feedback.borrow().bindings);
        }
        if !feedbacks.is_empty() {
            self.put(call!(glBindTransformFeedback(gl::TRANSFORM_FEEDBACK, self.name_of(Some(&context.feedback)))));
        }
    }

    fn fill_framebuffer(&mut self, framebuffer: &Framebuffer) {
        for call in self.settings(framebuffer.identity.id) {
            let point = Points::of_enum(call.u32(arg::attachment), false).iter().next();
            match point.filter(|_| call.class() == Class::Attach).map(|point| framebuffer.attachment(point)) {
                Some(Some(attached)) => {
                    let name = self.name(&attached.identity()).into();
                    self.put(call.with_args(&[(arg::texture, name), (arg::renderbuffer, name)]));
                }
                Some(None) => {}
                None => self.put(call.owned()),
            }
        }
    }

    fn fill_vertex_array(&mut self, array: &VertexArray) {
        for call in self.settings(array.identity.id) {
            let binding = array.bindings.get(call.u32(arg::index) as usize);
            let buffer = self.name_of(binding.and_then(|binding| binding.buffer.as_ref()));
            if call.find(arg::pointer).is_some() {
                self.put(call!(glBindBuffer(gl::ARRAY_BUFFER, buffer)));
            }
            self.put(call.with(arg::buffer, buffer));
        }
        if let Some(elements) = &array.elements {
            self.put(call!(glBindBuffer(gl::ELEMENT_ARRAY_BUFFER, self.name_of(Some(elements)))));
        }
    }

    fn bind_indexed(&mut self, bindings: &[IndexedBinding]) {
        bindings.iter().for_each(|binding| self.put(binding.call(self.name_of(Some(&binding.buffer)))));
    }

    fn make_pipelines(&mut self, context: &Context) {
        let pipelines = context.pipelines.living();
        for pipeline in pipelines.iter().map(|pipeline| pipeline.borrow()) {
            let name = pipeline.identity.name.into();
            self.put(offered(context, Cmd::glBindProgramPipeline, &[name]));
            for (bit, program) in pipeline.stages.iter().enumerate().filter(|(_, program)| program.is_some()) {
                let args = [name, (1u32 << bit).into(), self.name_of(program.as_ref()).into()];
                self.put(offered(context, Cmd::glUseProgramStages, &args));
            }
            self.put(offered(
                context,
                Cmd::glActiveShaderProgram,
                &[name, self.name_of(pipeline.active.as_ref()).into()],
            ));
        }
        if !pipelines.is_empty() {
            self.put(offered(context, Cmd::glBindProgramPipeline, &[self.name_of(context.pipeline.as_ref()).into()]));
        }
    }

    /// Each stands for no work, and is done at once.
    fn make_queries_and_syncs(&mut self, context: &Context) {
        for query in context.queries.living() {
            let Some(issued) = self.origin(id_of(&query)) else { continue };
            self.put(issued.with(arg::id, self.name_of(Some(&query))));
            if issued.op() == Cmd::glBeginQuery {
                self.put(offered(context, Cmd::glEndQuery, &[issued.u32(arg::target).into()]));
            }
        }
        let is_first = |scope: ObjectId| {
            let sees_it = |own: &Context| scope == ObjectId::default() || own.group.borrow().id == scope;
            self.contexts
                .iter()
                .find(|own| self.calls(own).driver.is_some() && sees_it(own))
                .is_some_and(|own| own.id == context.id)
        };
        let syncs: Vec<_> =
            self.kept.syncs.iter().filter(|((scope, _), _)| is_first(*scope)).map(|(_, sync)| sync).collect();
        self.put_all(syncs);
    }

    fn bind_units(&mut self, context: &Context) {
        for (number, unit) in (0u32..).zip(&context.units) {
            for (target, texture) in
                textures::TARGETS.into_iter().zip(&unit.textures).filter(|(_, texture)| texture.is_some())
            {
                self.put(call!(glActiveTexture(gl::TEXTURE0 + number)));
                self.put(call!(glBindTexture(target, self.name_of(texture.as_ref()))));
            }
            self.put_all(
                &unit.sampler.as_ref().map(|sampler| call!(glBindSampler(number, self.name_of(Some(sampler))))),
            );
        }
        self.put(call!(glActiveTexture(gl::TEXTURE0 + context.active_unit)));
        for (number, unit) in &context.image_units {
            let is_layered = unit.layer.is_none() && unit.texture.borrow().target != gl::TEXTURE_2D;
            let (name, layer) = (self.name_of(Some(&unit.texture)), unit.layer.unwrap_or(0));
            self.put(call!(glBindImageTexture(*number, name, unit.level, is_layered, layer, unit.access, unit.format)));
        }
    }

    fn bind_the_rest(&mut self, context: &Context) {
        let made: Vec<_> =
            self.contexts.iter().flat_map(|own| own.identities(Object::Framebuffer)).map(|own| own.id).collect();
        if context.draw_framebuffer.iter().chain(&context.read_framebuffer).any(|bound| !made.contains(&id_of(bound))) {
            self.lost.insert("a framebuffer of a context that is gone".into());
        }
        let [draw, read] =
            [&context.draw_framebuffer, &context.read_framebuffer].map(|bound| self.name_of(bound.as_ref()));
        self.put_all(&(draw != 0).then(|| call!(glBindFramebuffer(gl::FRAMEBUFFER, draw))));
        self.put_all(&(read != draw).then(|| call!(glBindFramebuffer(gl::READ_FRAMEBUFFER, read))));
        self.bind_indexed(&context.indexed_bindings);
        // Vertex arrays and indexed bindings have been through these. A context may lack the others.
        let is_used = |target: &u32| match *target {
            gl::ARRAY_BUFFER => true,
            gl::TRANSFORM_FEEDBACK_BUFFER => context.es3(),
            _ => {
                context.buffer(*target).is_some()
                    || context.indexed_bindings.iter().any(|bound| bound.target == *target)
            }
        };
        for target in buffers::TARGETS.into_iter().filter(is_used) {
            self.put(call!(glBindBuffer(target, self.name_of(context.buffer(target).as_ref()))));
        }
        self.put(call!(glBindRenderbuffer(gl::RENDERBUFFER, self.name_of(context.renderbuffer.as_ref()))));
        self.put(call!(glUseProgram(self.name_of(context.program.as_ref()))));
    }
}
