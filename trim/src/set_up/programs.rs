//! Shaders and programs, with their uniforms.

use super::SetUp;
use super::contexts::returning;
use crate::kept::Link;
use std::rc::Rc;
use tilelint_state::Context;
use tilelint_state::objects::{Ref, id_of};
use tilelint_state::programs::{Program, Shader};
use tilelint_trace::{Call, Cmd, Pointer, arg, call, join_strings};

/// Less the deleted ones that no program has any more.
fn shaders(context: &Context) -> Vec<Ref<Shader>> {
    let group = context.group.borrow();
    let programs = group.programs.living();
    let is_attached = |shader: &Ref<Shader>| {
        programs.iter().any(|program| program.borrow().shaders.iter().any(|own| Rc::ptr_eq(own, shader)))
    };
    group
        .shaders
        .living()
        .into_iter()
        .filter(|shader| !shader.borrow().identity.deleted || is_attached(shader))
        .collect()
}

/// Whether a shader's source is still the one that it was last compiled from, or else is empty.
fn is_compiled_as_it_is(shader: &Shader) -> bool {
    shader.compiled.as_ref().map_or("", |(source, _)| source) == &*shader.source
}

impl<'a> SetUp<'a> {
    pub(super) fn make_programs(&mut self, context: &Context) {
        let shaders = shaders(context);
        for shader in shaders.iter().map(|shader| shader.borrow()) {
            let name = self.name(&shader.identity);
            self.compile(name, &shader);
            if !is_compiled_as_it_is(&shader) {
                self.put_source(name, &shader.source);
            }
        }
        for program in context.group.borrow().programs.living() {
            self.make_program(&program.borrow(), &shaders);
        }
    }

    /// Once nothing more is to be put to use: a program whose link has failed stays in use where it is.
    pub(super) fn finish_programs(&mut self, context: &Context) {
        for program in context.group.borrow().programs.living().iter().map(|program| program.borrow()) {
            if program.failed {
                self.fail_link(&program);
            }
            self.put_for(self.name(&program.identity), self.options(&program, true));
        }
        for shader in shaders(context).iter().filter(|shader| shader.borrow().identity.deleted) {
            self.put(call!(glDeleteShader(self.name_of(Some(shader)))));
        }
        for program in
            context.group.borrow().programs.living().iter().filter(|program| program.borrow().identity.deleted)
        {
            self.put(call!(glDeleteProgram(self.name_of(Some(program)))));
        }
    }

    /// Those for its next link. Mesa heeds the parameters at once, so they come last.
    fn options(&self, program: &Program, parameters: bool) -> Vec<Call<'a>> {
        let all = self.settings(program.identity.id).into_iter();
        all.filter(|call| (call.op() == Cmd::glProgramParameteri) == parameters).collect()
    }

    /// No program links without shaders.
    fn fail_link(&mut self, program: &Program) {
        let name = self.name(&program.identity);
        let shaders: Vec<_> = program.shaders.iter().map(|shader| self.name_of(Some(shader))).collect();
        shaders.iter().for_each(|shader| self.put(call!(glDetachShader(name, *shader))));
        self.put_all(&[call!(tlLinked(false)), call!(glLinkProgram(name))]);
        shaders.iter().for_each(|shader| self.put(call!(glAttachShader(name, *shader))));
    }

    fn put_source(&mut self, shader: u32, source: &str) {
        self.put(call!(glShaderSource(shader, 1, &join_strings([source.as_bytes()]), Pointer::Null)));
    }

    fn compile(&mut self, name: u32, shader: &Shader) {
        self.put(call!(glCreateShader(shader.stage) = name));
        if let Some((source, _)) = &shader.compiled {
            self.put_source(name, source);
            self.put(call!(glCompileShader(name)));
        }
    }

    fn put_for(&mut self, program: u32, calls: Vec<Call>) {
        calls.iter().for_each(|call| self.put(call.with(arg::program, program)));
    }

    fn make_program(&mut self, program: &Program, shaders: &[Ref<Shader>]) {
        let name = self.name(&program.identity);
        let linked = program.linked.as_ref().map(|linked| linked.id);
        let link = linked.and_then(|id| self.object(id)?.link.as_ref());
        if link.iter().flat_map(|link| &link.calls).all(|call| call.as_call().op() != Cmd::glCreateShaderProgramv) {
            self.put(call!(glCreateProgram() = name));
        }
        link.inspect(|link| self.link(name, link, shaders));
        self.put_for(name, self.options(program, false));
        for shader in &program.shaders {
            self.put(call!(glAttachShader(name, self.name_of(Some(shader)))));
        }
        if let Some(uniforms) = linked.map(|id| self.settings(id)).filter(|uniforms| !uniforms.is_empty()) {
            self.put(call!(glUseProgram(name)));
            self.put_for(name, uniforms);
            self.put(call!(glUseProgram(0u32)));
        }
    }

    /// A shader that has changed or gone since the link is made once more, for the link alone.
    fn link(&mut self, name: u32, link: &Link, shaders: &[Ref<Shader>]) {
        let mut attached = Vec::new();
        for then in &link.shaders {
            let is_unchanged = |now: &&Ref<Shader>| {
                id_of(now) == then.identity.id
                    && now.borrow().compiled == then.compiled
                    && is_compiled_as_it_is(&now.borrow())
            };
            let own = shaders.iter().find(is_unchanged).map(|now| self.name_of(Some(now)));
            let shader = own.unwrap_or_else(|| self.fresh_name());
            if own.is_none() {
                self.compile(shader, then);
            }
            self.put(call!(glAttachShader(name, shader)));
            attached.push((shader, own.is_none()));
        }
        self.put_for(name, link.options.in_order());
        for call in link.calls.iter().map(|call| call.as_call()) {
            let makes_it = call.op() == Cmd::glCreateShaderProgramv;
            self.put(if makes_it { returning(&call, name.into()) } else { call.with(arg::program, name) });
        }
        for (shader, is_ours) in attached {
            self.put(call!(glDetachShader(name, shader)));
            self.put_all(&is_ours.then(|| call!(glDeleteShader(shader))));
        }
    }
}
