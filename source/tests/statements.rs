//! Statements in awkward places. `@` marks where the compiler places the call.

use std::rc::Rc;
use tilelint_source::{Callee, Hunk, Side, SourceFile, Statement, Text, Unsure, replacements, unified_diff};

fn find_in(name: &str, text: &str, callee: Callee) -> Result<Statement, Unsure> {
    let before = &text[..text.find('@').unwrap()];
    let (line, column) = (before.matches('\n').count() + 1, before.rsplit('\n').next().unwrap().len() + 1);
    let file = Rc::new(SourceFile::new(name.into(), text.replace('@', "").into_bytes()));
    Statement::find(&file, line as u32, Some(column as u32), callee)
}

fn find(body: &str) -> Result<Statement, Unsure> {
    find_in("a.c", &format!("void f(int x) {{\n{body}\n}}\n"), Callee::Command("glFlush"))
}

fn changed(body: &str, side: Option<Side>) -> String {
    let text =
        Text::of_statements(&[find_in("b.c", "void f() { @new(); }", Callee::Function("new")).unwrap()]).unwrap();
    let statement = find(body).unwrap();
    let mut bytes = statement.file.bytes.clone();
    for replacement in replacements(&[&Hunk { statement, added: side.map(|side| (side, text)) }]).into_iter().rev() {
        bytes.splice(replacement.range, replacement.bytes);
    }
    String::from_utf8(bytes)
        .unwrap()
        .strip_prefix("void f(int x) {\n")
        .unwrap()
        .strip_suffix("}\n")
        .unwrap()
        .trim_end()
        .into()
}

#[test]
fn code_is_laid_out_as_its_neighbour_is() {
    let rows = [
        ("  @glFlush(); // why", "  new();\n  glFlush(); // why", "  glFlush(); // why\n  new();", "  // why"),
        (
            "  glFlush(); @glFlush();",
            "  glFlush(); new(); glFlush();",
            "  glFlush(); glFlush(); new();",
            "  glFlush();",
        ),
        (
            "  @glFlush(\n  );\n  g();",
            "  new();\n  glFlush(\n  );\n  g();",
            "  glFlush(\n  );\n  new();\n  g();",
            "  g();",
        ),
        (
            "  if (x) @glFlush(); else g();",
            "  if (x) { new(); glFlush(); } else g();",
            "  if (x) { glFlush(); new(); } else g();",
            "  if (x) { } else g();",
        ),
        (
            "  while (x) // why\n    @glFlush();",
            "  while (x) { // why\n    new();\n    glFlush();\n  }",
            "  while (x) { // why\n    glFlush();\n    new();\n  }",
            "  while (x) { // why\n  }",
        ),
        ("  end: @glFlush();", "  end: { new(); glFlush(); }", "  end: { glFlush(); new(); }", "  end: { }"),
        (
            "  switch (x) { default: @glFlush(); }",
            "  switch (x) { default: { new(); glFlush(); } }",
            "  switch (x) { default: { glFlush(); new(); } }",
            "  switch (x) { default: { } }",
        ),
    ];
    for (body, before, after, removed) in rows {
        assert_eq!(
            [Some(Side::Before), Some(Side::After), None].map(|side| changed(body, side)),
            [before, after, removed]
        );
    }
}

#[test]
fn a_call_that_may_not_run_just_once_has_no_statement() {
    for body in [
        "x && (@glFlush(), 1);",
        "x ? @glFlush() : g();",
        "while (@glFlush(), x) {}",
        "for (;; @glFlush()) {}",
        "for (@glFlush();;) {}",
    ] {
        assert_eq!(find(body).err(), Some(Unsure::InExpression), "{body}");
    }
    assert_eq!(find("@CHECK(glFlush());").err(), Some(Unsure::Hidden("CHECK".into())));
    assert_eq!(find("CHECK(@glFlush());").err(), Some(Unsure::Hidden("CHECK".into())));
    assert_eq!(find("@submit();").err(), Some(Unsure::Hidden("submit".into())));
    assert_eq!(find("@SUBMIT;").err(), Some(Unsure::NoCall));
    assert_eq!(find("for_each(x)\n  @glFlush();").err(), Some(Unsure::NoCall));
    assert_eq!(find("for_each(x, &list)\n  @glFlush();").err(), Some(Unsure::Unparsed));
}

#[test]
fn loops_and_conditions_are_seen_even_in_a_macro() {
    let facts = |body: &str| find(body).map(|own| (own.loops, own.is_unconditional, own.is_last)).unwrap();
    assert_eq!(facts("g(); @glFlush();"), (0, true, true));
    assert_eq!(facts("if (x) return; @glFlush(); g();"), (0, false, false));
    assert_eq!(facts("if (x) { @glFlush(); } else g();"), (0, false, true));
    assert_eq!(facts("for (;;) do { @glFlush(); } while (x);"), (2, false, false));
    assert_eq!(facts("for_each(x, list) { @glFlush(); } g();").0, 1);
}

#[test]
fn a_statement_moves_only_past_what_leaves_its_names_alone() {
    let can_move = |between: &str| {
        let text = format!("void f(int x) {{\n@use(x);\n{between} later();\n}}");
        let own = find_in("a.c", &text, Callee::Function("use")).unwrap();
        own.can_move_to(&Statement::find(&own.file, 3, None, Callee::Function("later")).unwrap())
    };
    assert!(can_move("g(x); int y = x;"));
    for between in ["x++;", "x += 2;", "g(&x);", "for (int x;;)", "} void g() {"] {
        assert!(!can_move(between), "{between}");
    }
}

#[test]
fn a_path_stays_one_name_in_a_diff() {
    let statement = find_in("a\n+++ b.c", "void f() { @glFlush(); }", Callee::Command("glFlush")).unwrap();
    let diff = String::from_utf8(unified_diff(&[&Hunk { statement, added: None }])).unwrap();
    let end = "\\ No newline at end of file";
    assert_eq!(
        diff,
        format!(
            "--- \"a/a\\012+++ b.c\"\n+++ \"b/a\\012+++ b.c\"\n@@ -1,1 +1,1 @@\n-void f() {{ glFlush(); }}\n{end}\n+void f() {{ }}\n{end}\n"
        )
    );
}
