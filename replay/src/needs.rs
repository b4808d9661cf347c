//! What a trace needs, against what the driver has.

use crate::{Display, Error};
use serde::{Deserialize, Serialize};
use std::collections::BTreeSet;
use tilelint_driver::Caps;
use tilelint_trace::{Cmd, Config, Flags, GlesVersion, Summary, Surface, egl};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Driver {
    pub renderer: String,
    pub version: String,
    /// The extensions, versions and configs of the trace that it lacks.
    pub lacks: Vec<String>,
}

impl Display {
    /// What the newest kind of context offers.
    pub(crate) fn caps(&self) -> Result<Caps, Error> {
        let context =
            |major| self.create_context(&Config::default(), None, &[egl::CONTEXT_CLIENT_VERSION as i32, major]);
        let context = context(3).or_else(|_| context(2)).map_err(Error::NoDriver)?;
        let surface = self.create_surface(&Surface::default(), None).map_err(Error::NoDriver)?;
        let caps =
            self.egl.make_current(self.handle, Some(surface), Some(surface), Some(context)).map(|()| Caps::query());
        self.release();
        let cleaned =
            self.egl.destroy_surface(self.handle, surface).and(self.egl.destroy_context(self.handle, context));
        cleaned.and(caps).map_err(|error| Error::NoDriver(error.to_string()))
    }

    pub fn driver_for(&self, trace: &Summary) -> Result<Driver, Error> {
        let caps = self.caps()?;
        // A query's answer is in the trace, and changes nothing.
        let commands = trace.commands().map(|(cmd, _)| cmd).filter(|cmd| !cmd.spec().has(Flags::EGL.or(Flags::ASKS)));
        let missing = commands
            .filter(|cmd| stand_in(&caps, *cmd).is_none())
            .filter_map(|cmd| cmd.spec().providers.first().copied());
        let required = trace.requires.iter().map(String::as_str).filter(|name| !provides(&caps, name));
        let names: BTreeSet<_> = missing.chain(required).collect();
        let configs = trace.configs.iter().filter(|config| self.nearest(config).1 != **config);
        let lacks = names
            .into_iter()
            .map(|name| {
                name.strip_prefix("GL_ES_VERSION_")
                    .map_or(name.into(), |version| format!("GLES {}", version.replace('_', ".")))
            })
            .chain(configs.map(|config| format!("a config with {config} (using {})", self.nearest(config).1)))
            .collect();
        Ok(Driver { renderer: caps.renderer, version: caps.version_text, lacks })
    }
}

fn provides(caps: &Caps, provider: &str) -> bool {
    match provider.strip_prefix("GL_ES_VERSION_") {
        Some(version) => caps.version >= GlesVersion::parse(&format!("OpenGL ES {}", version.replace('_', "."))),
        None => caps.has(provider),
    }
}

/// The command itself if the driver has it, or else another name for it that the driver has.
pub fn stand_in(caps: &Caps, cmd: Cmd) -> Option<Cmd> {
    let twins = Cmd::all().filter(|other| other.spec().canonical == cmd.spec().canonical);
    std::iter::once(cmd).chain(twins).find(|cmd| cmd.spec().providers.iter().any(|provider| provides(caps, provider)))
}
