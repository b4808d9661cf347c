//! Uploads, allocations and copies that need not happen.

use crate::summary::check;
use expect_test::expect;

#[test]
fn the_same_bytes_again_are_no_ghost_to_rotate() {
    check(
        "buffer mesh 1024; vertices mesh
        --
        begin window
        glBufferSubData ARRAY_BUFFER 0 1024 same:1024; draw",
        expect![[r#"
            the window, stores color0 (262144)
            Warning[redundant-upload] line 4, 10 frames, 1024 bytes: buffer 7
            note[buffer-ghost] line 4, 11 frames, 0 bytes: buffer 7
            traffic 262144, avoidable 0, by hand 0
        "#]],
    );
}

#[test]
fn bytes_that_the_gpu_has_overwritten_are_needed_again() {
    check(
        "target layer 16
        --
        upload layer 0 0 16 16 same
        bind layer; draw
        present layer",
        expect![[r#"
            "layer", loads color0 (1024), stores color0 (1024)
            the window, stores color0 (262144)
            Warning[texture-ghost] line 3, 11 frames, 0 bytes: texture 7
            note[missing-clear] line 4, 12 frames, 1024 bytes: layer
            traffic 264192, avoidable 0, by hand 0
        "#]],
    );
}

#[test]
fn a_target_made_in_each_frame_is_churn() {
    check(
        "target scratch 512; begin scratch; draw
        present scratch
        glDeleteFramebuffers 1 [scratch]; glDeleteTextures 1 [scratch]",
        expect![[r#"
            "scratch", stores color0 (1048576)
            the window, stores color0 (262144)
            Warning[resource-churn] line 1, 12 frames, 0 bytes: texture 7
            traffic 1310720, avoidable 0, by hand 0
        "#]],
    );
}

#[test]
fn rows_could_be_one_upload() {
    check(
        "texture a 64; texture b 64; texture c 64; texture d 64
        --
        times 64 upload {a,b,c,d} 0 $ 64 1 new
        present {a,b,c,d}",
        expect![[r#"
            the window, stores color0 (262144)
            note[small-uploads] line 3, 12 frames, 0 bytes: texture 7, texture 8, texture 9, texture 10
            traffic 262144, avoidable 0, by hand 0
        "#]],
    );
}

#[test]
fn a_whole_copy_to_the_window_is_needless() {
    check(
        "target frame 256
        --
        begin frame; draw
        blit frame window 256",
        expect![[r#"
            "frame", stores color0 (262144)
            the window, stores color0 (262144)
            note[needless-copy] line 4, 11 frames, 524288 bytes: frame
            traffic 786432, avoidable 0, by hand 0
        "#]],
    );
}

#[test]
fn a_copy_of_what_is_also_sampled_is_needed() {
    check(
        "target frame 256
        --
        begin frame; draw
        blit frame window 256; bind window; draw frame",
        expect![[r#"
            "frame", stores color0 (262144)
            the window, stores color0 (262144)
            traffic 786432, avoidable 0, by hand 0
        "#]],
    );
}
