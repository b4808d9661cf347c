//! What Mesa's drivers were seen to do with blits.

use crate::summary::check_on;
use expect_test::expect;

#[test]
fn panfrost_ends_every_pass_at_a_blit_and_no_clear_spares_its_load() {
    check_on(
        "panfrost",
        "target other 32; target from 64; target to 64
        --
        begin other; draw
        begin from; draw
        blit from to 64
        bind other; draw
        present to; draw other; draw from",
        expect![[r#"
            "from", stores color0 (16384)
            "other", stores color0 (4096)
            "to", loads color0 (16384), stores color0 (16384)
            "other", loads color0 (4096), stores color0 (4096)
            the window, stores color0 (262144)
            traffic 338602, avoidable 0, by hand 0
        "#]],
    );
}

#[test]
fn a_resolve_is_a_warning_only_where_samples_can_stay_on_the_chip() {
    let script = "target scene 64; glBindFramebuffer FRAMEBUFFER many
        glBindRenderbuffer RENDERBUFFER samples; glRenderbufferStorageMultisample RENDERBUFFER 4 RGBA8 64 64
        glFramebufferRenderbuffer FRAMEBUFFER COLOR_ATTACHMENT0 RENDERBUFFER samples
        --
        glBindFramebuffer FRAMEBUFFER many; clear; draw
        blit many scene 64
        present scene";
    check_on(
        "freedreno",
        script,
        expect![[r#"
        framebuffer 8, stores color0 (65536)
        "scene", stores color0 (16384)
        the window, stores color0 (262144)
        Warning[msaa-blit-resolve] line 6, 11 frames, 131072 bytes: framebuffer 8
        traffic 409600, avoidable 131072, by hand 0
    "#]],
    );
    check_on(
        "v3d",
        script,
        expect![[r#"
        framebuffer 8, stores color0 (65536)
        "scene", stores color0 (16384)
        the window, stores color0 (262144)
        note[msaa-blit-resolve] line 6, 11 frames, 131072 bytes: framebuffer 8
        traffic 409600, avoidable 0, by hand 0
    "#]],
    );
}
