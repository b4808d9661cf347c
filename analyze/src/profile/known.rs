//! The values of each profile.

use super::{Basis, Known, Profile};

const fn documented<T>(value: T) -> Known<T> {
    Known { value, basis: Basis::Documented }
}

const fn measured<T>(value: T) -> Known<T> {
    Known { value, basis: Basis::Measured }
}

const fn assumed<T>(value: T) -> Known<T> {
    Known { value, basis: Basis::Assumed }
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
    claims_attachments_on_use: assumed(false),
    tallies_moves: assumed(false),
    loads_unless_cleared: assumed(false),
    loads_other_half: assumed(true),
    stores_masked: assumed(true),
    stores_tested_depth: assumed(true),
    skips_unused_attachments: documented(false),
    invalidate_outlasts_draws: assumed(false),
    invalidates_color: assumed(true),
    invalidates_any_pass: assumed(false),
    draws_half_clears: assumed(false),
    late_clear_ends_pass: assumed(false),
    drawn_clears_sample: assumed(false),
    blits_apart: assumed(false),
    blit_ends_passes: assumed(false),
    resolves_on_chip: documented(true),
    update_defers_end: assumed(false),
    partial_update_waits: assumed(false),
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
    resolves_on_chip: assumed(true),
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

/// What Mesa's other tile drivers have in common.
const MESA: Profile = Profile {
    keeps_passes_open: measured(true),
    tallies_moves: measured(true),
    skips_unused_attachments: measured(true),
    invalidate_spares_load: measured(true),
    invalidates_color: measured(true),
    invalidates_any_pass: measured(true),
    invalidates_any_texture: assumed(false),
    drawn_clears_sample: measured(true),
    blits_apart: measured(true),
    resolves_on_chip: measured(true),
    fence_ends_passes: measured(true),
    texture_update_ends_pass: measured(true),
    buffer_update_ends_pass: measured(false),
    partial_update_waits: measured(true),
    map_ends_pass: measured(true),
    ..LIKE_MALI
};

/// GLES 2 has no blits, fences or maps of its own to measure.
const MESA_GLES2: Profile = Profile {
    late_clear_ends_pass: measured(true),
    blits_apart: assumed(true),
    fence_ends_passes: assumed(true),
    map_ends_pass: assumed(true),
    has_shared_memory: assumed(false),
    ..MESA
};

pub(super) static PROFILES: [Profile; 9] = [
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
        drawn_clears_sample: measured(true),
        stores_masked: assumed(false),
        stores_tested_depth: measured(false),
        remembers_clear_stencil: measured(true),
        blits_apart: measured(true),
        blit_ends_passes: measured(true),
        resolves_on_chip: measured(true),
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
        summary: "Qualcomm's driver for Adreno",
        buffer_update_ends_pass: assumed(true),
        ..LIKE_MALI
    },
    Profile {
        name: "freedreno",
        summary: "Mesa's driver for Adreno",
        claims_attachments_on_use: measured(true),
        loads_other_half: measured(true),
        stores_masked: measured(true),
        stores_tested_depth: measured(false),
        buffer_update_ends_pass: measured(true),
        update_defers_end: measured(true),
        partial_update_waits: measured(false),
        ..MESA
    },
    Profile {
        name: "v3d",
        summary: "Mesa's driver for VideoCore VI and VII, as in Raspberry Pi 4 and 5",
        tile_side: measured(64),
        loads_other_half: measured(false),
        stores_masked: measured(false),
        stores_tested_depth: measured(false),
        invalidate_outlasts_draws: measured(true),
        draws_half_clears: measured(true),
        resolves_on_chip: measured(false),
        ..MESA
    },
    Profile {
        name: "lima",
        summary: "Mesa's driver for Mali-400 and Mali-450",
        claims_attachments_on_use: measured(true),
        loads_unless_cleared: measured(true),
        loads_other_half: measured(false),
        stores_masked: measured(true),
        stores_tested_depth: measured(true),
        invalidate_spares_load: measured(false),
        ..MESA_GLES2
    },
    Profile {
        name: "vc4",
        summary: "Mesa's driver for VideoCore IV, as in Raspberry Pi 3",
        tile_side: measured(64),
        tallies_moves: assumed(true),
        skips_unused_attachments: assumed(true),
        invalidate_spares_load: assumed(false),
        invalidates_color: assumed(false),
        invalidates_any_pass: assumed(true),
        draws_half_clears: measured(true),
        resolves_on_chip: measured(false),
        ..MESA_GLES2
    },
];
