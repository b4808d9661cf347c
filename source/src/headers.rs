//! Which of GL's names a file sees, and which macros, as far as its `#include` lines show.

use crate::directives::{first_word, is_in_word};
use crate::macros::Macros;
use crate::syntax::descendants;
use crate::{Root, SourceFile, Statement, Text, Unsure};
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
/// GLFW includes a header of GL if one of these is defined.
const GLFW_SWITCHES: [(&str, Needs); 4] = [
    ("GLFW_INCLUDE_ES2", Needs::Es2),
    ("GLFW_INCLUDE_ES3", Needs::Es3),
    ("GLFW_INCLUDE_ES31", Needs::Es3),
    ("GLFW_INCLUDE_ES32", Needs::Es32),
];
/// A loader's header in the project has a version if it declares this function.
const MARKS: [(&str, Needs); 3] =
    [("glColorMaski", Needs::Es32), ("glInvalidateFramebuffer", Needs::Es3), ("glStencilMaskSeparate", Needs::Es2)];

/// What is declared at some statement.
#[derive(Default)]
pub struct Names {
    certain: Option<Needs>,
    /// The least and the most of the headers that stand under an `#if` which may be false.
    conditional: Option<[Needs; 2]>,
    /// The file itself calls GL by name, so it has one of those.
    calls_gl: bool,
    /// The function that gives an extension's addresses.
    pub lookup: Option<&'static str>,
    pub(crate) macros: Macros,
}

fn declares(file: &SourceFile, name: &str) -> bool {
    let forms = [format!("#define {name} "), format!("APIENTRY {name}")];
    forms.iter().any(|form| file.bytes.windows(form.len()).any(|bytes| bytes == form.as_bytes()))
}

impl Names {
    pub fn at(root: &Root, statement: &Statement) -> Names {
        // The statement has run, so the conditions around it hold.
        let holding = statement.file.directives().branches_at(statement.range.start);
        let mut names = Names { calls_gl: calls_gl(&statement.file, holding), ..Names::default() };
        let mut pending = vec![(statement.file.clone(), statement.range.start, holding, false)];
        let mut seen: Vec<(Rc<SourceFile>, bool)> = Vec::new();
        let mut for_glfw = Vec::new();
        while let Some((file, end, holding, is_under_if)) = pending.pop().filter(|_| seen.len() < MAX_HEADERS) {
            for directive in file.directives().all.iter().take_while(|directive| directive.start < end) {
                let is_under_if = is_under_if || !holding.starts_with(&directive.branches);
                if directive.name == "define" {
                    names.macros.define(&directive.rest);
                    let switch = GLFW_SWITCHES.iter().find(|(name, _)| *name == first_word(&directive.rest).0);
                    for_glfw.extend(switch.map(|(_, needs)| (*needs, is_under_if)));
                }
                let path = directive.rest.trim_matches(['"', '<', '>']);
                if directive.name == "include" && path.ends_with("glfw3.h") {
                    for_glfw.iter().for_each(|(needs, is_uncertain)| names.add(*needs, is_under_if || *is_uncertain));
                }
                if directive.name != "include" || names.add_known(path, is_under_if) {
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
                    None => pending.push((header, usize::MAX, &[], is_under_if)),
                }
            }
        }
        names
    }

    /// Whether a statement can go or move with no more lost than its calls.
    pub fn allow_taking(&self, statement: &Statement) -> Result<(), Unsure> {
        self.allow_text(&statement.file.text_of(&statement.range))
    }

    /// The same, for all of the function that it is in.
    pub fn allow_taking_function(&self, statement: &Statement) -> Result<(), Unsure> {
        self.allow_text(&statement.file.text_of(&statement.function))
    }

    /// Whether no macro between a statement and a later one can change a variable that it uses.
    pub fn allow_moving(&self, statement: &Statement, later: &Statement) -> bool {
        let own = statement.file.text_of(&statement.range);
        let is_variable = |word: &str| {
            word.starts_with(|c: char| !c.is_ascii_digit()) && !word.starts_with("GL_") && word != statement.callee
        };
        !own.split(|c| !is_in_word(c)).any(is_variable)
            || !self.macros.is_used_in(&statement.file.text_of(&(statement.range.start..later.range.end)))
    }

    fn allow_text(&self, text: &str) -> Result<(), Unsure> {
        self.macros.with_effect_in(text).map_or(Ok(()), |name| Err(Unsure::Macro(name.into())))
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
            true => {
                self.conditional =
                    Some(self.conditional.map_or([needs; 2], |[least, most]| [least.min(needs), most.max(needs)]))
            }
            false => self.certain = self.certain.max(Some(needs)),
        }
    }

    /// Whether some code compiles there, and does no more than it says.
    pub fn allow(&self, code: &Code) -> Result<(), Unsure> {
        let in_use = self.calls_gl.then(|| self.conditional.map(|[least, _]| least).unwrap_or_default());
        match self.certain.max(in_use) {
            None => Err(Unsure::Unseen("GL's names")),
            Some(seen) if seen < code.needs => Err(Unsure::Unseen("the names of GLES 3")),
            _ if code.has_lookup && self.lookup.is_none() => {
                Err(Unsure::Unseen("eglGetProcAddress, or another way to an extension"))
            }
            _ => self.allow_text(&code.to_string()),
        }
    }

    /// The code for that place. Where only some configurations have the names that it needs, it is for those alone.
    pub fn text(&self, code: &Code) -> (Text, Result<(), Unsure>) {
        let (text, allowed) = (Text::of_code(code), self.allow(code));
        let may_be_seen = self.conditional.is_some_and(|[_, most]| most >= code.needs) && !code.has_lookup;
        match allowed {
            Err(Unsure::Unseen(_)) if may_be_seen => {
                let version = match code.needs {
                    Needs::Es2 => "GL_ES_VERSION_2_0",
                    Needs::Es3 => "GL_ES_VERSION_3_0",
                    Needs::Es32 => "GL_ES_VERSION_3_2",
                };
                (text.only_if_defined(version), self.allow_text(&code.to_string()))
            }
            _ => (text, allowed),
        }
    }
}

fn calls_gl(file: &SourceFile, holding: &[usize]) -> bool {
    let is_gl_call = |node: &Node| {
        let function = node.child_by_field_name("function").map(|function| file.text(function));
        function.is_some_and(|name| name.starts_with("gl") && Cmd::named(name.as_bytes()).is_some())
            && holding.starts_with(file.directives().branches_at(node.start_byte()))
    };
    file.syntax().map(descendants).unwrap_or_default().iter().any(is_gl_call)
}
