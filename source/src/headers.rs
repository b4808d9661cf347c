//! Which of GL's names a file sees, as far as its `#include` lines show.

use crate::syntax::{ancestors, descendants};
use crate::{Root, SourceFile, Statement, Unsure};
use std::rc::Rc;
use tilelint_analyze::{Code, EGL_LOOKUP, Needs};
use tilelint_trace::Cmd;
use tree_sitter::Node;

const MAX_HEADERS: usize = 512;

/// Headers of the system, by how their paths end.
const GL_HEADERS: [(&str, Needs); 9] = [
    ("GLES2/gl2.h", Needs::Es2),
    ("SDL_opengles2.h", Needs::Es2),
    ("OpenGLES/ES2/gl.h", Needs::Es2),
    ("GLES3/gl3.h", Needs::Es3),
    ("GLES3/gl31.h", Needs::Es3),
    ("OpenGLES/ES3/gl.h", Needs::Es3),
    ("GLES3/gl32.h", Needs::Es32),
    ("epoxy/gl.h", Needs::Es32),
    ("epoxy/egl.h", Needs::Es32),
];
const LOOKUPS: [(&str, &str); 4] = [
    ("EGL/egl.h", EGL_LOOKUP),
    ("epoxy/egl.h", EGL_LOOKUP),
    ("SDL.h", "SDL_GL_GetProcAddress"),
    ("GLFW/glfw3.h", "glfwGetProcAddress"),
];
/// A loader's header in the project has a version if it declares this function.
const MARKS: [(&str, Needs); 3] =
    [("glColorMaski", Needs::Es32), ("glInvalidateFramebuffer", Needs::Es3), ("glStencilMaskSeparate", Needs::Es2)];

/// What is declared at some statement.
#[derive(Default)]
pub struct Names {
    certain: Option<Needs>,
    /// The least of the headers that stand under an `#if`.
    conditional: Option<Needs>,
    /// The file itself calls GL by name, so it has one of those.
    calls_gl: bool,
    /// The function that gives an extension's addresses.
    pub lookup: Option<&'static str>,
}

/// An include guard is no condition.
fn is_conditional(file: &SourceFile, node: Node) -> bool {
    let guards = |outer: &Node| {
        let definition = outer.named_child(1).filter(|first| first.kind() == "preproc_def");
        let name = |node: Node| node.child_by_field_name("name").map(|name| file.text(name));
        outer.kind() == "preproc_ifdef" && definition.is_some_and(|definition| name(definition) == name(*outer))
    };
    ancestors(node).any(|outer| outer.kind().starts_with("preproc") && !guards(&outer))
}

fn declares(file: &SourceFile, name: &str) -> bool {
    let forms = [format!("#define {name} "), format!("APIENTRY {name}")];
    forms.iter().any(|form| file.bytes.windows(form.len()).any(|bytes| bytes == form.as_bytes()))
}

impl Names {
    pub fn at(root: &Root, statement: &Statement) -> Names {
        let mut names = Names { calls_gl: calls_gl(&statement.file), ..Names::default() };
        let mut pending = vec![(statement.file.clone(), statement.range.start, false)];
        let mut seen: Vec<(Rc<SourceFile>, bool)> = Vec::new();
        while let Some((file, end, is_under_if)) = pending.pop().filter(|_| seen.len() < MAX_HEADERS) {
            let nodes = file.syntax().map(descendants).unwrap_or_default();
            for include in nodes.iter().filter(|node| node.kind() == "preproc_include" && node.start_byte() < end) {
                let Some(path) = include.child_by_field_name("path") else { continue };
                let path = file.text(path).trim_matches(['"', '<', '>']);
                let is_under_if = is_under_if || is_conditional(&file, *include);
                if names.add_known(path, is_under_if) {
                    continue;
                }
                let Some(header) =
                    root.included(&file, path).filter(|header| !seen.contains(&(header.clone(), is_under_if)))
                else {
                    continue;
                };
                seen.push((header.clone(), is_under_if));
                match MARKS.iter().find(|(name, _)| declares(&header, name)) {
                    Some((_, needs)) => names.add(*needs, is_under_if),
                    None => pending.push((header, usize::MAX, is_under_if)),
                }
            }
        }
        names
    }

    fn add_known(&mut self, path: &str, is_under_if: bool) -> bool {
        let is_it = |known: &str| std::path::Path::new(path).ends_with(known);
        let lookup = LOOKUPS.iter().find(|(known, _)| is_it(known)).map(|(_, function)| *function);
        // A program that leaves its window to a toolkit need not link to EGL.
        if !is_under_if && self.lookup.is_none_or(|known| known == EGL_LOOKUP) {
            self.lookup = lookup.or(self.lookup);
        }
        let header = GL_HEADERS.iter().find(|(known, _)| is_it(known));
        if let Some((_, needs)) = header {
            self.add(*needs, is_under_if);
        }
        lookup.is_some() || header.is_some()
    }

    fn add(&mut self, needs: Needs, is_under_if: bool) {
        match is_under_if {
            true => self.conditional = Some(self.conditional.map_or(needs, |known| known.min(needs))),
            false => self.certain = self.certain.max(Some(needs)),
        }
    }

    /// Whether some code compiles there.
    pub fn allow(&self, code: &Code) -> Result<(), Unsure> {
        let in_use = self.calls_gl.then(|| self.conditional.unwrap_or_default());
        match self.certain.max(in_use) {
            None => Err(Unsure::Unseen("GL's names")),
            Some(seen) if seen < code.needs => Err(Unsure::Unseen("the names of GLES 3")),
            _ if code.has_lookup && self.lookup.is_none() => {
                Err(Unsure::Unseen("eglGetProcAddress, or another way to an extension"))
            }
            _ => Ok(()),
        }
    }
}

fn calls_gl(file: &SourceFile) -> bool {
    let is_gl_call = |node: &Node| {
        let function = node.child_by_field_name("function").map(|function| file.text(function));
        function.is_some_and(|name| name.starts_with("gl") && Cmd::named(name.as_bytes()).is_some())
            && !is_conditional(file, *node)
    };
    file.syntax().map(descendants).unwrap_or_default().iter().any(is_gl_call)
}
