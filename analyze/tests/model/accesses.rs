//! A binding is not an access.

use crate::summary::check;
use expect_test::expect;

#[test]
fn nothing_writes_a_readonly_block() {
    check(
        r#"program p "layout(std430, binding = 0) readonly buffer B { highp vec4 v; }; void main() { gl_Position = a * v; }" "layout(std430, binding = 0) readonly buffer B { highp vec4 v; }; uniform sampler2D s; void main() {  c = texture(s, v.xy); }"
        buffer data 16; glBindBufferBase SHADER_STORAGE_BUFFER 0 data; target dead 64; target scene 64
        --
        begin dead; draw
        begin scene; draw
        present scene"#,
        expect![[r#"
            "dead", stores color0 (16384)
            "scene", stores color0 (16384)
            the window, stores color0 (262144)
            Warning[unused-output] line 4, 11 frames, 16384 bytes: dead
            traffic 294912, avoidable 16384, by hand 0
        "#]],
    );
}

#[test]
fn a_pass_that_writes_a_block_is_not_dead() {
    check(
        r#"program p "layout(std430, binding = 0)  buffer B { highp vec4 v; }; void main() { gl_Position = a * v; }" "layout(std430, binding = 0)  buffer B { highp vec4 v; }; uniform sampler2D s; void main() { v.x = 1.; c = texture(s, v.xy); }"
        buffer data 16; glBindBufferBase SHADER_STORAGE_BUFFER 0 data; target dead 64; target scene 64
        --
        begin dead; draw
        begin scene; draw
        present scene"#,
        expect![[r#"
            "dead", stores color0 (16384)
            "scene", stores color0 (16384)
            the window, stores color0 (262144)
            Warning[missing-invalidate] line 5, 11 frames, 16384 bytes: dead
            Warning[backward-dependency] line 5, 12 frames, 0 bytes: buffer 10
            traffic 294912, avoidable 16384, by hand 0
        "#]],
    );
}

#[test]
fn asking_for_a_size_reads_no_texel() {
    check(
        r#"program p "uniform sampler2D s; void main() { gl_Position = a * vec4(textureSize(s, 0), 0, 1); }" ""
        target layer 64
        --
        glUseProgram plain; begin layer; draw
        glUseProgram p; present layer"#,
        expect![[r#"
            "layer", stores color0 (16384)
            the window, stores color0 (262144)
            traffic 278528, avoidable 0, by hand 0
        "#]],
    );
}

#[test]
fn a_fetch_in_the_vertex_shader_waits_for_the_pass() {
    check(
        r#"program p "uniform sampler2D s; void main() { gl_Position = a * vec4(texelFetch(s, ivec2(0), 0)); }" ""
        target layer 64
        --
        glUseProgram plain; begin layer; draw
        glUseProgram p; present layer"#,
        expect![[r#"
            "layer", stores color0 (16384)
            the window, stores color0 (262144)
            Warning[backward-dependency] line 5, 12 frames, 0 bytes: texture 10
            traffic 278528, avoidable 0, by hand 0
        "#]],
    );
}

#[test]
fn a_sampler_that_a_uniform_switches_off_reads_nothing() {
    check(
        r#"program p "" "uniform sampler2D s; uniform bool on; void main() { c = vec4(1); if (on) c = texture(s, vec2(0)); }"
        target layer 64
        --
        begin layer; begin window; glUniform1i 1 1; draw layer
        bind layer; invalidate COLOR_ATTACHMENT0
        bind window; glUniform1i 1 0; draw layer"#,
        expect![[r#"
            "layer", stores color0 (16384)
            the window, stores color0 (262144)
            traffic 278528, avoidable 0, by hand 0
        "#]],
    );
}

#[test]
fn a_sampler_that_a_uniform_switches_on_reads() {
    check(
        r#"program p "" "uniform sampler2D s; uniform bool on; void main() { c = vec4(1); if (on) c = texture(s, vec2(0)); }"
        target layer 64
        --
        begin layer; begin window; glUniform1i 1 1; draw layer
        bind layer; invalidate COLOR_ATTACHMENT0
        bind window; glUniform1i 1 1; draw layer"#,
        expect![[r#"
            "layer", stores color0 (16384)
            the window, stores color0 (262144)
            note[read-after-invalidate] line 6, 12 frames, 0 bytes: texture 10
            traffic 278528, avoidable 0, by hand 0
        "#]],
    );
}

#[test]
fn a_blit_whose_result_is_invalidated_and_read_is_still_wanted() {
    check(
        "target a 64; target b 64
        --
        begin a; draw
        blit a b 64
        invalidate COLOR_ATTACHMENT0
        present b",
        expect![[r#"
            "a", stores color0 (16384)
            "b"
            the window, stores color0 (262144)
            Error[read-after-invalidate] line 6, 12 frames, 0 bytes: texture 8
            note[needless-copy] line 4, 11 frames, 32768 bytes: a
            traffic 294912, avoidable 0, by hand 0
        "#]],
    );
}
