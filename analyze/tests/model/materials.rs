//! Draws that share a material are still told apart by their meshes and uniforms.

use crate::script::calls;
use crate::summary::analyze;

const SET_UP: &str = "target scene 64 depth; texture wall 1024; upload wall 0 0 1024 1024 new; buffer a 64; buffer b 64
    program p \"uniform mat4 m; void main() { gl_Position = m * a; }\" \"\"; glEnable DEPTH_TEST";
const FLAT: &str = "glUniformMatrix4fv 2 1 0 [1,0,0,0,0,1,0,0,0,0,1,0,0,0,0,1]";
const DEEP: &str = "glUniformMatrix4fv 2 1 0 [1,0,0,0,0,1,0,0,0,0,1,1,0,0,0,0]";

/// Of the draws, for each of a rule's findings.
fn shares(rule: &str, frame: &str) -> Vec<f64> {
    let (analysis, _) = analyze(&calls(&format!("{SET_UP}\n--\nbegin scene; {frame}")), "mali", rule);
    analysis.findings.iter().map(|finding| finding.share.unwrap().fraction).collect()
}

#[test]
fn each_draws_own_matrix_says_whether_it_needs_mipmaps() {
    for between in ["", "vertices b"] {
        for (first, second, expected) in
            [(FLAT, FLAT, &[][..]), (FLAT, DEEP, &[0.5]), (DEEP, FLAT, &[0.5]), (DEEP, DEEP, &[1.0])]
        {
            let frame = format!("vertices a; {first}; draw wall; {between}; {second}; draw wall");
            assert_eq!(shares("missing-mipmaps", &frame), expected, "{frame}");
        }
    }
}

#[test]
fn a_transposed_matrix_is_read_by_rows() {
    let moved = "glUniformMatrix4fv 2 1 1 [1,0,0,1,0,1,0,1,0,0,1,0,0,0,0,1]";
    let deep = "glUniformMatrix4fv 2 1 1 [1,0,0,0,0,1,0,0,0,0,1,0,0,0,1,0]";
    assert_eq!(shares("missing-mipmaps", &format!("{moved}; draw wall")), [0.0; 0]);
    assert_eq!(shares("missing-mipmaps", &format!("{deep}; draw wall")), [1.0]);
}

#[test]
fn each_mesh_counts_for_its_own_material() {
    let frame = format!("{DEEP}; vertices a; draw; vertices b; draw; draw wall; vertices a; draw wall");
    assert_eq!(shares("missing-mipmaps", &frame), [0.5]);
}

#[test]
fn a_buffer_that_only_a_later_mesh_has_is_in_use() {
    let write = "glBufferSubData ARRAY_BUFFER 0 32 new:32";
    let ghosts = |draws: &str| {
        let script = format!("{SET_UP}\n--\nbegin scene; {draws}; vertices b; {write}");
        analyze(&calls(&script), "mali", "core").0.totals.ghosts
    };
    assert_eq!(ghosts("vertices a; draw; draw"), 0);
    assert_eq!(ghosts("vertices a; draw; vertices b; draw"), crate::script::FRAMES as u64);
}
