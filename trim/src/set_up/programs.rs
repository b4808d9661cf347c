//! Shaders and programs, with their uniforms.

use super::SetUp;
use crate::objects::{Body, Context, Id, Object};
use crate::programs::{Link, Program, Shader};
use std::sync::Arc;
use tilelint_trace::{Cmd, Extras, Flags, Object as Kind, OwnedCall, call};

fn is_same(a: &Option<Arc<OwnedCall>>, b: &Option<Arc<OwnedCall>>) -> bool {
    a.as_ref().map(Arc::as_ptr) == b.as_ref().map(Arc::as_ptr)
}

impl SetUp<'_> {
    pub(super) fn make_programs(&mut self, context: &Context) {
        let all = self.in_scope(context.group, Kind::Program);
        for (id, object) in &all {
            if let Body::Shader(shader) = &object.body {
                self.make_shader(self.name(Some(*id)), shader);
                self.put_label(*id, object);
            }
        }
        for (id, object) in &all {
            if let Body::Program(program) = &object.body {
                self.make_program(*id, object, program);
            }
        }
    }

    fn make_shader(&mut self, name: u32, shader: &Shader) {
        let source = |call: &Arc<OwnedCall>| call.as_call().with_args(&[(0, name.into())]);
        self.put(call!(glCreateShader(shader.stage) = name));
        if let Some(compiled) = &shader.compiled {
            self.put(source(compiled));
            self.put(call!(glCompileShader(name)));
        }
        if let Some(newer) = shader.source.as_ref().filter(|_| !is_same(&shader.source, &shader.compiled)) {
            self.put(source(newer));
        }
    }

    fn make_program(&mut self, id: Id, object: &Object, program: &Program) {
        let name = self.name(Some(id));
        let calls = program.link.iter().flat_map(|link| &link.calls);
        if !calls.into_iter().any(|call| call.as_call().op() == Cmd::glCreateShaderProgramv) {
            self.put(call!(glCreateProgram() = name));
        }
        if let Some(link) = &program.link {
            self.link(id, link);
        }
        self.put_label(id, object);
        self.put_settings(&program.options, Some(id));
        for shader in &program.shaders {
            self.put(call!(glAttachShader(name, self.name(Some(*shader)))));
        }
        if object.settings.iter().next().is_some() {
            self.put(call!(glUseProgram(name)));
            self.put_settings(&object.settings, Some(id));
            self.put(call!(glUseProgram(0u32)));
        }
    }

    fn link(&mut self, id: Id, link: &Link) {
        let name = self.name(Some(id));
        let mut shaders = Vec::new();
        for (shader_id, then) in &link.shaders {
            let now =
                self.keeper.objects.all.get(shader_id).filter(|own| own.scope == self.keeper.objects.all[&id].scope);
            let is_unchanged = now.is_some_and(|now| matches!(&now.body, Body::Shader(now) if is_same(&now.compiled, &then.compiled) && is_same(&now.source, &now.compiled)));
            let shader = if is_unchanged { self.name(Some(*shader_id)) } else { self.fresh_name() };
            if !is_unchanged {
                self.make_shader(shader, &Shader { source: None, ..then.clone() });
            }
            self.put(call!(glAttachShader(name, shader)));
            shaders.push((shader, is_unchanged));
        }
        self.put_settings(&link.options, Some(id));
        for kept in &link.calls {
            let call = kept.as_call();
            self.put(match call.op() {
                _ if call.spec().has(Flags::FACT) => kept.clone(),
                Cmd::glCreateShaderProgramv => {
                    OwnedCall::with_extras(call.cmd(), &call.args(), Extras { result: name.into(), ..call.extras() })
                }
                _ => self.renamed(kept, Some(id), None),
            });
        }
        for (shader, is_the_programs) in shaders {
            self.put(call!(glDetachShader(name, shader)));
            if !is_the_programs {
                self.put(call!(glDeleteShader(shader)));
            }
        }
    }
}
