//! Phrases that several rules use.

use crate::state::framebuffers::{Point, Points};
use crate::timeline::Pass;
use tilelint_trace::{Cmd, enum_name};

pub fn is_or_are(points: Points) -> &'static str {
    if points.iter().count() > 1 { "are" } else { "is" }
}

/// The call that invalidates `points`, as the pass's context would have it.
pub fn invalidate_call(pass: &Pass, points: Points, target: &str) -> String {
    let cmd = pass.invalidator.unwrap_or(Cmd::glDiscardFramebufferEXT);
    let (is_core, on_surface) = (cmd == Cmd::glInvalidateFramebuffer, pass.surface.is_some());
    let suffix = if on_surface && !is_core { "_EXT" } else { "" };
    let mut names: Vec<_> = points
        .iter()
        .map(|point| format!("{}{suffix}", enum_name(point.gl_name(on_surface)).unwrap_or_default()))
        .collect();
    if is_core && !on_surface && points == Points::DEPTH_STENCIL {
        names = vec!["GL_DEPTH_STENCIL_ATTACHMENT".into()];
    }
    format!("{}({target}, {}, {{{}}})", cmd.name(), names.len(), names.join(", "))
}

pub fn clear_call(points: Points) -> String {
    let bit = |point: Point| match point {
        Point::DEPTH => "GL_DEPTH_BUFFER_BIT",
        Point::STENCIL => "GL_STENCIL_BUFFER_BIT",
        _ => "GL_COLOR_BUFFER_BIT",
    };
    format!("glClear({})", points.iter().map(bit).collect::<Vec<_>>().join(" | "))
}
