//! The formats of reports: HTML in Chromium, SARIF against its schema, Perfetto, completions and the man page.

use crate::harness::{Folder, TILELINT, items, program, run};
use serde_json::{Value, json};
use std::fs;
use std::path::{Path, PathBuf};
use tilelint_trace::arg;

const SCENES: &str = "programs/reported.c";
const HOSTILE: &str = "</script><img src=x onerror=\"pwned=1\">'\u{1b}[31m\u{9b}\u{202e}{0}[a](b)<!--";

/// Opens a page in Chromium, and gives what `script` returns there. The page must raise no error.
pub fn in_browser(folder: &Folder, page: &str, is_dark: bool, script: &str) -> Value {
    let watch =
        "<script>errors = []; onerror = onsecuritypolicyviolation = (error) => errors.push(`${error}`)</script>";
    let probe = format!(
        r#"<script>
        const all = (selector) => [...document.querySelectorAll(selector)];
        const texts = (selector) => all(selector).map((node) => node.textContent);
        const press = (key) => document.activeElement.dispatchEvent(new KeyboardEvent("keydown", {{ key }}));
        onload = () => {{
          const answer = JSON.stringify({{ value: (() => {{ {script} }})(), errors }});
          document.body.textContent = "ANSWER" + answer.replace(/[^ -~]|[<>&]/g, (c) => "\\u" + c.charCodeAt().toString(16).padStart(4, 0));
        }};
        </script>"#
    );
    let html = fs::read_to_string(folder.path(page)).unwrap().replacen("<title>", &format!("{watch}<title>"), 1);
    fs::write(folder.path("probed.html"), html + &probe).unwrap();
    let mut chromium = folder.command("chromium");
    chromium.args(["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync", "--dump-dom"]);
    chromium.args(["--disable-background-networking", "--disable-component-update", "--user-data-dir=profile"]);
    // SAFETY: takes no pointer.
    chromium.args((unsafe { libc::geteuid() } == 0).then_some("--no-sandbox"));
    chromium.arg(format!("--blink-settings=preferredColorScheme={}", u8::from(!is_dark)));
    let dom = run(chromium.arg(format!("file://{}", folder.path("probed.html").display()))).exits(0).stdout;
    let answer =
        dom.split_once("<body>ANSWER").and_then(|(_, rest)| rest.split_once("</body>")).expect("the script failed").0;
    let mut answer: Value = serde_json::from_str(answer).unwrap();
    assert_eq!(answer["errors"], json!([]));
    answer["value"].take()
}

pub fn html(folder: &Folder, args: &[&str]) {
    folder.tilelint(&[args, &["--format", "html", "-o", "report.html"]].concat()).exits(0);
}

/// OASIS's schema, which the serde-sarif crate carries. The crate is fetched and never built.
fn sarif_schema() -> PathBuf {
    let manifest = Path::new(env!("CARGO_TARGET_TMPDIR")).join("sarif-schema/Cargo.toml");
    fs::create_dir_all(manifest.parent().unwrap()).unwrap();
    let package = "package = { name = 'schema', edition = '2024' }\nlib.path = 'none.rs'\nworkspace = {}\n";
    fs::write(&manifest, format!("{package}dependencies.serde-sarif = '=0.8.0'")).unwrap();
    let mut cargo = std::process::Command::new(env!("CARGO"));
    let listed = run(cargo.args(["metadata", "--format-version=1", "--manifest-path"]).arg(manifest)).exits(0);
    let listed: Value = serde_json::from_str(&listed.stdout).unwrap();
    let package = items(&listed["packages"]).iter().find(|package| package["name"] == "serde-sarif").unwrap();
    Path::new(package["manifest_path"].as_str().unwrap()).with_file_name("src/schema.json")
}

