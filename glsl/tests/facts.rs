use proptest::prelude::*;
use tilelint_glsl::{Mention, Shader, Stage, parse};

#[track_caller]
fn facts(stage: Stage, source: &str) -> Shader {
    parse(source, stage, "GL_EXT_known").unwrap()
}

#[track_caller]
fn fragment(source: &str) -> Shader {
    facts(Stage::Fragment, &format!("precision mediump float; {source}"))
}

#[track_caller]
fn compute(body: &str) -> Shader {
    let head = "#version 310 es\nlayout(local_size_x = 2 * 4, local_size_y = 8) in; shared uint tile[64];
        layout(std430) buffer B { uint total; uint data[]; }; layout(r32f) uniform highp image2D a, b;";
    facts(Stage::Compute, &format!("{head} void main() {{ uint i = gl_LocalInvocationIndex; {body} }}"))
}

fn names(mentions: &[Mention]) -> Vec<&str> {
    mentions.iter().map(|mention| mention.name.as_str()).collect()
}

/// Such as `s if u == 1; w!`, where the mark stands for a write.
fn accesses(shader: Shader) -> String {
    let access = |access: &tilelint_glsl::Access| {
        let tests = access.only_if.iter().map(|test| {
            let signs: String = ['<', '=', '>'].into_iter().zip(test.holds_if).filter(|x| x.1).map(|x| x.0).collect();
            format!(" if {} {signs} {}", test.uniform, test.number)
        });
        format!("{}{}{}", access.name, if access.writes { "!" } else { "" }, tests.collect::<String>())
    };
    shader.accesses.iter().map(access).collect::<Vec<_>>().join("; ")
}

#[test]
fn a_sampler_is_read_only_where_its_texels_are() {
    let head = "#version 300 es\nprecision mediump float; uniform sampler2D s, t; uniform bool on; uniform int mode;
        uniform U { int hidden; }; const int TWO = 2; in vec2 uv; out vec4 o;
        vec2 size(sampler2D x) { return vec2(textureSize(x, 0)); } vec4 tap(sampler2D x) { return texture(x, uv); }";
    for (body, expected) in [
        ("o = texture(s, uv / size(t));", "s"),
        ("if (on) o = tap(s); else o = tap(t);", "s if on <> 0; t if on = 0"),
        ("if (on) o = tap(s); o += tap(s);", "s"),
        ("if (!on && 1 < mode) o = tap(s);", "s if on = 0 if mode > 1"),
        ("if (on || mode == TWO) o = tap(s); else o = tap(t);", "s; t if on = 0 if mode <> 2"),
        ("if (mode != TWO) { o = vec4(1); return; } o = tap(s);", "s if mode = 2"),
        ("if (uv.x > 0.) { if (on) discard; } o = on ? vec4(0) : tap(t) + tap(s); o += tap(s);", "s; t if on = 0"),
        ("switch (mode) { case 0: if (on) return; break; default: o = tap(s); }", "s"),
        ("if (hidden == 1) o = tap(s); int mode = int(uv.x); if (mode == 1) o = tap(t);", "s; t"),
    ] {
        assert_eq!(accesses(facts(Stage::Fragment, &format!("{head} void main() {{ {body} }}"))), expected, "{body}");
    }
}

#[test]
fn blocks_and_images_are_written_only_by_what_writes_them() {
    assert_eq!(accesses(compute("tile[i] = data[i] + uint(imageSize(b).x);")), "");
    assert_eq!(accesses(compute("data[i] = 1u; imageStore(b, ivec2(0), imageLoad(a, ivec2(0)));")), "B!; a; b!");
    assert_eq!(accesses(compute("atomicAdd(total, 1u);")), "B; B!");
}

