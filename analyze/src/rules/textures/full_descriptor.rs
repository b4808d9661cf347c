use crate::Unit;
use crate::ledger::{Cause, Ledger, Text};
use crate::rules::Rule;
use crate::rules::code::has_border;
use crate::timeline::{Event, TextureUse};
use rustc_hash::{FxBuildHasher, FxHashMap};
use std::hash::BuildHasher;
use tilelint_trace::gl;

rule! {
    /// A pass uses more texture descriptors than the GPU's descriptor cache holds.
    ///
    /// ## Why
    /// Each pair of a texture and its sampler state has a descriptor, and a sample that misses their cache takes
    /// longer. Early Bifrost GPUs hold 16 compact descriptors or 8 full ones; later Malis hold 24 of either kind.
    /// A descriptor is full if its wrap modes differ (R is ignored for 2D), or it has a border clamp, a LOD
    /// clamp, a base level, a swizzle or anisotropy.
    ///
    /// ## Not when
    /// The profile has no such cache. Whether the draws meet in one tile is not known, so the finding is
    /// `likely`.
    ///
    /// ## Fix
    /// Use fewer textures in the pass, with atlases or arrays. On early Bifrost, leave those parameters at their
    /// first values, and use one wrap mode for all directions.
    "full-descriptor" in Textures hears Draw, PassEnd;
    struct FullDescriptor {
        /// For each open pass: whether each of its descriptors is full, by a hash of it.
        passes: FxHashMap<u64, FxHashMap<u64, bool>>,
        /// Some passes and descriptors that are known to be there.
        recent: [Option<(u64, u64)>; RECENT],
        /// The last draw's.
        material: Option<u64>,
    }
}

const MAX_DESCRIPTORS: usize = 1024;
const RECENT: usize = 32;

impl Rule for FullDescriptor {
    fn on(&mut self, event: &Event, ledger: &mut Ledger) {
        let [compact_room, full_room] =
            [ledger.profile.compact_descriptors.value, ledger.profile.full_descriptors.value].map(|room| room as usize);
        match *event {
            Event::Draw(work) if compact_room > 0 && self.material.replace(work.material) != Some(work.material) => {
                for used in work.sampled() {
                    let key = FxBuildHasher.hash_one((used.texture.borrow().identity.id, used.parameters.digest));
                    let recent = &mut self.recent[(key % RECENT as u64) as usize];
                    if let Some(pass) =
                        work.setup.pass.filter(|pass| recent.replace((*pass, key)) != Some((*pass, key)))
                    {
                        let known = self.passes.entry(pass).or_default();
                        if known.len() < MAX_DESCRIPTORS {
                            known.entry(key).or_insert_with(|| is_full(used));
                        }
                    }
                }
            }
            Event::PassEnd(pass) => {
                let Some(known) = self.passes.remove(&pass.id) else { return };
                let full = known.values().filter(|is_full| **is_full).count();
                if (known.len() - full) * full_room + full * compact_room <= compact_room * full_room {
                    return;
                }
                let text = || {
                    let start = format!("{} uses {} texture descriptors", pass.subject, known.len());
                    let (message, fix) = match full > 0 && full_room < compact_room {
                        true => (
                            format!(
                                "{start}, {full} of them full; the cache holds {compact_room} compact or {full_room} full"
                            ),
                            "use fewer textures, one wrap mode for all directions, and no LOD clamp, base level or swizzle",
                        ),
                        false => (
                            format!("{start}, and the cache holds {compact_room}"),
                            "use fewer textures in the pass, with atlases or arrays",
                        ),
                    };
                    Text::note(message, fix).likely()
                };
                ledger.report(Cause::at(pass.begun).on(pass.subject.clone()), text).touches(Unit::Draws, pass.draws);
            }
            _ => {}
        }
    }
}

fn is_full(used: &TextureUse) -> bool {
    let texture = used.texture.borrow();
    let sampler = &used.parameters;
    let wraps = [gl::TEXTURE_WRAP_S, gl::TEXTURE_WRAP_T, gl::TEXTURE_WRAP_R].map(|side| sampler.get(side));
    wraps[0] != wraps[1]
        || (texture.target == gl::TEXTURE_3D && wraps[0] != wraps[2])
        || has_border(sampler)
        || sampler.changed().any(|(pname, _)| {
            matches!(pname, gl::TEXTURE_MIN_LOD | gl::TEXTURE_MAX_LOD | gl::TEXTURE_MAX_ANISOTROPY_EXT)
        })
        || texture
            .parameters
            .changed()
            .any(|(pname, _)| matches!(pname, gl::TEXTURE_BASE_LEVEL | gl::TEXTURE_SWIZZLE_R..=gl::TEXTURE_SWIZZLE_A))
}
