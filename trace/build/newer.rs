//! Commands that are newer than the registry in the `khronos_api` crate.

use crate::registry::{Command, Param};

/// (extension, C prototype)
const COMMANDS: &[(&str, &str)] = &[
    (
        "GL_EXT_texture_storage_compression",
        "void glTexStorageAttribs2DEXT(GLenum target, GLsizei levels, GLenum internalformat, GLsizei width, \
         GLsizei height, const GLint *attrib_list)",
    ),
    (
        "GL_EXT_texture_storage_compression",
        "void glTexStorageAttribs3DEXT(GLenum target, GLsizei levels, GLenum internalformat, GLsizei width, \
         GLsizei height, GLsizei depth, const GLint *attrib_list)",
    ),
];

pub fn commands() -> impl Iterator<Item = Command> {
    COMMANDS.iter().map(|(extension, prototype)| {
        let (head, params) = prototype.trim_end_matches(')').split_once('(').expect("a prototype has parameters");
        let result = param(head);
        Command {
            name: result.name.clone(),
            params: params.split(',').map(param).collect(),
            result,
            alias: None,
            providers: vec![(*extension).to_owned()],
        }
    })
}

fn param(declaration: &str) -> Param {
    let name_at = declaration.rfind([' ', '*']).expect("a declaration has a type and a name") + 1;
    let (kind, name) = declaration.split_at(name_at);
    Param::declared(name, kind.trim_start())
}
