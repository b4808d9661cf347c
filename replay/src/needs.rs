//! What a trace needs, against what the driver has.

use crate::{Display, Error};
use serde::{Deserialize, Serialize};
use std::collections::BTreeSet;
use tilelint_driver::Caps;
use tilelint_trace::{Call, Class, Cmd, Config, Flags, GlesVersion, Reader, Summary, Surface, arg, egl};

const ES3: &str = "GLES 3.0";

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Driver {
    pub renderer: String,
    pub version: String,
    /// The extensions, versions and configs of the trace that it lacks.
    pub lacks: Vec<String>,
    /// A command of the trace that it has no stand-in for.
    pub skips: Option<String>,
    /// It is the one that the trace was recorded on, as far as `beside` has found.
    pub is_the_recordings: bool,
}

impl Driver {
    /// Compares it with the driver that a trace names. What that one did not offer, the program did without too.
    pub fn beside(mut self, display: &Display, trace: std::fs::File) -> Result<Driver, Error> {
        let caps = display.caps()?;
        let mut reader = Reader::new(trace)?;
        // "OpenGL ES 3.2" is the context's, and the rest is the driver's.
        let release = |version: &str| version.splitn(4, ' ').nth(3).map(str::to_owned);
        while let Some(call) = reader.next_call()? {
            if !caps.es3() && asks_for_es3(&call) && !self.lacks.iter().any(|what| what == ES3) {
                self.lacks.insert(0, ES3.into());
            }
            if call.cmd() == Cmd::tlDriver {
                let is_same = call.text(arg::renderer) == self.renderer
                    && release(&call.text(arg::version)) == release(&self.version)
                    && GlesVersion::parse(&call.text(arg::version)) <= caps.version
                    && call.text(arg::extensions).split_whitespace().all(|name| caps.has(name));
                let own = Driver { lacks: Vec::new(), skips: None, is_the_recordings: true, ..self.clone() };
                return Ok(if is_same { own } else { self });
            }
            if call.spec().has(Flags::RENDERS) {
                break;
            }
        }
        Ok(self)
    }

    /// What it lacks, in words.
    pub fn warning(&self) -> Option<String> {
        let Driver { renderer, lacks, .. } = self;
        (!lacks.is_empty())
            .then(|| format!("{renderer} lacks what the trace uses, so pictures may differ: {}", lacks.join("; ")))
    }
}

impl Display {
    /// What the newest kind of context offers.
    pub(crate) fn caps(&self) -> Result<&Caps, Error> {
        match self.caps.get() {
            Some(caps) => Ok(caps),
            None => self.query_caps().map(|caps| self.caps.get_or_init(|| caps)),
        }
    }

    fn query_caps(&self) -> Result<Caps, Error> {
        let context =
            |major| self.create_context(&Config::default(), false, None, &[egl::CONTEXT_CLIENT_VERSION as i32, major]);
        let context = context(3).or_else(|_| context(2)).map_err(Error::NoDriver)?;
        let surface = self.create_surface(&Surface::default(), Vec::new()).map_err(Error::NoDriver)?;
        let caps = self
            .egl
            .make_current(self.handle, Some(surface.handle), Some(surface.handle), Some(context))
            .map(|()| Caps::query());
        self.release();
        let cleaned = self.egl.destroy_context(self.handle, context);
        cleaned.and(caps).map_err(|error| Error::NoDriver(error.to_string()))
    }

    pub fn driver_for(&self, trace: &Summary) -> Result<Driver, Error> {
        let caps = self.caps()?;
        let stand_ins = stand_ins(caps);
        // A query's answer is in the trace, and changes nothing.
        let commands = trace.commands().map(|(cmd, _)| cmd).filter(|cmd| !cmd.spec().has(Flags::EGL.or(Flags::ASKS)));
        let missing: Vec<_> = commands.filter(|cmd| stand_ins[*cmd as usize].is_none()).collect();
        let skips =
            missing.iter().find(|cmd| plain_form(**cmd).is_none() && !is_hint(**cmd)).map(|cmd| cmd.name().into());
        let missing = missing.iter().filter_map(|cmd| cmd.spec().providers.first().copied());
        let required = trace.requires.iter().map(String::as_str).filter(|name| !provides(caps, name));
        let names: BTreeSet<_> = missing.chain(required).collect();
        let configs = trace.configs.iter().filter(|config| self.nearest(config).config != **config);
        let lacks = names
            .into_iter()
            .map(|name| {
                name.strip_prefix("GL_ES_VERSION_")
                    .map_or(name.into(), |version| format!("GLES {}", version.replace('_', ".")))
            })
            .chain(configs.map(|config| format!("a config with {config} (using {})", self.nearest(config).config)))
            .collect();
        let renderer = caps.renderer.clone();
        let version = caps.version_text.clone();
        Ok(Driver { renderer, version, lacks, skips, is_the_recordings: false })
    }
}

fn asks_for_es3(call: &Call) -> bool {
    call.cmd() == Cmd::eglCreateContext && call.attribute(egl::CONTEXT_MAJOR_VERSION) >= Some(3)
}

/// Whether a replay without it draws the same.
fn is_hint(cmd: Cmd) -> bool {
    matches!(cmd.spec().class, Class::Annotation | Class::Profiling | Class::Tuning)
}

fn provides(caps: &Caps, provider: &str) -> bool {
    match provider.strip_prefix("GL_ES_VERSION_") {
        Some(version) => caps.version >= GlesVersion::parse(&format!("OpenGL ES {}", version.replace('_', "."))),
        None => caps.has(provider),
    }
}

/// The core command that takes the first arguments of an extension's, and does the same without its refinement.
pub fn plain_form(cmd: Cmd) -> Option<Cmd> {
    match cmd.spec().canonical {
        Cmd::glTexStorageAttribs2DEXT => Some(Cmd::glTexStorage2D),
        Cmd::glTexStorageAttribs3DEXT => Some(Cmd::glTexStorage3D),
        Cmd::glFramebufferTexture2DMultisampleEXT => Some(Cmd::glFramebufferTexture2D),
        _ => None,
    }
}

/// For each command: itself if the driver has it, or else another name for it that the driver has.
pub fn stand_ins(caps: &Caps) -> Vec<Option<Cmd>> {
    let mut provided = rustc_hash::FxHashMap::default();
    let mut has = |cmd: Cmd| {
        cmd.spec().providers.iter().any(|name| *provided.entry(*name).or_insert_with(|| provides(caps, name)))
    };
    let own: Vec<_> = Cmd::all().map(|cmd| has(cmd).then_some(cmd)).collect();
    let mut by_meaning = vec![None; Cmd::COUNT];
    for cmd in own.iter().flatten() {
        _ = by_meaning[cmd.spec().canonical as usize].get_or_insert(*cmd);
    }
    Cmd::all().zip(own).map(|(cmd, own)| own.or(by_meaning[cmd.spec().canonical as usize])).collect()
}
