//! GPU profiles: the data in which tile GPUs and their drivers differ.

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

const fn documented<T>(value: T) -> Known<T> {
    Known { value, basis: Basis::Documented }
}

const fn measured<T>(value: T) -> Known<T> {
    Known { value, basis: Basis::Measured }
}

const fn assumed<T>(value: T) -> Known<T> {
    Known { value, basis: Basis::Assumed }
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
    /// Neither loads nor stores an attachment that the pass does not use
    skips_unused_attachments: bool,
    /// An invalidate spares the next pass its load
    invalidate_spares_load: bool,
    /// Invalidates work on textures with several levels or layers
    invalidates_any_texture: bool,
    /// A clear that follows any draw of the pass is drawn, and spares no load
    draws_late_clears: bool,
    /// Stencil that holds only its clear value is cleared again, not loaded
    remembers_clear_stencil: bool,
    /// Making a fence ends the open passes
    fence_ends_passes: bool,
    /// Updating a texture ends an open pass that sampled it
    texture_update_ends_pass: bool,
    /// Updating a buffer ends an open pass that used it
    buffer_update_ends_pass: bool,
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

const MALI: Profile = Profile {
    name: "mali",
    summary: "Arm's driver for Mali",
    queue_depth: assumed(2),
    cores: assumed(2),
    megahertz: assumed(600),
    picojoules_per_byte: documented(100),
    tile_side: documented(16),
    tile_bits: documented(128),
    keeps_passes_open: documented(false),
    skips_unused_attachments: documented(false),
    invalidate_spares_load: documented(true),
    invalidates_any_texture: assumed(true),
    draws_late_clears: assumed(false),
    remembers_clear_stencil: assumed(false),
    fence_ends_passes: assumed(false),
    texture_update_ends_pass: documented(false),
    buffer_update_ends_pass: documented(false),
    map_ends_pass: assumed(true),
    invalidating_map_ghosts: documented(true),
    hides_in_any_order: documented(false),
    shades_positions_first: documented(true),
    has_shared_memory: documented(false),
    compact_descriptors: documented(24),
    full_descriptors: documented(24),
};

/// What is taken over from Mali where nothing is known of another GPU.
const LIKE_MALI: Profile = Profile {
    picojoules_per_byte: assumed(100),
    tile_side: assumed(16),
    tile_bits: assumed(128),
    keeps_passes_open: assumed(false),
    skips_unused_attachments: assumed(false),
    invalidate_spares_load: assumed(true),
    texture_update_ends_pass: assumed(false),
    buffer_update_ends_pass: assumed(false),
    invalidating_map_ghosts: assumed(false),
    hides_in_any_order: assumed(false),
    shades_positions_first: assumed(false),
    has_shared_memory: assumed(true),
    compact_descriptors: assumed(0),
    full_descriptors: assumed(0),
    ..MALI
};

static PROFILES: [Profile; 5] = [
    MALI,
    Profile {
        name: "mali-bifrost-early",
        summary: "Mali G71 r0p0, G51 up to r1p0 and G72 up to r0p2, which have a smaller descriptor cache",
        compact_descriptors: documented(16),
        full_descriptors: documented(8),
        ..MALI
    },
    Profile {
        name: "panfrost",
        summary: "Mesa's driver for Mali",
        keeps_passes_open: measured(true),
        skips_unused_attachments: measured(true),
        invalidate_spares_load: measured(false),
        invalidates_any_texture: measured(false),
        draws_late_clears: measured(true),
        remembers_clear_stencil: measured(true),
        fence_ends_passes: measured(true),
        texture_update_ends_pass: measured(true),
        buffer_update_ends_pass: measured(false),
        map_ends_pass: measured(false),
        invalidating_map_ghosts: assumed(false),
        ..MALI
    },
    Profile { name: "powervr", summary: "Imagination's PowerVR", hides_in_any_order: documented(true), ..LIKE_MALI },
    Profile {
        name: "adreno",
        summary: "Mesa's Freedreno driver for Adreno",
        buffer_update_ends_pass: measured(true),
        map_ends_pass: measured(true),
        ..LIKE_MALI
    },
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
        let hints = [("panfrost", "panfrost"), ("mali", "mali"), ("powervr", "powervr"), ("adreno", "adreno")];
        // These are tile GPUs with no profile of their own.
        let others = ["immortalis", "v3d", "vc4", "videocore", "apple"].map(|hint| (hint, "mali"));
        let named = hints.into_iter().chain(others).find(|(hint, _)| renderer.contains(hint)).map(|(_, name)| name);
        Profile::named(named.or(is_freedreno.then_some("adreno"))?)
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
        assert_eq!(name("FD630"), Some("adreno"));
        assert_eq!(name("PowerVR Rogue GE8320"), Some("powervr"));
        assert_eq!(name("llvmpipe (LLVM 15.0.6, 256 bits)"), None);
    }

    #[test]
    fn two_cores_have_under_ten_cycles_a_pixel_at_1080p60() {
        assert!((MALI.cycles_per_pixel(1920.0 * 1080.0 * 60.0) - 9.6).abs() < 0.05);
    }
}