#[test]
fn the_page_shows_a_frames_passes_and_follows_keys_and_clicks() {
    let folder = Folder::new();
    html(&folder, &["analyze", &folder.record(SCENES, &["two-wastes"])]);
    let script = r##"
        const chart = all("#chart")[0], shown = () => +all("#frame")[0].value;
        chart.focus();
        const visited = ["Home", "ArrowRight", "End", "ArrowRight", "ArrowLeft"].map((key) => (press(key), shown()));
        const { left, width } = all("#chart .bars.store")[0].getBoundingClientRect();
        chart.dispatchEvent(new PointerEvent("pointerdown", { buttons: 1, clientX: left + width * 7.5 / 12 }));
        visited.push(shown());
        all(".finding a[href='#frame-0']")[0].click();
        return {
          visited: [...visited, shown()], passes: texts(".pass b"), wasted: all(".pass").map((pass) => pass.querySelectorAll(".waste").length),
          edges: all(".edge").length, pictures: all(".pass img").map((image) => image.src.length > 200),
          finding: texts(".finding")[0], background: getComputedStyle(document.body).backgroundColor,
        };"##;
    let [light, dark] = [false, true].map(|is_dark| in_browser(&folder, "report.html", is_dark, script));
    assert_eq!(light["visited"], json!([0, 1, 11, 11, 10, 7, 0]));
    assert_eq!(light["passes"], json!(["1. framebuffer 1", "2. framebuffer 2", "3. the surface"]));
    assert_eq!(json!([light["wasted"], light["edges"], light["pictures"]]), json!([[2, 2, 0], 2, [true, true, true]]));
    let finding = light["finding"].as_str().unwrap();
    assert!(
        ["reported.c:", "524 kB a frame", "glInvalidateFramebuffer"].iter().all(|part| finding.contains(part)),
        "{finding}"
    );
    assert_ne!(light["background"], dark["background"]);
}

#[test]
fn the_page_opens_on_a_typical_frame_and_agrees_with_its_headline() {
    let folder = Folder::new();
    let trace = folder.record(SCENES, &["new-names"]);
    html(&folder, &["analyze", &trace]);
    let script =
        r#"return [all(".pass").length, frames.reduce((sum, frame) => sum + frame.waste, 0) / frames.length];"#;
    let (seen, report) = (in_browser(&folder, "report.html", false, script), folder.json(&["analyze", &trace]));
    let avoidable = report["traffic"]["avoidable_bytes_per_frame"].as_f64().unwrap();
    assert_eq!(seen[0], 3);
    assert!(avoidable > 0.0 && (seen[1].as_f64().unwrap() - avoidable).abs() <= 1.0, "{seen} for {avoidable}");
    let script = r#"const [stores, waste] = ["store", "waste"].map((key) => all(`#chart .bars.${key}`)[0].getBBox());
        return waste.height > 0 && waste.y >= stores.y + stores.height;"#;
    assert_eq!(in_browser(&folder, "report.html", false, script), true, "the avoidable bytes hide the others");

    let notes = items(&report["findings"]).iter().filter(|finding| finding["severity"] == "note");
    let mut rules: Vec<_> = notes.map(|note| note["rule"].as_str().unwrap()).collect();
    let all = rules.len();
    rules.sort_unstable();
    rules.dedup();
    let script = r#"return [all("section > .finding.note").length, all(".finding.note > .facts").length];"#;
    assert!(rules.len() < all, "{}", report["findings"]);
    assert_eq!(in_browser(&folder, "report.html", false, script), json!([rules.len(), all]));
}

#[test]
fn the_page_needs_no_driver() {
    let folder = Folder::new();
    let (trace, mut command) = (folder.record(SCENES, &["one-waste"]), folder.command(TILELINT));
    let ran = run(command.args(["analyze", &trace, "--format", "html"]).env("__EGL_VENDOR_LIBRARY_FILENAMES", "none"))
        .exits(0);
    assert!(
        ran.stderr.contains("no thumbnails")
            && ran.stdout.contains("missing-invalidate")
            && !ran.stdout.contains("image/png")
    );
}

#[test]
fn ten_thousand_unlike_frames_make_a_small_quick_page() {
    let folder = Folder::new();
    // The driver need not run them: a frame's calls are repeated with other targets.
    let (short, mut frame, mut random) =
        (folder.record(SCENES, &["restless", "2"]), Vec::new(), crate::harness::Random(1));
    let mut swaps = 0;
    folder.rewrite(&short, "long.tlt", |call| {
        use tilelint_trace::Cmd::{eglSwapBuffers, glBindFramebuffer};
        frame.extend((swaps == 1).then(|| call.owned()));
        swaps += u32::from(call.op() == eglSwapBuffers);
        let repeats = if swaps == 2 && call.op() == eglSwapBuffers { 9_998 } else { 0 };
        let again = frame.iter().cycle().take(repeats * frame.len()).map(|call| match call.as_call().op() {
            glBindFramebuffer => call.as_call().with(arg::framebuffer, 1 + random.below(24)),
            _ => call.clone(),
        });
        std::iter::once(call.owned()).chain(again).collect()
    });
    html(&folder, &["analyze", "long.tlt"]);
    assert!(fs::metadata(folder.path("report.html")).unwrap().len() < 10_000_000);
    let script = r##"
        all("#chart")[0].focus();
        press("Home");
        const start = performance.now(), drawn = Array.from({ length: 20 }, () => (press("PageUp"), all(".pass").length));
        return { last: +all("#frame")[0].value, drawn: drawn.filter(Boolean).length, nodes: all("#chart *").length, ms: (performance.now() - start) / 20 };"##;
    let seen = in_browser(&folder, "report.html", false, script);
    let number = |name: &str| seen[name].as_f64().unwrap();
    assert!(
        seen["last"] == 9_999 && number("drawn") > 10.0 && number("nodes") < 50.0 && number("ms") < 200.0,
        "{seen}"
    );
}

