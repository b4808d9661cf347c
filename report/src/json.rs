//! JSON documents. docs/json.md lists their fields.

use serde::Serialize;
use std::io::{self, Write};

pub const SCHEMA: u32 = 1;

/// Writes an object's fields, after `"schema": 1`.
pub fn document(fields: &impl Serialize, out: &mut dyn Write) -> io::Result<()> {
    #[derive(Serialize)]
    struct Document<T> {
        schema: u32,
        #[serde(flatten)]
        fields: T,
    }
    pretty(&Document { schema: SCHEMA, fields }, out)
}

pub(crate) fn pretty(value: &impl Serialize, out: &mut dyn Write) -> io::Result<()> {
    writeln!(out, "{}", inert(&serde_json::to_string_pretty(value)?))
}

/// A document with one long list, written item by item.
pub struct List {
    is_empty: bool,
}

impl List {
    pub fn begin(name: &str, out: &mut dyn Write) -> io::Result<List> {
        write!(out, "{{\"schema\": {SCHEMA}, \"{name}\": [").map(|()| List { is_empty: true })
    }

    pub fn push(&mut self, item: &impl Serialize, out: &mut dyn Write) -> io::Result<()> {
        write!(out, "{}\n  {}", if std::mem::take(&mut self.is_empty) { "" } else { "," }, line(item)?)
    }

    /// `fields` is an object whose fields come after the list.
    pub fn end(self, fields: &impl Serialize, out: &mut dyn Write) -> io::Result<()> {
        let fields = line(fields)?;
        writeln!(out, "\n]{}{}", if fields == "{}" { "" } else { ", " }, &fields[1..])
    }
}

/// One value on one line.
pub fn line(value: &impl Serialize) -> io::Result<String> {
    Ok(inert(&serde_json::to_string(value)?))
}

/// JSON lets through some characters that a terminal acts on. They can only be inside strings.
pub(crate) fn inert(json: &str) -> String {
    let mut safe = String::with_capacity(json.len());
    for c in json.chars() {
        if c >= '\u{7f}' && tilelint_trace::steers_terminal(c) {
            safe += &format!("\\u{:04x}", u32::from(c))
        } else {
            safe.push(c)
        }
    }
    safe
}
