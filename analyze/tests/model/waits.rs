//! What cuts a pass, what stalls, and how work ages.

use crate::summary::{check, check_on};
use expect_test::expect;

#[test]
fn a_query_does_not_excuse_a_flush() {
    check(
        "target scene 128
        --
        begin scene; glBeginQuery ANY_SAMPLES_PASSED {q0,q1,q2,q3}; draw; glEndQuery ANY_SAMPLES_PASSED
        glFlush; draw
        present scene",
        expect![[r#"
            "scene", stores color0 (65536)
            "scene", loads color0 (65536), stores color0 (65536)
            the window, stores color0 (262144)
            Warning[flush-in-pass] line 4, 12 frames, 131072 bytes: scene
            traffic 458752, avoidable 131072, by hand 0
        "#]],
    );
}

#[test]
fn a_query_does_not_excuse_a_split() {
    check(
        "target scene 128; target map 64
        --
        begin scene; glBeginQuery ANY_SAMPLES_PASSED {q0,q1,q2,q3}; draw; glEndQuery ANY_SAMPLES_PASSED
        begin map; draw
        bind scene; draw
        present scene; draw map",
        expect![[r#"
            "scene", stores color0 (65536)
            "map", stores color0 (16384)
            "scene", loads color0 (65536), stores color0 (65536)
            the window, stores color0 (262144)
            Warning[pass-split] line 5, 12 frames, 131072 bytes: scene
            traffic 475136, avoidable 131072, by hand 0
        "#]],
    );
}

#[test]
fn a_dispatch_cuts_a_pass() {
    check_on(
        "panfrost",
        r#"compute step "layout(std430, binding = 0) buffer B { vec4 v; }; void main() { v.x += 1.; }"
        buffer data 16; glBindBufferBase SHADER_STORAGE_BUFFER 0 data
        --
        glUseProgram plain; begin window; draw
        glUseProgram step; glDispatchCompute 1 1 1
        glUseProgram plain; draw"#,
        expect![[r#"
            the window, stores color0 (262144)
            the window, loads color0 (262144), stores color0 (262144)
            Warning[flush-in-pass] line 5, 12 frames, 524288 bytes: the window
            traffic 786432, avoidable 524288, by hand 524288
        "#]],
    );
}

#[test]
fn a_flush_that_exports_a_native_fence_is_needed() {
    check("begin window; draw
        eglCreateSyncKHR 1 SYNC_NATIVE_FENCE_ANDROID null = 7; glFlush; eglDupNativeFenceFDANDROID 1 7 = 9; eglDestroySync 1 7 = 1
        draw", expect![[r#"
            the window, stores color0 (262144)
            the window, loads color0 (262144), stores color0 (262144)
            traffic 786432, avoidable 0, by hand 0
        "#]]);
}

#[test]
fn a_wait_for_another_thread_is_no_stall() {
    check(
        "begin window; draw
        eglCreateSyncKHR 1 SYNC_REUSABLE_KHR null = 7; eglClientWaitSyncKHR 1 7 0 -1 = 12534; eglDestroySync 1 7 = 1",
        expect![[r#"
            the window, stores color0 (262144)
            traffic 262144, avoidable 0, by hand 0
        "#]],
    );
}

#[test]
fn a_wait_for_the_gpu_is_a_stall() {
    check(
        "begin window; draw
        eglCreateSyncKHR 1 SYNC_FENCE null = 7; eglClientWaitSyncKHR 1 7 0 -1 = 12534; eglDestroySync 1 7 = 1",
        expect![[r#"
            the window, stores color0 (262144)
            Warning[fence-stall] line 2, 12 frames, 0 bytes
            traffic 262144, avoidable 0, by hand 0
        "#]],
    );
}

#[test]
fn another_windows_swaps_age_nothing() {
    check(
        "buffer a 65536; buffer b 65536
        --
        from 1 context 2; from 1 clear; from 1 eglSwapBuffers 1 2 = 1; context 1
        begin window; rewrite {a,b}",
        expect![[r#"
            the window, stores color0 (262144)
            the window, stores color0 (262144)
            Warning[buffer-ghost] line 4, 10 frames, 65504 bytes: buffer 7, buffer 8
            traffic 557029, avoidable 54586, by hand 0
        "#]],
    );
}