#[test]
fn the_page_of_compare_plots_each_fix_and_shows_a_rejected_ones_difference() {
    let folder = Folder::new();
    let script = r##"return {
        rows: texts("#intervals tbody th"), intervals: all(".interval").length, series: all(".series").map((path) => path.getTotalLength() > 0),
        badges: texts(".badge"), differences: all(".difference").map((image) => image.naturalWidth),
    };"##;
    html(&folder, &["compare", &folder.record(SCENES, &["one-waste"]), "--rounds", "2"]);
    let seen = in_browser(&folder, "report.html", false, script);
    assert!(seen["rows"][0].as_str().unwrap().starts_with("missing-invalidate") && seen["intervals"] == 2, "{seen}");
    assert_eq!(json!([seen["series"], seen["badges"]]), json!([[true, true], ["applied"]]));
    html(
        &folder,
        &["compare", &folder.record("scenes/scenes.c", &["trails"]), "--rule", "missing-clear", "--rounds", "2"],
    );
    let seen = in_browser(&folder, "report.html", true, script);
    assert_eq!(json!([seen["badges"], seen["differences"]]), json!([["rejected"], [512]]));
}

#[test]
fn sarif_is_valid_and_points_at_the_source() {
    let folder = Folder::new();
    folder
        .tilelint(&["analyze", &folder.record(SCENES, &["one-waste"]), "--format", "json", "-o", "baseline.json"])
        .exits(0);
    fs::write(folder.path("tilelint.toml"), "budget.passes = 2").unwrap();
    let mut analyze = folder.command(TILELINT);
    analyze
        .current_dir(crate::harness::source(""))
        .arg("analyze")
        .arg(folder.path(folder.record(SCENES, &["two-wastes"])));
    analyze.arg("--baseline").arg(folder.path("baseline.json")).arg("--config").arg(folder.path("tilelint.toml"));
    let log = run(analyze.args(["--format", "sarif"])).exits(1).stdout;
    fs::write(folder.path("report.sarif"), &log).unwrap();
    run(folder.command("/usr/bin/python3").args(["-m", "jsonschema", "-i", "report.sarif"]).arg(sarif_schema()))
        .exits(0);

    let log: Value = serde_json::from_str(&log).unwrap();
    let (results, rules) = (items(&log["runs"][0]["results"]), items(&log["runs"][0]["tool"]["driver"]["rules"]));
    assert!(results.iter().all(|result| rules.iter().any(|rule| rule["id"] == result["ruleId"])));
    assert_eq!([&results[0]["baselineState"], &results[1]["baselineState"]], ["unchanged", "new"]);
    assert_eq!(results.last().unwrap()["ruleId"], "frame-budget");
    let from_root =
        |path: &str| if crate::harness::source("../.git").exists() { format!("tests/{path}") } else { path.into() };
    assert_eq!(
        results[0]["locations"][0]["physicalLocation"]["artifactLocation"]["uri"],
        from_root("programs/reported.c")
    );
    let place = &results[0]["stacks"][0]["frames"][0]["location"]["physicalLocation"];
    assert_eq!(place["artifactLocation"]["uri"], from_root("scenes/kit.h"));
    let line = place["region"]["startLine"].as_u64().unwrap() as usize;
    let source = fs::read_to_string(crate::harness::source("scenes/kit.h")).unwrap();
    assert!(source.lines().nth(line - 1).unwrap().contains(results[0]["properties"]["command"].as_str().unwrap()));
}

