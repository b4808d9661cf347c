//! Which bytes move, and who owns those that are wasted.

use crate::summary::check;
use expect_test::expect;

#[test]
fn only_the_tiles_under_the_scissor_move() {
    check(
        "target layer 256; begin layer; draw
        --
        bind layer; scissor 16 64 16 16; clear; draw; scissor off
        present layer",
        expect![[r#"
            "layer", loads color0 (1024), stores color0 (1024)
            the window, stores color0 (262144)
            traffic 285866, avoidable 0, by hand 0
        "#]],
    );
}

#[test]
fn only_the_tiles_in_the_viewport_move() {
    check(
        "target atlas 256; begin atlas; draw
        --
        bind atlas; glViewport 0 0 40 40; draw
        present atlas",
        expect![[r#"
            "atlas", loads color0 (9216), stores color0 (9216)
            the window, stores color0 (262144)
            traffic 300885, avoidable 0, by hand 0
        "#]],
    );
}

#[test]
fn only_the_damage_region_moves() {
    check(
        "eglQuerySurface 1 1 BUFFER_AGE_EXT [1] = 1; eglSetDamageRegionKHR 1 1 [32,32,32,32] 1 = 1
        bind window; draw",
        expect![[r#"
            the window, loads color0 (4096), stores color0 (4096)
            traffic 7850, avoidable 0, by hand 0
        "#]],
    );
}

#[test]
fn scissored_clears_add_up_to_a_whole_one() {
    check(
        "target scene 128 depth
        --
        bind scene; scissor 0 0 64 128; clear; solid
        scissor 64 0 64 128; clear; solid; scissor off
        present scene",
        expect![[r#"
            "scene", loads color0+depth (131072), stores color0+depth (131072)
            the window, stores color0 (262144)
            Warning[missing-invalidate] line 5, 11 frames, 65536 bytes: scene
            Warning[partial-clear] line 3, 11 frames, 65536 bytes: scene
            Warning[partial-clear] line 3, 11 frames, 65536 bytes: scene
            traffic 513365, avoidable 185685, by hand 0
        "#]],
    );
}

#[test]
fn a_dead_pass_owns_the_bytes_of_its_cuts() {
    check(
        "target unused 256
        --
        begin unused; draw
        glFlush; draw
        present checker",
        expect![[r#"
            "unused", stores color0 (262144)
            "unused", loads color0 (262144), stores color0 (262144)
            the window, stores color0 (262144)
            Warning[unused-output] line 4, 11 frames, 524288 bytes: unused
            Warning[unused-output] line 3, 11 frames, 262144 bytes: unused
            note[flush-in-pass] line 4, 12 frames, 43690 bytes: unused
            traffic 1048576, avoidable 742741, by hand 0
        "#]],
    );
}

#[test]
fn what_only_a_dead_pass_reads_is_dead_too() {
    check(
        "target first 64; target second 128
        --
        begin first; draw
        begin second; draw first
        present checker",
        expect![[r#"
            "first", stores color0 (16384)
            "second", stores color0 (65536)
            the window, stores color0 (262144)
            Warning[unused-output] line 4, 11 frames, 65536 bytes: second
            Warning[unused-output] line 3, 11 frames, 16384 bytes: first
            traffic 344064, avoidable 81920, by hand 0
        "#]],
    );
}

#[test]
fn a_stall_owns_the_cuts_that_it_makes() {
    check(
        "begin window; draw
        times 3 remap corners",
        expect![[r#"
            the window, stores color0 (262144)
            the window, loads color0 (262144), stores color0 (262144)
            the window, loads color0 (262144), stores color0 (262144)
            the window, loads color0 (262144), stores color0 (262144)
            Warning[map-stall] line 2, 12 frames, 1572864 bytes: buffer 5
            traffic 1835008, avoidable 1572864, by hand 0
        "#]],
    );
}

#[test]
fn the_gpu_orders_its_own_mipmaps() {
    check(
        "texture mirror 128 RGBA8 8; glBindFramebuffer FRAMEBUFFER mirror; attach COLOR_ATTACHMENT0 mirror
        --
        begin mirror; draw
        glBindTexture TEXTURE_2D mirror; glGenerateMipmap TEXTURE_2D
        present mirror",
        expect![[r#"
            framebuffer 7, stores color0 (65536)
            the window, stores color0 (262144)
            traffic 349524, avoidable 0, by hand 0
        "#]],
    );
}
