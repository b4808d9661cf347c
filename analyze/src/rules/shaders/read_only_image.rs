use crate::ledger::Text;
use crate::rules::standing::Verdicts;
use crate::timeline::{TextureUse, Work};
use std::rc::Rc;

rule! {
    /// A shader reads an image with `imageLoad`, and writes to it nowhere.
    ///
    /// ## Why
    /// Image loads go through the load and store unit. Samplers have a cache and a unit of their own, convert
    /// formats for free, and can read compressed framebuffers.
    ///
    /// ## Not when
    /// The shader stores to it, passes it to a function, or declares it `coherent` or `volatile`. The same work
    /// writes a texture that it also loads from through another image.
    ///
    /// ## Fix
    /// Declare a sampler, and call `texelFetch`.
    "read-only-image" in Shaders judges Draws;
}

fn judge(work: &Work, verdicts: &mut Verdicts) {
    let images = || work.setup.textures.iter().filter(|used| used.image_access.is_some());
    let is_aliased = |used: &TextureUse| images().filter(|other| Rc::ptr_eq(&other.texture, &used.texture)).count() > 1;
    if images().next().is_none() || images().any(|used| used.writes() && is_aliased(used)) {
        return;
    }
    for (code, image) in work.shaders().filter_map(|code| Some((code, code.facts.read_only_images.first()?))) {
        verdicts.add(work.line_cause(code.parsed, image.line), || {
            let message = format!("{} only loads from the image `{}`", code.program.describe(), image.name);
            Text::note(message, "declare a sampler, and call texelFetch()").at_line(code.parsed, image.line)
        });
    }
}
