//! Reads the Khronos XML. `gl_generator` picks the commands and enums; it drops array lengths and
//! C types, so those come from the XML itself.

use gl_generator::{Api, Fallbacks, Profile, Registry};
use roxmltree::{Document, Node};
use std::collections::{BTreeMap, BTreeSet};

pub struct Param {
    pub name: String,
    /// The C type without `const` and stars.
    pub base: String,
    pub stars: usize,
    pub constant: bool,
    pub len: Option<String>,
    pub group: Option<String>,
}

pub struct Command {
    pub name: String,
    pub params: Vec<Param>,
    pub result: Param,
    pub alias: Option<String>,
    /// The first version that has it, or else every extension that does.
    pub providers: Vec<String>,
}

pub struct Constant {
    pub name: String,
    pub value: u32,
    pub core: bool,
}

pub struct Parsed {
    pub commands: Vec<Command>,
    pub constants: Vec<Constant>,
}

pub fn gles() -> Parsed {
    parse(khronos_api::GL_XML, Api::Gles2, (3, 2), "gles2", "gl")
}

pub fn egl() -> Parsed {
    parse(khronos_api::EGL_XML, Api::Egl, (1, 5), "egl", "egl")
}

/// The commands of every kind of GL, without their providers.
pub fn all_gl() -> Vec<Command> {
    document(khronos_api::GL_XML)
        .descendants()
        .filter(|node| node.has_tag_name("command"))
        .filter_map(command)
        .collect()
}

fn document(xml: &[u8]) -> Document<'_> {
    let text = std::str::from_utf8(xml).expect("the registry is UTF-8");
    Document::parse(text.trim_start_matches('\u{feff}')).expect("the registry is XML")
}

fn command(node: Node) -> Option<Command> {
    let result = param(child(node, "proto")?);
    Some(Command {
        name: result.name.clone(),
        params: node.children().filter(|child| child.has_tag_name("param")).map(param).collect(),
        alias: child(node, "alias").map(|alias| name_of(&alias).to_owned()),
        providers: Vec::new(),
        result,
    })
}

fn parse(xml: &[u8], api: Api, version: (u8, u8), api_name: &str, prefix: &str) -> Parsed {
    let document = document(xml);
    let tagged = |tag: &'static str| document.descendants().filter(move |node| node.has_tag_name(tag));
    let features: Vec<_> = tagged("feature").filter(|node| node.attribute("api") == Some(api_name)).collect();
    let extensions: Vec<_> = tagged("extension")
        .filter(|node| node.attribute("supported").is_some_and(|apis| apis.split('|').any(|api| api == api_name)))
        .collect();

    let mut providers = BTreeMap::<&str, Vec<String>>::new();
    let mut core = BTreeSet::new();
    for provider in features.iter().chain(&extensions) {
        let lists = provider.children().filter(|list| list.attribute("api").is_none_or(|api| api == api_name));
        for name in lists.flat_map(|list| list.children()).filter_map(|item| item.attribute("name")) {
            if !core.contains(name) {
                providers.entry(name).or_default().push(name_of(provider).to_owned());
            }
            if provider.has_tag_name("feature") {
                core.insert(name);
            }
        }
    }

    let extension_names: Vec<_> = extensions.iter().map(name_of).collect();
    let registry = Registry::new(api, version, Profile::Core, Fallbacks::None, extension_names);
    let chosen: BTreeSet<_> = registry.cmds.iter().map(|cmd| format!("{prefix}{}", cmd.proto.ident)).collect();
    let commands = tagged("commands")
        .flat_map(|list| list.children())
        .filter_map(command)
        .filter(|command| chosen.contains(&command.name))
        .filter_map(|command| Some(Command { providers: providers.get(&*command.name)?.clone(), ..command }))
        .collect();
    let constants = registry
        .enums
        .iter()
        .filter_map(|item| {
            let value = match item.value.strip_prefix("0x") {
                Some(hex) => u32::from_str_radix(hex, 16).ok()?,
                None => item.value.parse().ok()?,
            };
            let core = core.contains(&*format!("{}_{}", prefix.to_uppercase(), item.ident.trim_start_matches('_')));
            Some(Constant { name: item.ident.clone(), value, core })
        })
        .collect();
    Parsed { commands, constants }
}

fn name_of<'a>(node: &Node<'a, '_>) -> &'a str {
    node.attribute("name").expect("the element has a name")
}

fn child<'a, 'i>(node: Node<'a, 'i>, tag: &str) -> Option<Node<'a, 'i>> {
    node.children().find(|child| child.has_tag_name(tag))
}

fn param(node: Node) -> Param {
    let name = child(node, "name").and_then(|name| name.text()).expect("a parameter has a name");
    let declaration: String =
        node.children().filter(|part| !part.has_tag_name("name")).filter_map(|part| part.text()).collect();
    let declared = Param::declared(name, &declaration);
    Param {
        len: node.attribute("len").map(str::to_owned).or(declared.len),
        group: node.attribute("group").map(str::to_owned),
        ..declared
    }
}

impl Param {
    /// `declaration` is its C type.
    pub fn declared(name: &str, declaration: &str) -> Param {
        let mut words = declaration.split([' ', '*', '[', ']']);
        Param {
            name: name.to_owned(),
            base: words
                .find(|word| !["", "const", "struct"].contains(word))
                .expect("a parameter has a type")
                .to_owned(),
            stars: declaration.matches(['*', '[']).count(),
            constant: declaration.starts_with("const"),
            len: declaration.split(['[', ']']).nth(1).map(str::to_owned),
            group: None,
        }
    }
}