#[test]
fn only_a_discard_that_can_run_counts() {
    for dead in [
        "void main() { /* discard; */ } // discard",
        "void main() { // \\\n discard;\n }",
        "void main() {\n#if defined(GL_EXT_other) || __VERSION__ > 100\n discard;\n#endif\n}",
        "void main() {\n#ifdef GL_EXT_known\n#elif 1\n discard;\n#else\n discard;\n#endif\n}",
        "void main() { if (0xFFFFFFFF != -1) discard; }",
        "void unused() { discard; } void main() {}",
        "const int MODE = 2; void main() { if (MODE == 1 && gl_FragCoord.x > 0.0) discard; }",
    ] {
        assert_eq!(fragment(dead).discard, None, "{dead}");
    }
    let live =
        "\n#define KILL(x) if (x) \\\n discard\n#define CUT KILL\n/*\n*/ void f(void) {\nCUT(\ngl_FragCoord.x > 1.);\n}
        void main(void) { f(); }";
    assert_eq!(fragment(live).discard, Some(7));
}

#[test]
fn each_version_has_its_own_keywords() {
    fragment("uniform samplerExternalOES image2D; void main() { float sample, buffer, uint, filter, flat, layout; }");
    fragment("struct S { int S; }; void f(S); void main() { S S = S(1); S.S = 0xFFFFFFFF; }");
    facts(
        Stage::Vertex,
        "varying vec2 a, b; invariant a, b; invariant varying vec2 c; void main() { a = vec2(1e-3, .5); }",
    );
    facts(
        Stage::Vertex,
        "#version 300 es\nlayout(shared) uniform U { mat2x3 m; }; void main() { float shared = 1.f; }",
    );
    facts(
        Stage::Fragment,
        "#version 320 es\nsample in lowp vec2 a; __pixel_localEXT P { layout(r32f) highp float x; } p;",
    );
}

#[test]
fn macros_paste_and_do_not_recur() {
    let shader = fragment("\n#define J(a, b) a ## b\n#define v1 v1\nvarying vec2 J(v, 1), J(, w); void main() {}");
    assert_eq!(shader.inputs.iter().map(|input| input.name.as_str()).collect::<Vec<_>>(), ["v1", "w"]);
}

#[test]
fn alpha_is_followed_through_products() {
    let factors = |body: &str| {
        let head = "uniform sampler2D t; uniform vec4 tint; uniform mat4 m; varying vec4 v;";
        fragment(&format!("{head} void main() {{ {body} }}")).alpha_factors.map(|names| names.join(" "))
    };
    assert_eq!(factors("gl_FragColor = vec4(v.rgb, 1.0);").as_deref(), Some(""));
    assert_eq!(
        factors("vec4 c = texture2D(t, v.xy); c.rgb += v.rgb; gl_FragColor = c * tint;").as_deref(),
        Some("t tint")
    );
    for unknown in [
        "gl_FragColor = v;",
        "gl_FragColor = m * tint;",
        "gl_FragColor = tint.abgr;",
        "gl_FragColor = vec4(v.x, tint);",
        "gl_FragColor = tint; gl_FragColor[3] = v.x;",
        "gl_FragColor = tint; gl_FragColor.a *= 0.5;",
        "gl_FragColor.rgb = v.rgb;",
    ] {
        assert_eq!(factors(unknown), None, "{unknown}");
    }
}

#[test]
fn highp_is_left_to_what_may_need_it() {
    let shader = fragment(
        "uniform highp sampler2D t, heights; varying highp vec4 color, at, normal; void main() {
         gl_FragColor = texture2D(t, at.xy) * color * sin(texture2D(heights, at.zw)) * normalize(normal); }",
    );
    assert_eq!((names(&shader.highp_colors), names(&shader.highp_samplers)), (vec!["color"], vec!["t"]));
}

