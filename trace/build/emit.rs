//! Prints the table as Rust data. The code that acts on it is ordinary Rust in the crates.

use crate::classify::{Classified, VENDORS, has_signature_of, rust_type};
use crate::overrides::FACTS;
use crate::registry::{Command, Parsed};
use std::collections::BTreeMap;

pub fn constants(api: &Parsed) -> String {
    let by_name: BTreeMap<_, _> = api.constants.iter().map(|constant| (&constant.name, constant.value)).collect();
    by_name.iter().map(|(name, value)| format!("pub const {name}: u32 = {value:#x};\n")).collect()
}

/// One name for each value: a core name if there is one, and the shortest of those.
pub fn enum_names(prefix: &str, api: &Parsed) -> String {
    let mut constants: Vec<_> = api.constants.iter().filter(|constant| !constant.name.contains("_BIT")).collect();
    constants.extend(api.constants.iter().filter(|constant| constant.name.ends_with("_BITS")));
    constants.sort_by_key(|constant| (constant.value, !constant.core, constant.name.len()));
    constants.dedup_by_key(|constant| constant.value);
    let rows: String = constants
        .iter()
        .map(|constant| format!("({:#x}, \"{prefix}_{}\"),\n", constant.value, constant.name.trim_start_matches('_')))
        .collect();
    format!("static {prefix}_NAMES: &[(u32, &str)] = &[\n{rows}];\n")
}

pub fn signatures(commands: &[Command]) -> String {
    let rows: String = commands
        .iter()
        .map(|command| {
            let params: Vec<_> =
                command.params.iter().enumerate().map(|(at, param)| format!("a{at}: {}", rust_type(param))).collect();
            format!("{}({}) -> {};\n", command.name, params.join(", "), rust_type(&command.result))
        })
        .collect();
    format!(
        "/// Calls `$then!` with the C signature of every command, each as `name(a0: T, ...) -> R;`.\n\
         #[macro_export]\nmacro_rules! with_signatures {{ ($then:ident) => {{ $then! {{\n{rows}}} }} }}\n"
    )
}

pub fn table(commands: &[Command]) -> String {
    let mut specs = String::new();
    for command in commands {
        let classified = Classified::new(command, commands);
        let params = command.params.iter().enumerate().map(|(at, param)| (&*param.name, classified.kind(at)));
        let result = classified.result();
        let flags = classified.flags();
        specs +=
            &spec(&command.name, classified.canonical, classified.class(), params, &result, &flags, &command.providers);
    }
    for (name, params) in FACTS {
        let params = params.iter().map(|(name, kind)| (*name, (*kind).to_owned()));
        // Other threads use a site that one thread has described.
        let flags: &[&str] = if *name == "tlSite" { &["PUBLISHES"] } else { &[] };
        specs += &spec(name, name, "Fact", params, "None", flags, &[]);
    }
    let names: Vec<_> = commands.iter().map(|command| &*command.name).chain(FACTS.iter().map(|fact| fact.0)).collect();
    let mut sorted = names.clone();
    sorted.sort_unstable();
    let variants = names.join(",\n");
    let count = names.len();
    let by_name: String = sorted.iter().map(|name| format!("Cmd::{name},\n")).collect();
    format!(
        "/// A GLES or EGL command, or a fact that the shim adds (`tl...`). Its number is not stable.\n\
         #[allow(non_camel_case_types)]\n#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]\n\
         #[repr(u16)]\npub enum Cmd {{\n{variants}\n}}\n\
         const COUNT: usize = {count};\nstatic SPECS: [Spec; COUNT] = [\n{specs}];\n\
         static BY_NAME: [Cmd; COUNT] = [\n{by_name}];\n"
    )
}

/// For each name of a parameter, a digit for each command: its position there, or `?`.
pub fn names(commands: &[Command]) -> String {
    let mut columns = BTreeMap::<&str, Vec<u8>>::new();
    let mut note = |name, command: usize, position: usize| {
        columns.entry(name).or_insert_with(|| vec![b'?'; commands.len() + FACTS.len()])[command] =
            b'0' + position as u8;
    };
    for (number, command) in commands.iter().enumerate() {
        assert!(command.params.len() < 16, "{} has too many parameters", command.name);
        let classified = Classified::new(command, commands);
        for at in 0..command.params.len() {
            classified.synonyms(at).for_each(|name| note(name, number, at));
        }
        command.params.iter().enumerate().for_each(|(at, param)| note(&param.name, number, at));
    }
    for (number, (_, params)) in (commands.len()..).zip(FACTS) {
        params.iter().enumerate().for_each(|(at, (name, _))| note(name, number, at));
    }
    let row = |(name, column): (&&str, &Vec<u8>)| {
        format!("pub const r#{name}: Name = Name(b\"{}\");\n", String::from_utf8_lossy(column))
    };
    columns.iter().map(row).collect()
}

/// The names that GLES lacks and that stand for one of its commands: by the registry's aliases, or by a suffix.
pub fn twins(commands: &[Command], all_gl: &[Command]) -> String {
    let root = |command: &Command| command.alias.clone().unwrap_or(command.name.clone());
    let mut rows = BTreeMap::new();
    for other in all_gl.iter().filter(|other| commands.iter().all(|command| command.name != other.name)) {
        let other_root = root(other);
        let is_twin = |command: &&Command| {
            let is_suffixed = command.name.strip_prefix(&other_root).is_some_and(|suffix| VENDORS.contains(&suffix));
            (is_suffixed || command.alias.as_ref().unwrap_or(&command.name) == &other_root)
                && has_signature_of(command, other)
        };
        // A core command has the shortest name.
        if let Some(twin) = commands.iter().filter(is_twin).min_by_key(|command| command.name.len()) {
            rows.insert(&other.name, format!("({:?}, Cmd::{}),\n", other.name, twin.name));
        }
    }
    format!("static TWINS: &[(&str, Cmd)] = &[\n{}];\n", rows.into_values().collect::<String>())
}

fn spec<'a>(
    name: &str,
    canonical: &str,
    class: &str,
    params: impl Iterator<Item = (&'a str, String)>,
    result: &str,
    flags: &[&str],
    providers: &[String],
) -> String {
    let params: String =
        params.map(|(name, kind)| format!("Param {{ name: {name:?}, kind: Kind::{kind} }}, ")).collect();
    let flags: String = flags.iter().map(|flag| format!("Flags::{flag}, ")).collect();
    format!(
        "Spec::new(Cmd::{name}, {name:?}, Cmd::{canonical}, &[{params}], {result}, Class::{class}, &[{flags}], &{providers:?}),\n"
    )
}
