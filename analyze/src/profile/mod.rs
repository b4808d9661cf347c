//! GPU profiles: the data in which tile GPUs and their drivers differ.

mod known;

use known::PROFILES;

/// Where a value comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Basis {
    /// The vendor's performance guide says so.
    Documented,
    /// Seen on the real driver.
    Measured,
    Assumed,
}

impl Basis {
    pub fn name(self) -> &'static str {
        ["documented", "measured", "assumed"][self as usize]
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Known<T> {
    pub value: T,
    basis: Basis,
}

macro_rules! profile {
    ($(#[doc = $meaning:literal] $field:ident: $type:ty,)*) => {
        #[derive(Debug)]
        pub struct Profile {
            pub name: &'static str,
            pub summary: &'static str,
            $(#[doc = $meaning] pub(crate) $field: Known<$type>,)*
        }

        impl Profile {
            /// Each value, as its meaning, itself and its basis.
            pub fn values(&self) -> Vec<(&'static str, String, Basis)> {
                vec![$(($meaning.trim(), self.$field.value.to_string(), self.$field.basis)),*]
            }
        }
    };
}

profile! {
    /// Frames that may be issued while an earlier one runs
    queue_depth: u32,
    /// Shader cores
    cores: u32,
    /// Clock, in MHz
    megahertz: u32,
    /// Picojoules for each byte of main memory traffic
    picojoules_per_byte: u32,
    /// Pixels along the side of a tile
    tile_side: u32,
    /// Colour bits a pixel that a full-size tile holds
    tile_bits: u32,
    /// Keeps a pass open for each framebuffer
    keeps_passes_open: bool,
    /// A pass waits for others on an attachment only once it uses that
    claims_attachments_on_use: bool,
    /// Settles a load at the first draw that uses the attachment
    tallies_moves: bool,
    /// Loads all that it has not cleared, used or not
    loads_unless_cleared: bool,
    /// Using one half of a packed depth-stencil loads the other too
    loads_other_half: bool,
    /// Stores colour and stencil that a draw has masked
    stores_masked: bool,
    /// Stores depth that is tested and not written
    stores_tested_depth: bool,
    /// Neither loads nor stores an attachment that the pass does not use
    skips_unused_attachments: bool,
    /// An invalidate spares the next pass its load
    invalidate_spares_load: bool,
    /// It does so even if the attachment has been drawn to since
    invalidate_outlasts_draws: bool,
    /// Invalidates work on colour
    invalidates_color: bool,
    /// An invalidate reaches a pass that is open but not the current one
    invalidates_any_pass: bool,
    /// Invalidates work on textures with several levels or layers
    invalidates_any_texture: bool,
    /// A clear that follows any draw of the pass is drawn, and spares no load
    draws_late_clears: bool,
    /// A clear of one half of a packed depth-stencil is drawn
    draws_half_clears: bool,
    /// A clear that follows a draw ends the pass
    late_clear_ends_pass: bool,
    /// A clear that is drawn depends on the textures of the last draw
    drawn_clears_sample: bool,
    /// A blit is never part of a pass with draws
    blits_apart: bool,
    /// A blit ends every open pass
    blit_ends_passes: bool,
    /// Has `EXT_multisampled_render_to_texture`, and so can leave samples on the chip
    resolves_on_chip: bool,
    /// Stencil that holds only its clear value is cleared again, not loaded
    remembers_clear_stencil: bool,
    /// Making a fence ends the open passes
    fence_ends_passes: bool,
    /// Updating a texture ends an open pass that sampled it
    texture_update_ends_pass: bool,
    /// Updating a buffer ends an open pass that used it
    buffer_update_ends_pass: bool,
    /// Such a pass takes no more draws, but is submitted only later
    update_defers_end: bool,
    /// An update of part of a buffer waits for the GPU, where others make a ghost
    partial_update_waits: bool,
    /// A synchronized map for writing ends an open pass that used the buffer
    map_ends_pass: bool,
    /// Invalidating map flags can override `UNSYNCHRONIZED` and ghost
    invalidating_map_ghosts: bool,
    /// Removes hidden opaque surfaces in any order
    hides_in_any_order: bool,
    /// Shades positions first, and the rest of a vertex only if it is seen
    shades_positions_first: bool,
    /// Has memory on the chip for a workgroup's shared variables
    has_shared_memory: bool,
    /// Compact texture descriptors that the cache holds (0: no such limit)
    compact_descriptors: u32,
    /// Full texture descriptors that the cache holds (0: no such limit)
    full_descriptors: u32,
}

/// Parts of renderers' names, each with its profile. The first that fits counts.
const HINTS: [(&str, &str); 10] = [
    ("panfrost", "panfrost"),
    ("mali", "mali"),
    ("immortalis", "mali"),
    ("powervr", "powervr"),
    ("adreno", "adreno"),
    ("vc4", "vc4"),
    ("videocore iv", "vc4"),
    ("v3d", "v3d"),
    ("videocore", "v3d"),
    // A tile GPU with no profile of its own.
    ("apple", "mali"),
];

impl Profile {
    /// The default comes first.
    pub fn all() -> &'static [Profile] {
        &PROFILES
    }

    pub fn named(name: &str) -> Option<&'static Profile> {
        PROFILES.iter().find(|profile| profile.name.eq_ignore_ascii_case(name))
    }

    /// The profile for a `GL_RENDERER`, or `None` if that is no tile GPU.
    pub fn of_renderer(renderer: &str) -> Option<&'static Profile> {
        let renderer = renderer.to_lowercase();
        let is_freedreno =
            renderer.strip_prefix("fd").is_some_and(|model| model.starts_with(|c: char| c.is_ascii_digit()));
        // Arm's own driver has a hyphen after "Mali", and Lima has none.
        let is_lima = ["mali400", "mali450"].contains(&renderer.as_str());
        let named = HINTS.into_iter().find(|(hint, _)| renderer.contains(hint)).map(|(_, name)| name);
        Profile::named(is_freedreno.then_some("freedreno").or(is_lima.then_some("lima")).or(named)?)
    }

