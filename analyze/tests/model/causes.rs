//! Telling causes apart when one line serves them all.

use crate::summary::check;
use expect_test::expect;

#[test]
fn a_needed_pass_on_the_same_line_hides_no_waste() {
    check(
        "target shadow 64 depth; target scene 256 depth
        --
        begin shadow; solid; begin scene; solid; draw shadow.depth; draw shadow; present scene",
        expect![[r#"
            "shadow", stores color0+depth (32768)
            "scene", stores color0+depth (524288)
            the window, stores color0 (262144)
            Warning[missing-invalidate] line 3, 11 frames, 262144 bytes: scene
            traffic 819200, avoidable 262144, by hand 0
        "#]],
    );
}

#[test]
fn unlabelled_passes_of_one_size_differ_by_their_place_in_the_frame() {
    check(
        "unlabelled a 64 depth; unlabelled b 64 depth
        --
        begin a; solid; begin b; solid; draw a; draw a.depth; present b",
        expect![[r#"
            framebuffer 7, stores color0+depth (32768)
            framebuffer 9, stores color0+depth (32768)
            the window, stores color0 (262144)
            Warning[missing-invalidate] line 3, 11 frames, 16384 bytes: framebuffer 9
            traffic 327680, avoidable 16384, by hand 0
        "#]],
    );
}

#[test]
fn targets_used_in_turn_share_a_role() {
    check("unlabelled a 64 depth; unlabelled b 64 depth; unlabelled c 64 depth; unlabelled d 64 depth; unlabelled e 64 depth
        --
        begin {a,b,c,d,e}; solid; present {a,b,c,d,e}", expect![[r#"
            framebuffer 13, stores color0+depth (32768)
            the window, stores color0 (262144)
            Warning[missing-invalidate] line 3, 7 frames, 16384 bytes: 5 objects
            traffic 294912, avoidable 16384, by hand 0
        "#]]);
}

#[test]
fn each_object_has_its_own_bytes() {
    check(
        "target minimap 64 depth; target scene 256 depth
        --
        begin minimap; solid; begin scene; solid; draw minimap; present scene",
        expect![[r#"
            "minimap", stores color0+depth (32768)
            "scene", stores color0+depth (524288)
            the window, stores color0 (262144)
            Warning[missing-invalidate] line 3, 11 frames, 278528 bytes: scene, minimap
            traffic 819200, avoidable 278528, by hand 0
        "#]],
    );
}

#[test]
fn a_thousand_buffers_are_one_finding() {
    check(
        "times 1000 buffer sprite$ 64
        --
        begin window
        times 1000 rewrite sprite$",
        expect![[r#"
            the window, stores color0 (262144)
            Warning[buffer-ghost] line 4, 11 frames, 32000 bytes: 1000 objects
            traffic 291477, avoidable 29333, by hand 0
        "#]],
    );
}

#[test]
fn an_object_is_named_by_its_attachments_or_its_debug_group() {
    check(
        r#"unlabelled a 64 depth; label TEXTURE a; unlabelled b 128 depth
        --
        begin a; solid
        glPushDebugGroup 0 0 -1 "bloom"; begin b; solid; draw a; glPopDebugGroup
        present b"#,
        expect![[r#"
            "a", stores color0+depth (32768)
            framebuffer 9 in "bloom", stores color0+depth (131072)
            the window, stores color0 (262144)
            Warning[missing-invalidate] line 5, 11 frames, 65536 bytes: framebuffer 9 in "bloom"
            Warning[missing-invalidate] line 4, 11 frames, 16384 bytes: a
            traffic 425984, avoidable 81920, by hand 0
        "#]],
    );
}

#[test]
fn what_is_needed_in_some_frames_is_a_note() {
    check(
        "target scene 64 depth
        --
        begin scene; solid
        present scene; draw {scene.depth,checker}",
        expect![[r#"
            "scene", stores color0+depth (32768)
            the window, stores color0 (262144)
            note[missing-invalidate] line 4, 5 frames, 16384 bytes: scene
            traffic 294912, avoidable 0, by hand 0
        "#]],
    );
}
