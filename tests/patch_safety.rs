//! A hunk assumes nothing about the code around it.

use crate::checkout::Checkout;
use crate::harness::{Random, warned};

const HEAD: &str = "#include <GLES3/gl3.h>\n#include \"engines.h\"\n";
const COMMON: &str = "static Target scene;\nstatic int count;
__attribute__((destructor)) static void tell(void) { printf(\"%d\\n\", count); }\n";
const MAIN: &str = "int main(void) { return run((Scene[]){{\"\", frame}, {0}}, 2, (char *[]){\"\", \"\"}); }\n";
const WITH_DEPTH: &str = "if (!n) scene = target(W, H, GL_DEPTH_COMPONENT24);\n";
const LEAVE: &str = "glBindFramebuffer(GL_FRAMEBUFFER, 0);";
const SHOW: &str = "glClear(GL_COLOR_BUFFER_BIT);\ncover(scene.color);\n";

/// `declared` stands before the function that draws a frame.
fn program(declared: &str, frame: &str) -> String {
    format!("{HEAD}{COMMON}{declared}\nstatic void frame(int n) {{\n{frame}\n}}\n{MAIN}")
}

/// What it prints and draws last, in both its configurations.
fn behaviour(checkout: &Checkout) -> Vec<(String, Vec<u8>)> {
    let of = |flag: &str| {
        let printed = checkout
            .shell(&format!("cc {flag} src/own.c -o other -lEGL -lGLESv2; SCENES_DUMP=other.ppm ./other"))
            .stdout;
        (printed, std::fs::read(checkout.folder.path("other.ppm")).unwrap())
    };
    vec![of(""), of("-DOTHER")]
}

/// Applies the patch, and checks that it does no harm. Gives the diff, what was said, and whether the warnings are gone.
fn patched(source: &str) -> (String, String, bool) {
    let checkout = Checkout::new("cc -g src/own.c");
    checkout.write("src/own.c", source);
    let before = behaviour(&checkout);
    checkout.build().record("");
    assert!(!warned(&checkout.report()).is_empty(), "{source}");
    let told = checkout.patch();
    checkout.write("fixes.diff", &told.stdout);
    checkout.shell("git apply --allow-empty fixes.diff");
    assert!(behaviour(&checkout) == before, "{source}\n{}", told.stdout);
    checkout.build().record("");
    (told.stdout, told.stderr, warned(&checkout.report()).is_empty())
}

#[test]
fn a_moved_clear_keeps_the_values_that_it_had() {
    for between in ["*red = 0;", "darken(red);", "free(red);", "DARKEN;"] {
        let frame = format!(
            "if (!n) scene = target(W, H, 0);\nfloat *red = malloc(sizeof *red);\n*red = n / 12.f;\n{LEAVE}
            glClearColor(*red, 0, 0, 1);\nglClear(GL_COLOR_BUFFER_BIT);\n{between}
            bind(scene);\nglClearColor(0, 1, 0, 1);\nclear_all();\nsprite(n);\n{LEAVE}\nquad(scene.color, 0, 0, 1, 0);"
        );
        let (diff, said, is_gone) =
            patched(&program("static void darken(float *v) { *v = 0; }\n#define DARKEN *red = 0", &frame));
        assert!(is_gone && said.contains("proved on the 12 frames"), "{between}\n{diff}{said}");
    }
}

#[test]
fn a_macro_that_does_more_than_its_name_says_is_not_dropped() {
    for call in ["glFlush();", "submit();"] {
        let declared = "#define glFlush() (count++, glFlush())\nstatic void submit(void) { glFlush(); }";
        let (diff, _, _) = patched(&program(declared, &format!("begin_window();\nsprite(n);\n{call}\nsprite(n + 4);")));
        assert_eq!(diff, "");
    }
}

#[test]
fn the_hunk_goes_to_the_line_that_owns_the_pass() {
    let helper = format!("void end_target(void) {{\nsprite(3);\n{LEAVE}\n}}");
    let (diff, said, _) =
        patched(&program(&helper, &format!("{WITH_DEPTH}begin(scene);\nsolids(n);\nend_target();\n{SHOW}")));
    assert!(diff.is_empty() && said.contains("no hunk"), "{diff}");
    let helper = format!("void end_target(void) {{\n{LEAVE}\n}}");
    let (diff, _, is_gone) =
        patched(&program(&helper, &format!("{WITH_DEPTH}begin(scene);\nsolids(n);\nend_target();\n{SHOW}")));
    assert!(is_gone && diff.contains("+}\n end_target();"), "{diff}");
}

#[test]
fn the_names_that_a_file_sees_are_found_under_conditions_and_through_glfw() {
    let source = program("", &format!("{WITH_DEPTH}begin(scene);\nsolids(n);\n{LEAVE}\n{SHOW}"));
    let (diff, _, is_gone) = patched(&format!("#define IMPLEMENTATION\n#if defined(IMPLEMENTATION)\n{source}#endif\n"));
    assert!(is_gone && !diff.contains("+#if"), "{diff}");
    // The kit's own includes are out of sight behind a macro.
    let with = |head: &str| source.replace(HEAD, &format!("{head}\n#define KIT \"engines.h\"\n#include KIT\n"));
    let (diff, _, is_gone) =
        patched(&with("#ifdef OTHER\n#include <GLES2/gl2.h>\n#else\n#include <GLES3/gl3.h>\n#endif"));
    assert!(is_gone && diff.contains("+#ifdef GL_ES_VERSION_3_0\n"), "{diff}");
    let (diff, _, is_gone) = patched(&with("#define GLFW_INCLUDE_ES3\n#include <GLFW/glfw3.h>"));
    assert!(is_gone && !diff.contains("+#if"), "{diff}");
}

#[test]
fn a_line_in_another_language_is_not_blamed_on_the_source_root() {
    let declared = "#line 7 \"/registry/engine/lib.rs\"
        static void wait_for_gpu(void) { count++; glFinish(); count++; }\n#line 20 \"src/own.c\"";
    let (_, said, _) = patched(&program(declared, "begin_window();\nsprite(n);\nwait_for_gpu();"));
    assert!(said.contains("is not C or C++") && !said.contains("--source-root"), "{said}");
}

/// Each runs `@` once in the recorded configuration, and has a statement after it that a wrong brace would capture.
const SURROUNDINGS: [&str; 11] = [
    "@",
    "if (n >= 0)\n    @\nelse\n    count += 100;",
    "if (n < 0) count += 100; else @",
    "if (n >= 0)\n#ifdef OTHER\n    { count++; @ }\n#else\n    @\n#endif\nelse count += 100;",
    "#ifdef OTHER\nif (n % 2)\n#endif\n@",
    "#ifndef OTHER\nif (n >= 0)\n#else\nwhile (count++ % 3)\n#endif\n@",
    "if (n != 11)\n#ifndef OTHER\n@\n#else\n    count += 7;\n#endif",
    "switch (n < 0) {\ncase 1: count++; break;\ndefault:\n@\n}",
    "do @ while (0);",
    "for (int once = 0; once < 1; once++) @",
    "{ /* } */ count++; @ } // {",
];
const WRAPPERS: [&str; 3] = ["@;", "CHECK(@);", "LOOSE(@);"];
const WRAPPER_MACROS: &str = "#define CHECK(call) do { call; count += 1 + glGetError(); } while (0)
#define LOOSE(call) call; \\\n    count += 2";

#[test]
fn random_surroundings_are_never_broken() {
    let mut random = Random(29);
    let mut mended = 0;
    for (nth, outer) in SURROUNDINGS.iter().cycle().take(2 * SURROUNDINGS.len()).enumerate() {
        let is_flush = nth < SURROUNDINGS.len();
        // The loose macro is two statements, which only some surroundings take.
        let wrappers = if outer.contains("else") || outer.starts_with("do") { 2 } else { 3 };
        let wrapper = if is_flush && nth > 0 { WRAPPERS[0] } else { WRAPPERS[random.below(wrappers) as usize] };
        let call = wrapper.replace('@', if is_flush { "glFlush()" } else { LEAVE.trim_end_matches(';') });
        let statement = format!("{}\ncount += 3;\n", outer.replace('@', &call));
        let frame = match is_flush {
            true => format!("begin_window();\nsprite(n);\n{statement}sprite(n + 4);"),
            false => format!("{WITH_DEPTH}begin(scene);\nsolids(n);\n{statement}{LEAVE}\n{SHOW}"),
        };
        mended += usize::from(patched(&program(WRAPPER_MACROS, &frame)).2);
    }
    assert!(mended >= SURROUNDINGS.len(), "only {mended} were mended");
}

#[test]
fn a_call_in_a_checking_macro_gets_its_hunk() {
    let frame = format!("{WITH_DEPTH}begin(scene);\nsolids(n);\nCHECK({});\n{SHOW}", LEAVE.trim_end_matches(';'));
    let (diff, _, is_gone) = patched(&program(WRAPPER_MACROS, &frame));
    assert!(is_gone && diff.contains("+}\n CHECK("), "{diff}");
}

#[test]
fn a_hunk_is_printed_only_if_its_file_compiles() {
    let checkout = Checkout::new("cc -g src/own.c");
    checkout.write("src/frame.h", program("", &format!("{WITH_DEPTH}begin(scene);\nsolids(n);\n{LEAVE}\n{SHOW}")));
    checkout.write("src/own.c", "#include \"frame.h\"\n");
    checkout.build().record("");
    checkout.shell("mkdir build");
    let (files, header) = (checkout.folder.files(), checkout.read("src/frame.h"));
    let patch = |database: &str| {
        checkout.write("build/commands.json", database);
        checkout.folder.tilelint(&["patch", "t.tlt", "--compile-commands", "build/commands.json"])
    };
    let with = |flags: &str| {
        format!(
            r#"[{{"directory": ".", "file": "../src/own.c", "command": "cc {flags} -MD -o own.o -c ../src/own.c"}}]"#
        )
    };
    assert!(patch(&with("'-DA=b c'")).exits(0).stdout.contains("+    glInvalidateFramebuffer("));
    // The hunk declares this name, and the original does not.
    let told = patch(&with("-Dunneeded=1")).exits(0);
    assert!(told.stdout.is_empty() && told.stderr.contains("src/frame.h does not compile with its hunks"), "{told:?}");
    assert!(patch("[]").exits(0).stderr.contains("no compile command is for src/frame.h"));
    assert!(patch("{").exits(2).stderr.contains("cannot read the compile commands"));
    assert_eq!((checkout.folder.files(), checkout.read("src/frame.h")), (files, header));
    assert_eq!(checkout.shell("ls build").stdout, "commands.json\n");
}

#[test]
fn a_hunk_must_hold_in_each_trace() {
    let checkout = Checkout::new("cc -g src/own.c");
    let frame = format!(
        "{WITH_DEPTH}if (setting(\"MENU\", 0)) {{\nbegin_window();\nsprite(n);\nglFlush();\nsprite(n + 4);\nreturn;\n}}
        begin(scene);\nsolids(n);\n{LEAVE}\n{SHOW}if (setting(\"SHADOW\", 0)) quad(scene.depth, 0, 0, 1, 0);"
    );
    checkout.write("src/own.c", program("", &frame));
    checkout.build();
    for (setting, trace) in [("MENU=1", "menu.tlt"), ("SHADOW=1", "shadow.tlt"), ("MENU=0", "level.tlt")] {
        checkout.record(setting);
        checkout.shell(&format!("mv t.tlt {trace}"));
    }
    let patch = |traces: &[&str]| checkout.folder.tilelint(&[&["patch"], traces].concat()).exits(0);
    let both = patch(&["level.tlt", "menu.tlt", "level.tlt"]).stdout;
    assert!(both.contains("-glFlush();") && both.matches("glInvalidateFramebuffer").count() == 1, "{both}");
    let told = patch(&["level.tlt", "shadow.tlt"]);
    assert!(told.stdout.is_empty() && told.stderr.contains("its line also runs in \"shadow.tlt\""), "{told:?}");
}
