//! What one rule advises, no rule warns of.

use crate::script::calls;
use crate::summary::analyze;
use tilelint_analyze::{Analysis, FixKind, Profile, Rewriter, RuleInfo, Severity};
use tilelint_trace::{Boundary, CallStore};

/// A rule, what is set up, a frame that it speaks of, and a frame for each thing that it advises.
struct Advice(&'static str, &'static str, &'static str, &'static [&'static str]);

const BUFFERS: &str = "buffer a 65536; buffer b 65536; buffer c 65536; buffer d 65536";
const TEXTURES: &str = "texture a 64; texture b 64; texture c 64; texture d 64";
const SCENE: &str = "target scene 256 depth; target map 64";
const CLEAN_SCENE: &str = "begin scene; solid; invalidate DEPTH_ATTACHMENT; present scene";
const FENCED_RING: &str = "from 3 glClientWaitSync {2,3,4,1} 1 -1 = CONDITION_SATISFIED; begin window
    vertices {a,b,c,d}; map ARRAY_BUFFER 0 32 MAP_WRITE_BIT|MAP_UNSYNCHRONIZED_BIT; draw
    glFenceSync SYNC_GPU_COMMANDS_COMPLETE 0 = {1,2,3,4}";
const OLD_FENCE: &str = "begin window; draw; glFenceSync SYNC_GPU_COMMANDS_COMPLETE 0 = {1,2,3}
    from 2 glClientWaitSync {2,3,1} 1 -1 = CONDITION_SATISFIED";
const LATE_READ: &str = "begin window; draw
    glBindBuffer PIXEL_PACK_BUFFER {a,b,c}; glReadPixels 0 0 64 64 RGBA UNSIGNED_BYTE 0
    glBindBuffer PIXEL_PACK_BUFFER {b,c,a}; from 2 map PIXEL_PACK_BUFFER 0 16384 MAP_READ_BIT";

const ADVICE: &[Advice] = &[
    Advice(
        "backward-dependency",
        "target a 64; target b 64; target map 64
        program p \"uniform sampler2D s; void main() { gl_Position = texture(s, a.xy); }\" \"\"",
        "glUseProgram plain; begin a; draw; glUseProgram p; present a",
        &[
            "glUseProgram plain; begin a; draw; begin map; draw; glUseProgram p; present a; glUseProgram plain; draw map",
            "glUseProgram plain; begin {a,b}; draw; glUseProgram p; present {b,a}",
        ],
    ),
    Advice(
        "buffer-ghost",
        BUFFERS,
        "begin window; rewrite a",
        &[
            "begin window; rewrite {a,b,c,d}",
            "begin window; vertices a; glBufferData ARRAY_BUFFER 65536 new:65536 STREAM_DRAW; draw",
            "begin window; vertices a; glBufferData ARRAY_BUFFER 65536 null STREAM_DRAW; rewrite a",
            "begin window; vertices a; map ARRAY_BUFFER 0 65536 MAP_WRITE_BIT|MAP_INVALIDATE_BUFFER_BIT; draw",
            FENCED_RING,
        ],
    ),
    Advice(
        "fence-stall",
        "",
        "begin window; draw; glFenceSync SYNC_GPU_COMMANDS_COMPLETE 0 = 1; glClientWaitSync 1 1 -1 = CONDITION_SATISFIED",
        &[OLD_FENCE],
    ),
    Advice("finish-stall", "", "begin window; draw; glFinish", &["begin window; draw", OLD_FENCE]),
    Advice(
        "flush-in-pass",
        "",
        "begin window; draw; glFlush; draw",
        &["begin window; draw; draw", "begin window; draw; draw; glFlush"],
    ),
    Advice(
        "late-compile",
        "",
        "on 5,6,7,8,9 program late \"\" \"\"; present checker",
        &["on 0 program late \"\" \"\"; present checker"],
    ),
    Advice(
        "late-invalidate",
        SCENE,
        "begin scene; solid; present scene\nbind scene; invalidate DEPTH_ATTACHMENT",
        &[CLEAN_SCENE],
    ),
    Advice(
        "late-upload",
        "thread 1; context 2; thread 0",
        "on 5 texture big 1024; on 5 upload big 0 0 1024 1024 new; present checker; from 5 draw big",
        &[
            "on 0 texture big 1024; on 0 upload big 0 0 1024 1024 new; present checker; from 9 draw big",
            "thread 1; on 5 texture big 1024; on 5 upload big 0 0 1024 1024 new; on 5 glFinish
            thread 0; present checker; from 5 draw big",
            "thread 1; from 5 texture {a,b,c,d,e,f,g} 1024; from 5 upload {a,b,c,d,e,f,g} 0 0 1024 1024 new; glFinish
            thread 0; present checker; from 6 draw {g,a,b,c,d,e,f}",
        ],
    ),
    Advice(
        "map-invalidate",
        BUFFERS,
        "begin window; vertices {a,b,c,d}; map ARRAY_BUFFER 0 32 MAP_WRITE_BIT|MAP_INVALIDATE_BUFFER_BIT|MAP_UNSYNCHRONIZED_BIT; draw",
        &[FENCED_RING],
    ),
    Advice("map-stall", BUFFERS, "begin window; remap a", &[FENCED_RING, "begin window; remap {a,b,c,d}", LATE_READ]),
    Advice(
        "missing-clear",
        "",
        "bind window; draw",
        &["begin window; draw"],
    ),
    Advice("missing-invalidate", SCENE, "begin scene; solid; present scene", &[CLEAN_SCENE]),
    Advice(
        "msaa-blit-resolve",
        "target scene 256; glBindRenderbuffer RENDERBUFFER samples; glRenderbufferStorageMultisample RENDERBUFFER 4 RGBA8 256 256
        glBindFramebuffer FRAMEBUFFER samples; glFramebufferRenderbuffer FRAMEBUFFER COLOR_ATTACHMENT0 RENDERBUFFER samples",
        "begin samples; draw; blit samples scene 256; present scene",
        &["bind scene; on 0 glFramebufferTexture2DMultisampleEXT FRAMEBUFFER COLOR_ATTACHMENT0 TEXTURE_2D scene 0 4
            clear; draw; present scene"],
    ),
    Advice("needless-copy", "target frame 256", "begin frame; draw; blit frame window 256", &["begin window; draw"]),
    Advice(
        "partial-clear",
        "target scene 256",
        "bind scene; scissor 0 0 128 256; clear; scissor 128 0 128 256; clear; scissor off; draw; present scene",
        &["begin scene; draw; present scene"],
    ),
    Advice(
        "pass-split",
        "target map 64",
        "begin window; draw\nbegin map; draw\nbind window; draw map",
        &["begin map; draw; begin window; draw; draw map"],
    ),
    Advice(
        "pass-split",
        "target map 64; buffer stream 1024",
        "begin window\nbegin map; vertices stream; glBufferData ARRAY_BUFFER 1024 new:1024 STREAM_DRAW; draw\nbind window; draw map",
        &["begin map; draw; begin window; draw map"],
    ),
    Advice(
        "query-stall",
        "",
        "begin window; glBeginQuery ANY_SAMPLES_PASSED q; draw; glEndQuery ANY_SAMPLES_PASSED
        glGetQueryObjectuiv q QUERY_RESULT [1]",
        &["begin window; glBeginQuery ANY_SAMPLES_PASSED {a,b,c}; draw; glEndQuery ANY_SAMPLES_PASSED
            from 2 glGetQueryObjectuiv {b,c,a} QUERY_RESULT [1]"],
    ),
    Advice(
        "read-after-invalidate",
        "target map 64",
        "begin map; draw; invalidate COLOR_ATTACHMENT0; present map",
        &["begin map; draw; present map; bind map; invalidate COLOR_ATTACHMENT0", "bind map; invalidate COLOR_ATTACHMENT0; clear; present map"],
    ),
    Advice("readpixels-stall", BUFFERS, "begin window; draw; glReadPixels 0 0 64 64 RGBA UNSIGNED_BYTE client", &[LATE_READ]),
    Advice(
        "redundant-upload",
        TEXTURES,
        "upload a 0 0 64 64 same; present a",
        &["on 0 upload a 0 0 64 64 same; present a"],
    ),
    Advice(
        "resource-churn",
        "",
        "target scratch 512; clear; draw; present scratch; glDeleteFramebuffers 1 [scratch]; glDeleteTextures 1 [scratch]",
        &[
            "on 0 target scratch 512; begin scratch; draw; present scratch",
            "on 0,1,2,3 texture {a,b,c,d} 512; upload {a,b,c,d} 0 0 512 512 new; present {a,b,c,d}",
        ],
    ),
    Advice(
        "small-uploads",
        TEXTURES,
        "times 64 upload {a,b,c,d} 0 $ 64 1 new; present {a,b,c,d}",
        &["upload {a,b,c,d} 0 0 64 64 new; present {a,b,c,d}"],
    ),
    Advice(
        "texture-ghost",
        TEXTURES,
        "upload a 0 0 8 8 new; present a",
        &["times 4 upload {a,b,c,d} 0 $*8 8 8 new; present {a,b,c,d}"],
    ),
    Advice(
        "oversized-clear",
        "target large 512; target small 32",
        "begin large; glViewport 0 0 32 32; draw; present large",
        &["begin small; draw; present small"],
    ),
    Advice(
        "framebuffer-churn",
        SCENE,
        "begin map; glCheckFramebufferStatus FRAMEBUFFER; draw; present map",
        &["begin map; draw; present map"],
    ),
    Advice("unused-output", SCENE, "begin map; draw; present checker", &["present checker"]),
];

fn script(setup: &str, frame: &str) -> CallStore {
    calls(&format!("{setup}\n--\n{frame}"))
}

fn warnings(analysis: &Analysis) -> Vec<String> {
    let serious = analysis.findings.iter().filter(|finding| finding.severity > Severity::Note && !finding.is_hidden());
    serious.map(|finding| format!("{}: {}", finding.rule, finding.message)).collect()
}

#[test]
fn every_core_rule_has_its_advice_here() {
    for rule in RuleInfo::matching("core") {
        let Advice(_, setup, faulty, _) = ADVICE.iter().find(|advice| advice.0 == rule.id).expect(rule.id);
        let (mut analysis, _) = analyze(&script(setup, faulty), "mali", "all");
        assert!(analysis.take_grouped().iter().any(|finding| finding.rule == rule.id), "{} does not fire", rule.id);
    }
}

#[test]
fn following_the_words_brings_no_warning_on_any_gpu() {
    let mut wrong = Vec::new();
    for Advice(rule, setup, _, followed) in ADVICE {
        for (frame, gpu) in followed.iter().flat_map(|frame| Profile::all().iter().map(move |gpu| (frame, gpu.name))) {
            let (analysis, _) = analyze(&script(setup, frame), gpu, "all");
            for warning in warnings(&analysis) {
                wrong.push(format!("{rule} on {gpu}: {frame}\n  {warning}"));
            }
        }
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}

#[test]
fn each_remedy_brings_no_warning_and_the_first_saves_what_is_avoidable() {
    let (mut wrong, mut tried) = (Vec::new(), 0);
    for Advice(rule, setup, faulty, _) in ADVICE {
        let calls = script(setup, faulty);
        let (before, _) = analyze(&calls, "mali", "all");
        let found: Vec<_> = before.findings.iter().filter(|finding| finding.rule == *rule).collect();
        for (rank, remedy) in found[0].remedies.iter().enumerate() {
            let remedies = found.iter().flat_map(|finding| &finding.remedies).filter(|other| other.name == remedy.name);
            let edits: Vec<_> = remedies.flat_map(|remedy| remedy.edits.clone()).collect();
            let (mut rewriter, mut fixed) =
                (Rewriter::new(edits, Boundary::Swap, before.highest_name), CallStore::default());
            let mut keep = |call: &tilelint_trace::Call| {
                fixed.push(call);
                Ok(())
            };
            for call in calls.iter() {
                rewriter.feed(&call, &mut keep).unwrap();
            }
            rewriter.finish(&mut keep).unwrap();
            let (after, _) = analyze(&fixed, "mali", "all");
            tried += 1;
            wrong.extend(warnings(&after).iter().map(|warning| format!("{rule} by {}: {warning}", remedy.name)));
            let (avoidable, saved) = (before.avoidable(), before.totals.bytes as f64 - after.totals.bytes as f64);
            let promised = (avoidable.bytes - avoidable.by_hand) as f64;
            let is_promised =
                rank == 0 && found[0].severity > Severity::Note && found[0].fix_kind != Some(FixKind::WhatIf);
            if is_promised && (saved - promised).abs() > 0.05 * promised {
                wrong.push(format!("{rule} by {} saves {saved} of {promised}", remedy.name));
            }
        }
    }
    assert!(wrong.is_empty() && tried > ADVICE.len() / 2, "{}", wrong.join("\n"));
}