    /// The names of those for which something holds.
    pub(crate) fn names_where(holds: impl Fn(&Profile) -> bool) -> Vec<&'static str> {
        PROFILES.iter().filter(|profile| holds(profile)).map(|profile| profile.name).collect()
    }

    /// `is_plain`: the image is all of its texture.
    pub(crate) fn heeds_invalidate(&self, is_color: bool, is_plain: bool) -> bool {
        (is_plain || self.invalidates_any_texture.value) && (!is_color || self.invalidates_color.value)
    }

    /// Frames that may be issued while an earlier one runs.
    pub fn frames_in_flight(&self) -> u32 {
        self.queue_depth.value
    }

    /// Milliwatts that so many bytes a second of main memory traffic take.
    pub fn milliwatts(&self, bytes_per_second: f64) -> f64 {
        bytes_per_second * f64::from(self.picojoules_per_byte.value) * 1e-9
    }

    /// Shader cycles that there are for each pixel.
    pub fn cycles_per_pixel(&self, pixels_per_second: f64) -> f64 {
        f64::from(self.cores.value * self.megahertz.value) * 1e6 / pixels_per_second
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn renderers_pick_their_profiles() {
        let name = |renderer| Profile::of_renderer(renderer).map(|profile| profile.name);
        assert_eq!(name("Mali-G52 (Panfrost)"), Some("panfrost"));
        assert_eq!(name("Mali-G78"), Some("mali"));
        assert_eq!(name("FD630"), Some("freedreno"));
        assert_eq!(name("Adreno (TM) 640"), Some("adreno"));
        assert_eq!([name("V3D 4.2.14.0"), name("VC4 V3D 2.1")], [Some("v3d"), Some("vc4")]);
        assert_eq!([name("Mali450"), name("Mali-400 MP")], [Some("lima"), Some("mali")]);
        assert_eq!(name("PowerVR Rogue GE8320"), Some("powervr"));
        assert_eq!(name("llvmpipe (LLVM 15.0.6, 256 bits)"), None);
    }

    #[test]
    fn two_cores_have_under_ten_cycles_a_pixel_at_1080p60() {
        assert!((PROFILES[0].cycles_per_pixel(1920.0 * 1080.0 * 60.0) - 9.6).abs() < 0.05);
    }
}
