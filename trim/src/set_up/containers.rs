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

/// No program has memory below this.
const LOWEST_ADDRESS: u64 = 4096;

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
        self.make_pipelines(context);
        self.make_feedbacks(context);
        self.make_vertex_arrays(context);
        self.make_queries_and_syncs(context);
        self.put_labels(context, false);
        for call in self.settings(context.id) {
            let unit = || context.image_units.iter().find(|(number, _)| *number == call.u32(arg::unit));
            match call.op() {
                Cmd::glBindImageTexture if call.u32(arg::texture) != 0 => {
                    self.put_all(&unit().map(|(_, unit)| call.with(arg::texture, self.name_of(Some(&unit.texture)))))
                }
                _ => self.put(call.owned()),
            }
        }
        self.bind_units(context);
        self.bind_the_rest(context);
        self.put_all(&self.calls(context).debug_groups);
        for (_, query) in &context.active_queries {
            self.put_all(&self.origin(id_of(query)).map(|begin| begin.with(arg::id, self.name_of(Some(query)))));
        }
        if context.feedback.borrow().is_capturing {
            self.put(call!(glResumeTransformFeedback()));
        }
    }

    /// The default one comes first, and is bound already.
    fn make_vertex_arrays(&mut self, context: &Context) {
        self.fill_vertex_array(&context.default_vertex_array.borrow(), context);
        let arrays = context.vertex_arrays.living();
        for (at, array) in arrays.iter().chain(arrays.first().map(|_| &context.vertex_array)).enumerate() {
            self.put(offered(context, Cmd::glBindVertexArray, &[self.name_of(Some(array)).into()]));
            if at < arrays.len() {
                self.fill_vertex_array(&array.borrow(), context);
            }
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

    fn fill_vertex_array(&mut self, array: &VertexArray, context: &Context) {
        // Where a buffer has been deleted its offset stays, and GL takes no offset without a buffer.
        let mut stand_in = None;
        for call in self.settings(array.identity.id) {
            let binding = array.bindings.get(call.u32(arg::index) as usize);
            let mut buffer = self.name_of(binding.and_then(|binding| binding.buffer.as_ref()));
            let pointer = call.word(arg::pointer);
            let is_address = array.identity.name == 0 && pointer >= LOWEST_ADDRESS;
            let has_offset = call.word(arg::offset) != 0 || (pointer != 0 && !is_address);
            if buffer == 0 && has_offset {
                buffer = *stand_in.get_or_insert_with(|| {
                    let name = self.fresh_name();
                    self.put_list(Class::Generate, Object::Buffer, vec![name], context);
                    name
                });
            }
            if call.find(arg::pointer).is_some() {
                self.put(call!(glBindBuffer(gl::ARRAY_BUFFER, buffer)));
            }
            self.put(call.with(arg::buffer, buffer));
        }
        self.put_list(Class::Delete, Object::Buffer, Vec::from_iter(stand_in), context);
        if let Some(elements) = &array.elements {
            self.put(call!(glBindBuffer(gl::ELEMENT_ARRAY_BUFFER, self.name_of(Some(elements)))));
        }
    }

    pub(super) fn bind_indexed(&mut self, bindings: &[IndexedBinding]) {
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
            self.kept.syncs.iter().filter(|((scope, _), _)| is_first(*scope)).flat_map(|(_, calls)| calls).collect();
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