#[test]
fn uniforms_are_told_from_the_rest() {
    let shader = facts(
        Stage::Vertex,
        "struct L { vec4 used, unused; }; uniform L lights[4]; uniform mat4 p, v, spare, bones[2]; uniform int n;
         attribute vec4 at, bone, tint; varying vec4 c; void main() {
         for (int i = 0; i < 4; i++) c += lights[i].used * tint;
         gl_Position = p * (v * at);
         if (n > 0) gl_Position = p * v * bones[int(bone.x)] * at; }",
    );
    assert_eq!(shader.uniform_bytes, 4 * 16 + 4 * 64 + 4);
    assert_eq!(names(&shader.dynamic_indices), ["bones"]);
    assert_eq!(shader.uniform_expressions, [5]);
    assert_eq!((shader.uniform_branches[0].line, &shader.uniform_branches[0].uniforms[..]), (5, &["n".to_owned()][..]));
    assert_eq!(shader.inputs.iter().map(|input| input.feeds_position).collect::<Vec<_>>(), [true, true, false]);
}

#[test]
fn compute_habits() {
    assert_eq!(compute("").workgroup, Some((64, 2)));
    assert_eq!(names(&compute("tile[i] = data[i]; barrier(); data[i] = tile[63u - i];").shared_copies), ["tile"]);
    assert_eq!(compute("tile[i] = data[i]; barrier(); tile[i] += tile[0]; total = tile[1];").shared_copies, []);
    assert_eq!(names(&compute("atomicAdd(total, 1u);").contended_atomics), ["total"]);
    for spread in ["atomicAdd(data[i], 1u);", "atomicAdd(tile[0], 1u);", "if (i != 0u) return; atomicAdd(total, 1u);"] {
        assert_eq!(compute(spread).contended_atomics, [], "{spread}");
    }
    let copies = compute("imageStore(b, ivec2(i), imageLoad(a, ivec2(i)) + imageLoad(b, ivec2(i)));");
    assert_eq!(names(&copies.read_only_images), ["a"]);
}

#[test]
fn hostile_shaders_meet_a_limit_on_a_small_stack() {
    let doubling: String = (0..60).map(|n| format!("#define M{} M{n} M{n}\n", n + 1)).collect();
    let calls: String = (0..5000).map(|n| format!("void f{}() {{ f{n}(); }}", n + 1)).collect();
    let sources = [
        format!("#define M0\n{doubling}M60"),
        format!("#define M0 x\n{doubling}M60"),
        format!("#define F(x) x\n{}1{}", "F(".repeat(20_000), ")".repeat(20_000)),
        format!("#define D(x) x ## x\n#define E(x) D(x)\n{}a{}", "E(".repeat(60), ")".repeat(60)),
        format!("void main() {}", "{".repeat(100_000)),
        format!("void main() {{ int a = 1{}; }}", "+1".repeat(60_000)),
        format!("void main() {{ bool a = {}true; }}", "!".repeat(130_000)),
        format!("void main() {{ {}; }}", "if (true) ".repeat(30_000)),
        format!("{calls} void main() {{ f5000(); }}"),
        ";".repeat(1 << 20),
        " ".repeat(2 << 20),
    ];
    let check = move || {
        for source in sources {
            let reason = parse(&source, Stage::Vertex, "").unwrap_err().reason;
            assert!(reason.ends_with("limit"), "{reason}: {}", &source[..40]);
        }
        assert!(parse(&format!("#if {}1\n#endif", "(".repeat(100_000)), Stage::Vertex, "").is_err());
    };
    std::thread::Builder::new().stack_size(64 << 10).spawn(check).unwrap().join().unwrap();
}

proptest! {
    #[test]
    fn no_text_makes_the_parser_fail(words in prop::collection::vec(prop::sample::select(vec![
        "\n#define ", "\n#if ", "\n#else\n", "\n#endif\n", "\n", "defined", "##", "(", ")", "[", "]", "{", "}", ",", ";",
        ".", "=", "/", "/*", "\\", "a", " b ", "0", "1e", "0x", "99999999999", "é", " struct ", " vec4 ", " void main() {",
    ]), 0..24)) {
        let reason = parse(&words.concat(), Stage::Fragment, "").err().map(|error| error.reason);
        prop_assert_ne!(reason, Some("the parser failed"));
    }
}