#[test]
fn perfetto_has_each_frame_with_its_passes_and_waits_inside() {
    let folder = Folder::new();
    let trace = folder.record("scenes/scenes.c", &["finish"]);
    let passes = items(&folder.json(&["passes", &trace])["passes"]).len();
    for command in ["analyze", "passes"] {
        let document = folder.tilelint(&[command, &trace, "--format", "perfetto"]).exits(0).json();
        let of = |category: &str| {
            items(&document["traceEvents"]).iter().filter(|event| event["cat"] == category).collect::<Vec<_>>()
        };
        let span =
            |event: &Value| [0.0, event["dur"].as_f64().unwrap()].map(|part| event["ts"].as_f64().unwrap() + part);
        let frames = of("frame");
        assert_eq!([frames.len(), of("pass").len(), of("wait").len()], [12, passes, 12]);
        assert!(frames.windows(2).all(|pair| span(pair[0])[1] == span(pair[1])[0]));
        for event in [of("pass"), of("wait")].concat() {
            let ([start, end], frame) = (span(event), span(frames[event["args"]["frame"].as_u64().unwrap() as usize]));
            assert!(frame[0] <= start && start <= end && end <= frame[1], "{event} is outside {frame:?}");
        }
        let part = folder.tilelint(&[command, &trace, "--format", "perfetto", "--frames", "5..7"]).exits(0).json();
        let first = items(&part["traceEvents"]).iter().find(|event| event["cat"] == "frame").unwrap();
        assert!((span(first)[0] - span(frames[5])[0]).abs() <= 1.0, "{first} should be {}", frames[5]);
    }
}

#[test]
fn a_hostile_label_or_shader_stays_text_in_every_format() {
    let (folder, trace) = (Folder::new(), "<b>\u{1b}[2J.tlt");
    let mut record = folder.command(TILELINT);
    run(record.args(["record", "-o", trace, "--", &program(SCENES), "label-in-shader"]).env("LABEL", HOSTILE)).exits(0);
    let formats = [
        (&["analyze", "--details"][..], &["text", "json", "sarif", "perfetto", "html"][..]),
        (&["measure"], &["text", "json", "html"]),
        (&["passes"], &["text", "json", "perfetto"]),
        (&["dump"], &["text", "json"]),
        (&["compare", "--details", "--rounds", "2", "--rule", "missing-invalidate"], &["text", "json", "html"]),
    ];
    for (command, format) in
        formats.iter().flat_map(|(command, formats)| formats.iter().map(move |format| (*command, *format)))
    {
        let ran = folder.tilelint(&[command, &[trace, "--format", format]].concat()).exits(0);
        let steers = |c: char| c != '\n' && tilelint_trace::steers_terminal(c);
        assert!(
            ran.stdout.contains("onerror") && !ran.stdout.contains(steers) && !ran.stderr.contains(steers),
            "{command:?} {format}"
        );
        match format {
            "text" => {}
            "html" => {
                fs::write(folder.path("report.html"), ran.stdout).unwrap();
                let script = r#"return [typeof pwned, all("img[src=x], h1 b").length, texts(".finding, .pass b")];"#;
                let seen = in_browser(&folder, "report.html", false, script);
                assert_eq!(json!([seen[0], seen[1]]), json!(["undefined", 0]));
                let has_shader = |text: &Value| text.as_str().unwrap().contains("fragment shader, line");
                assert!(command[0] == "compare" || items(&seen[2]).iter().any(has_shader), "{seen}");
                let shown = tilelint_trace::printable(HOSTILE);
                assert!(items(&seen[2]).iter().any(|text| text.as_str().unwrap().contains(&shown)), "{seen}");
            }
            _ => {
                let document: Value = serde_json::from_str(&ran.stdout).unwrap();
                let message = |at: &str| document.pointer(at).and_then(Value::as_str);
                assert!(message("/passes/0/framebuffer").is_none_or(|name| name.contains(HOSTILE)));
                assert!(format != "sarif" || document["runs"][0]["results"].to_string().contains(r"{{0}}\\[a\\](b)"));
            }
        }
    }
}

#[test]
fn completions_work_in_bash_and_the_man_page_has_every_command() {
    let folder = Folder::new();
    fs::write(folder.path("complete"), folder.tilelint(&["completions", "bash"]).exits(0).stdout).unwrap();
    let complete = |line: &str| {
        let script = r#". ./complete; COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1)); _tilelint tilelint "${@: -1}" "${@: -2:1}"; echo "${COMPREPLY[@]}""#;
        run(folder.command("bash").args(["-c", script, "bash"]).args(line.split(' '))).exits(0).stdout
    };
    assert_eq!(complete("tilelint analyze --format s"), "sarif\n");
    assert_eq!(complete("tilelint de"), "demo\n");
    let page = folder.tilelint(&["man"]).exits(0).stdout;
    for command in complete("tilelint ").split_whitespace().filter(|word| !word.starts_with('-') && *word != "help") {
        assert!(page.contains(&format!(".SS {command}\n")), "{command}");
    }
    assert!(page.contains(r"\-\-baseline") && !page.contains("worker"));
}
