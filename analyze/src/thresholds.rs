//! The limits of the rules that a project may set for itself.

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
#[non_exhaustive]
pub struct Thresholds {
    /// `draw-count`: the most draws in a frame.
    pub draws_per_frame: u32,
    /// `tiny-draws`: the most vertices in a draw that counts as small.
    pub tiny_draw_vertices: u32,
    /// The rules about meshes: the fewest vertices or indices in a draw that counts as large.
    pub large_mesh_vertices: u32,
    /// The rules about textures: the fewest texels in a base level that counts as large.
    pub large_texture_texels: u32,
    /// `high-msaa`: the most samples in a pixel.
    pub samples: u32,
    /// `uniform-size`: the most bytes of uniforms in one shader.
    pub uniform_bytes: u32,
    /// `workgroup-size`: the most invocations in a workgroup.
    pub workgroup_invocations: u32,
    /// `redundant-upload`: the fewest bytes in an upload that counts.
    pub redundant_upload_bytes: u32,
    /// `overdraw`: the most fragments for each pixel of a pass.
    pub overdraw: u32,
    /// `tiny-triangles`: the fewest pixels for each triangle in view.
    pub triangle_pixels: u32,
}

impl Default for Thresholds {
    fn default() -> Self {
        Thresholds {
            draws_per_frame: 500,
            tiny_draw_vertices: 32,
            large_mesh_vertices: 768,
            large_texture_texels: 256 * 256,
            samples: 4,
            uniform_bytes: 128,
            workgroup_invocations: 64,
            redundant_upload_bytes: 256,
            overdraw: 3,
            triangle_pixels: 4,
        }
    }
}
