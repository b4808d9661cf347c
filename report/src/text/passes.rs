use super::{BOLD, Style};
use crate::units::{bytes, count, counted};
use tilelint_analyze::PassRecord;
use tilelint_trace::printable;

pub fn frame_heading(frame: u32, style: &Style) -> String {
    style.paint(BOLD, &format!("frame {frame}"))
}

pub fn pass(pass: &PassRecord) -> String {
    let moved = |names: &[&str], size: u64| {
        if names.is_empty() { "nothing".into() } else { format!("{} ({})", names.join(" "), bytes(size as f64)) }
    };
    let samples = if pass.samples > 1 { format!(", {} samples", pass.samples) } else { String::new() };
    let blits = if pass.blits > 0 { format!(", {}", counted(pass.blits, "blit")) } else { String::new() };
    let ended_by =
        serde_json::to_value(pass.ended_by).ok().and_then(|name| Some(name.as_str()?.to_owned())).unwrap_or_default();
    format!(
        "  {}, {}x{}{samples}: calls {} to {}, {}{blits}\n      loads {}; stores {}; ended by {ended_by}",
        printable(&pass.framebuffer),
        pass.width,
        pass.height,
        count(pass.first_call.0),
        count(pass.last_call.0),
        counted(pass.draws, "draw"),
        moved(&pass.loads, pass.load_bytes),
        moved(&pass.stores, pass.store_bytes),
    )
}
