//! Code that keeps a clear's values from where it stood to where it is made.

use tilelint_analyze::Code;
use tilelint_source::{Statement, Text};
use tilelint_trace::gl;

struct Value {
    bit: u32,
    name: &'static str,
    kind: &'static str,
    length: usize,
    getter: &'static str,
    pname: &'static str,
    setter: &'static str,
}

#[rustfmt::skip]
const VALUES: [Value; 3] = [
    Value { bit: gl::COLOR_BUFFER_BIT, name: "color", kind: "GLfloat", length: 4, getter: "glGetFloatv", pname: "GL_COLOR_CLEAR_VALUE", setter: "glClearColor" },
    Value { bit: gl::DEPTH_BUFFER_BIT, name: "depth", kind: "GLfloat", length: 1, getter: "glGetFloatv", pname: "GL_DEPTH_CLEAR_VALUE", setter: "glClearDepthf" },
    Value { bit: gl::STENCIL_BUFFER_BIT, name: "stencil", kind: "GLint", length: 1, getter: "glGetIntegerv", pname: "GL_STENCIL_CLEAR_VALUE", setter: "glClearStencil" },
];

impl Value {
    fn get(&self, variable: &str) -> [String; 2] {
        [format!("{} {variable}[{}];", self.kind, self.length), format!("{}({}, {variable});", self.getter, self.pname)]
    }

    fn set(&self, variable: &str) -> String {
        let parts: Vec<_> = (0..self.length).map(|at| format!("{variable}[{at}]")).collect();
        format!("{}({});", self.setter, parts.join(", "))
    }
}

/// The code for the place of the clear `own`, and that for its new place. `None` if no variable can be declared there.
pub fn kept(mask: u32, own: &Statement, clear: &Code) -> Option<[Text; 2]> {
    let (mut keeping, mut before, mut after) = (Vec::new(), Vec::new(), Vec::new());
    for value in VALUES.iter().filter(|value| mask & value.bit != 0) {
        let kept = own.free_name(&format!("clear_{}", value.name))?;
        let current = own.free_name(&format!("current_{}", value.name))?;
        keeping.extend(value.get(&kept));
        before.extend(value.get(&current).into_iter().chain([value.set(&kept)]));
        after.push(value.set(&current));
    }
    Some([Text::of_lines(keeping, false), Text::of_lines([before, clear.lines(), after].concat(), true)])
}
