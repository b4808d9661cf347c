//! Extensions that discard are invalidates.

use crate::summary::check;
use expect_test::expect;

#[test]
fn multisampled_render_to_texture_discards_depth() {
    check(
        "target scene 128 depth
        glFramebufferTexture2DMultisampleEXT FRAMEBUFFER COLOR_ATTACHMENT0 TEXTURE_2D scene 0 4
        glFramebufferTexture2DMultisampleEXT FRAMEBUFFER DEPTH_ATTACHMENT TEXTURE_2D scene.depth 0 4
        --
        begin scene; solid
        present scene",
        expect![[r#"
            "scene", stores color0 (65536)
            the window, stores color0 (262144)
            traffic 327680, avoidable 0, by hand 0
        "#]],
    );
    check(
        "target scene 128 depth
        glFramebufferTexture2DMultisampleEXT FRAMEBUFFER COLOR_ATTACHMENT0 TEXTURE_2D scene 0 4
        glFramebufferTexture2DMultisampleEXT FRAMEBUFFER DEPTH_ATTACHMENT TEXTURE_2D scene.depth 0 4
        --
        begin scene; solid
        present scene; draw scene.depth",
        expect![[r#"
            "scene", stores color0 (65536)
            the window, stores color0 (262144)
            Error[read-after-invalidate] line 6, 12 frames, 0 bytes: texture 8
            traffic 327680, avoidable 0, by hand 0
        "#]],
    );
}

#[test]
fn tiled_rendering_drops_what_its_mask_leaves_out() {
    check(
        "target scene 128 depth
        --
        bind scene; glStartTilingQCOM 0 0 128 128 0; clear; solid; glEndTilingQCOM COLOR_BUFFER_BIT0_QCOM
        present scene",
        expect![[r#"
            "scene", stores color0 (65536)
            the window, stores color0 (262144)
            traffic 327680, avoidable 0, by hand 0
        "#]],
    );
}

#[test]
fn discarding_half_of_a_packed_depth_stencil_loses_both() {
    check("target scene 128 depth-stencil
        --
        begin scene; solid
        glDiscardFramebufferEXT FRAMEBUFFER 1 [DEPTH_ATTACHMENT]
        present scene
        bind scene; glEnable STENCIL_TEST; glStencilFunc EQUAL 0 255; draw; glDisable STENCIL_TEST; invalidate DEPTH_STENCIL_ATTACHMENT
        bind window; draw scene", expect![[r#"
            "scene", stores color0 (65536)
            the window, stores color0 (262144)
            "scene", loads color0 (65536), stores color0 (65536)
            the window, loads color0 (262144), stores color0 (262144)
            Error[read-after-invalidate] line 6, 12 frames, 0 bytes: scene
            note[pass-split] line 7, 12 frames, 524288 bytes: the window
            traffic 983040, avoidable 0, by hand 0
        "#]]);
}

#[test]
fn invalidating_half_of_it_keeps_the_other() {
    check("target scene 128 depth-stencil
        --
        begin scene; solid
        glInvalidateFramebuffer FRAMEBUFFER 1 [DEPTH_ATTACHMENT]
        present scene
        bind scene; glEnable STENCIL_TEST; glStencilFunc EQUAL 0 255; draw; glDisable STENCIL_TEST; invalidate DEPTH_STENCIL_ATTACHMENT
        bind window; draw scene", expect![[r#"
            "scene", stores color0+depth+stencil (131072)
            the window, stores color0 (262144)
            "scene", loads color0+depth+stencil (131072), stores color0 (65536)
            the window, loads color0 (262144), stores color0 (262144)
            note[pass-split] line 7, 12 frames, 524288 bytes: the window
            traffic 1114112, avoidable 0, by hand 0
        "#]]);
}
