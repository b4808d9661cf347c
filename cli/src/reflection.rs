//! Adds to an imported trace what its programs read, by linking them on the driver at hand.
//!
//! This driver's uniform locations and block indices are changed to those that the recorded program was
//! told. One that it never asked for is fixed in the shader, and so the same on every driver, or unused.

use anyhow::Result;
use std::collections::{HashMap, HashSet};
use std::fs::File;
use std::io::BufWriter;
use std::path::Path;
use tilelint_replay::{Display, Player};
use tilelint_trace::{
    Boundary, Call, CallIndex, Cmd, Flags, Header, Kind, Object, OwnedCall, Reader, Writer, arg, gl, list,
};

#[derive(serde::Serialize, serde::Deserialize)]
pub enum ReflectRequest {
    /// Has a worker run `add_facts` on its two files.
    Reflect,
}

const NONE: u32 = u32::MAX;

#[derive(Default)]
struct Link {
    facts: Vec<OwnedCall>,
    /// What the program was told, by name.
    locations: HashMap<String, u32>,
    blocks: HashMap<String, u32>,
}

impl Link {
    fn learn(&mut self, call: &Call) {
        let told = match (call.op(), call.u32(arg::programInterface)) {
            (Cmd::glGetUniformLocation, _) | (Cmd::glGetProgramResourceLocation, gl::UNIFORM) => &mut self.locations,
            (Cmd::glGetUniformBlockIndex, _) | (Cmd::glGetProgramResourceIndex, gl::UNIFORM_BLOCK) => &mut self.blocks,
            // The link failed at recording too, so there is nothing more to know.
            (Cmd::glGetProgramiv, _) if call.u32(arg::pname) == gl::LINK_STATUS && call.u32s(arg::params).eq([0]) => {
                return self.facts = vec![tilelint_trace::call!(tlLinked(false))];
            }
            _ => return,
        };
        if call.result() as u32 != NONE {
            told.insert(without_first_index(&call.text(arg::name)).into(), call.result() as u32);
        }
    }

    fn as_recorded(&self) -> impl Iterator<Item = OwnedCall> {
        let facts = || self.facts.iter().map(OwnedCall::as_call);
        let uniforms = facts().filter(|fact| fact.cmd() == Cmd::tlUniform);
        let taken: HashSet<_> = uniforms.flat_map(|fact| self.told_locations(&fact)).flatten().collect();
        facts().map(move |fact| match fact.cmd() {
            Cmd::tlUniform => {
                let own = fact.u32s(arg::locations).map(|ours| if taken.contains(&ours) { NONE } else { ours });
                let locations = self.told_locations(&fact).into_iter().zip(own).map(|(told, own)| told.unwrap_or(own));
                fact.with(arg::locations, &list(locations))
            }
            Cmd::tlBlock if fact.u32(arg::target) == gl::UNIFORM_BUFFER => {
                let own = Some(fact.u32(arg::index)).filter(|own| self.blocks.values().all(|told| told != own));
                let index = self.blocks.get(without_first_index(&fact.text(arg::name))).copied().or(own);
                fact.with(arg::index, index.unwrap_or(NONE))
            }
            _ => fact.owned(),
        })
    }

    /// For each element of a uniform. Programs count on an array's locations following its first.
    fn told_locations(&self, uniform: &Call) -> Vec<Option<u32>> {
        let name = uniform.text(arg::name);
        let name = without_first_index(&name);
        let counted = |n: u32| {
            let location = self.locations.get(name)?.checked_add(n)?;
            (n == 0 || self.locations.values().all(|told| *told != location)).then_some(location)
        };
        let element = |n: u32| self.locations.get(&format!("{name}[{n}]")).copied().or_else(|| counted(n));
        (0..uniform.u32s(arg::locations).len() as u32).map(element).collect()
    }
}

fn without_first_index(name: &str) -> &str {
    name.strip_suffix("[0]").unwrap_or(name)
}

/// Whether linking needs it. Nothing is drawn.
fn builds_programs(call: &Call) -> bool {
    let mut kinds = call.spec().params.iter().map(|param| param.kind).chain(call.spec().result);
    match call.cmd() {
        Cmd::tlContext | Cmd::tlSurface | Cmd::tlLinked | Cmd::eglCreateContext | Cmd::eglMakeCurrent => true,
        Cmd::eglDestroyContext | Cmd::eglDestroySurface | Cmd::eglReleaseThread | Cmd::eglTerminate => true,
        _ => !call.spec().has(Flags::ASKS) && kinds.any(|kind| kind == Kind::Object(Object::Program)),
    }
}

/// A link that fails only here has no facts.
fn link_all(display: &Display, trace: &Path) -> Result<HashMap<CallIndex, Link>> {
    let mut player = Player::new(display, Boundary::Swap, Default::default())?;
    let mut reader = Reader::new(File::open(trace)?)?;
    // A share group goes by the call that made its first context.
    let mut context_groups = HashMap::new();
    let mut thread_groups = HashMap::new();
    let mut links = HashMap::<CallIndex, Link>::new();
    let mut latest = HashMap::new();
    while let Some(call) = reader.next_call()? {
        if builds_programs(&call) {
            player.play(&call)?;
        }
        let group = thread_groups.get(&call.thread).copied().flatten();
        match call.op() {
            Cmd::eglCreateContext => {
                context_groups.insert(
                    call.result(),
                    context_groups.get(&call.word(arg::share_context)).copied().unwrap_or(call.index),
                );
                context_groups.remove(&0);
            }
            Cmd::eglMakeCurrent if call.result() != 0 => {
                thread_groups.insert(call.thread, context_groups.get(&call.word(arg::ctx)).copied());
            }
            Cmd::glLinkProgram | Cmd::glCreateShaderProgramv => {
                let program =
                    if call.op() == Cmd::glLinkProgram { call.u32(arg::program) } else { call.result() as u32 };
                latest.insert((group, program), call.index);
                links
                    .insert(call.index, Link { facts: player.reflect(program).unwrap_or_default(), ..Link::default() });
            }
            _ if call.spec().has(Flags::ASKS) => {
                if let Some(link) = latest.get(&(group, call.u32(arg::program))).and_then(|index| links.get_mut(index))
                {
                    link.learn(&call);
                }
            }
            _ => {}
        }
    }
    Ok(links)
}

/// Writes `trace` to `listed` with the facts of each link, and gives the number of links that have none.
pub fn add_facts(display: &Display, trace: &Path, listed: &Path) -> Result<u64> {
    let mut links = link_all(display, trace)?;
    let failures = links.values().filter(|link| link.facts.is_empty()).count() as u64;
    let mut writer = Writer::new(BufWriter::new(File::create(listed)?), &Header::read(File::open(trace)?)?)?;
    let mut reader = Reader::new(File::open(trace)?)?;
    while let Some(call) = reader.next_call()? {
        let link = (!call.spec().has(Flags::FACT)).then(|| links.remove(&call.index)).flatten();
        for mut fact in link.iter().flat_map(Link::as_recorded) {
            fact.thread = call.thread;
            writer.write(&fact.as_call())?;
        }
        writer.write(&call)?;
    }
    writer.finish(tilelint_trace::Summary::read(File::open(trace)?)?.complete)?;
    Ok(failures)
}
