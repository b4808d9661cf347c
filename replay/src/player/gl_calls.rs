//! GL calls that need more than their arguments passed on.

use super::{Errors, Player};
use crate::arguments::{Prepared, Scratch};
use crate::contexts::Active;
use crate::outputs::{OutputKind, Seen};
use crate::programs::{self, Binaries};
use crate::{Options, Refusal, messages, syncs};
use tilelint_driver::readback::checksum;
use tilelint_driver::{api, query};
use tilelint_trace::{Call, Cmd, Element, Flags, Kind, Name, Object, OwnedCall, arg, gl};

impl Player<'_> {
    /// `cmd` is the name under which this driver has the command.
    pub(super) fn gl_call(&mut self, call: &Call, cmd: Cmd, facts: &[OwnedCall]) -> Result<(), Refusal> {
        if self.enter(call.thread)?.is_none() {
            return Ok(());
        }
        let error = self.make(call, cmd, facts)?;
        if self.options.count_errors {
            let is_unplaced =
                self.active.as_mut().is_some_and(|active| std::mem::take(&mut active.local.has_unplaced_name));
            if error != 0 {
                self.errors = Errors { count: self.errors.count + 1, last: Some((call.index, error)) };
            }
            if call.op() == Cmd::glGetError {
                self.settle_suspicion(call.result() as u32);
            } else if error != 0 || is_unplaced {
                self.suspect(call, error);
            }
        }
        Ok(())
    }

    /// Gives the GL error, with `Options::count_errors`.
    pub(super) fn make(&mut self, call: &Call, cmd: Cmd, facts: &[OwnedCall]) -> Result<u32, Refusal> {
        let Player { active: Some(active), scratch, options, images, binaries, is_same_renderer, .. } = self else {
            return Ok(0);
        };
        if active.prepare(call, &images.real, scratch)? == Prepared::Void
            || before(active, call, facts, options, scratch, binaries, *is_same_renderer)? == Prepared::Void
        {
            return Ok(0);
        }
        if let Some(poison) = options.poison {
            active.poison_before(call, poison);
        }
        if options.count_errors {
            query::error();
        }
        // SAFETY: every pointer is to data of the trace or of `scratch`, with its length checked.
        let result = unsafe { api::invoke(cmd, &scratch.words) };
        scratch.result = Some(result.to_le_bytes());
        let error = if options.count_errors { query::error() } else { 0 };
        learn_names(active, call, result, scratch)?;
        if let Some(poison) = options.poison {
            active.poison_after(call, poison);
        }
        let seen = after(active, call, result, facts, options, scratch, binaries);
        self.see(call, facts, seen);
        Ok(error)
    }
}

fn before(
    active: &mut Active,
    call: &Call,
    facts: &[OwnedCall],
    options: &Options,
    scratch: &mut Scratch,
    binaries: &Binaries,
    is_same_renderer: bool,
) -> Result<Prepared, Refusal> {
    let has_offsets =
        call.spec().params.iter().any(|param| matches!(param.kind, Kind::Offset | Kind::In(Element::Offset, _)));
    if has_offsets && active.vet_offsets(call, facts, scratch)? == Prepared::Void {
        return Ok(Prepared::Void);
    }
    if call.spec().has(Flags::RENDERS) {
        active.local.realigned.copy_in();
        let needs_arrays = call.spec().has(Flags::DRAW) && active.local.has_client_arrays;
        return if needs_arrays { active.supply_arrays(call, facts) } else { Ok(Prepared::Ready) };
    }
    let words = &mut scratch.words;
    let real = |name: Name| words[call.at(name)];
    match call.op() {
        _ if options.listens && messages::would_silence(call) => return Ok(Prepared::Void),
        // With no buffer, a driver may take the offset for an address.
        Cmd::glBindVertexBuffer if real(arg::buffer) == 0 => words[call.at(arg::offset)] = 0,
        Cmd::glLinkProgram => programs::pin_attributes(real(arg::program) as u32, facts),
        Cmd::glProgramBinary => {
            if facts
                .iter()
                .map(OwnedCall::as_call)
                .any(|fact| fact.cmd() == Cmd::tlLinked && fact.u32(arg::linked) == 0)
            {
                return Ok(Prepared::Void);
            }
            if let Some((format, binary)) = binaries.get(&checksum(call.bytes(arg::binary))) {
                words[call.at(arg::binaryFormat)..=call.at(arg::length)].copy_from_slice(&[
                    (*format).into(),
                    binary.as_ptr() as u64,
                    binary.len() as u64,
                ]);
            }
        }
        // What the recording's own driver finds misaligned, it has refused before.
        Cmd::glBindBufferBase | Cmd::glBindBufferRange if !is_same_renderer => {
            let [target, index, buffer] = [arg::target, arg::index, arg::buffer].map(|name| real(name) as u32);
            if active.local.realigned.bind(target, index, buffer, real(arg::offset), real(arg::size)) {
                return Ok(Prepared::Void);
            }
        }
        Cmd::glBeginQuery => note_timer(active, real(arg::id) as u32, call.u32(arg::target) == gl::TIME_ELAPSED_EXT),
        Cmd::glQueryCounterEXT => note_timer(active, real(arg::id) as u32, true),
        // A map of a target that we cannot ask about could be taken away unseen.
        Cmd::glMapBufferRange | Cmd::glMapBufferOES if query::bound_buffer(call.u32(arg::target)) == 0 => {
            return Ok(Prepared::Void);
        }
        _ if call.spec().has(Flags::PUBLISHES.or(Flags::RELEASES)) => {
            active.before_buffer_call(call, options, scratch)?;
        }
        _ => {}
    }
    Ok(Prepared::Ready)
}

fn note_timer(active: &mut Active, query: u32, is_timer: bool) {
    active.local.timer_queries.retain(|other| *other != query);
    active.local.timer_queries.extend(is_timer.then_some(query));
}

/// Pairs the names that a call made with the recorded ones, and forgets those that it deleted.
fn learn_names(active: &mut Active, call: &Call, result: u64, scratch: &Scratch) -> Result<(), Refusal> {
    let spec = call.spec();
    match spec.result {
        Some(Kind::Object(kind)) => {
            active.shared.programs.remove(&(result as u32));
            active.name_object(kind, call.result() as u32, result as u32)?;
        }
        Some(Kind::Sync) if result != 0 => drop(active.shared.syncs.insert(call.result(), result)),
        Some(Kind::Bindless) => drop(active.shared.bindless.insert(call.result(), result)),
        _ => {}
    }
    crate::check_limit("the number of fences", active.shared.syncs.len(), tilelint_trace::limits::OBJECTS)?;
    for (at, param) in spec.params.iter().enumerate() {
        match param.kind {
            Kind::Out(Element::Object(kind), _) if !spec.has(Flags::ASKS) => {
                let made = scratch.answer(at).take(call.i32(arg::n).max(0) as usize);
                for (name, real) in call.u32s(at).zip(made) {
                    active.name_object(kind, name, real)?;
                    if kind == Object::Framebuffer {
                        active.shared.names[kind as usize].insert(name, real);
                    }
                }
            }
            Kind::In(Element::Object(kind), _) if spec.has(Flags::RELEASES) => {
                for name in call.u32s(at) {
                    let (own, shared) = (active.names(kind).get(name), &mut active.shared.names[kind as usize]);
                    if shared.get(name) == own {
                        shared.remove(name);
                    }
                    active.names(kind).remove(name);
                }
            }
            Kind::Sync if spec.has(Flags::RELEASES) => drop(active.shared.syncs.remove(&call.word(at))),
            _ => {}
        }
    }
    Ok(())
}

fn after(
    active: &mut Active,
    call: &Call,
    result: u64,
    facts: &[OwnedCall],
    options: &Options,
    scratch: &Scratch,
    binaries: &mut Binaries,
) -> Option<Seen> {
    let [program, query] = [arg::program, arg::id].map(|name| scratch.words[call.at(name)] as u32);
    syncs::catch_up(call, &scratch.words, result);
    match call.op() {
        _ if call.spec().has(Flags::RENDERS) => active.local.realigned.copy_back(),
        Cmd::glLinkProgram | Cmd::glProgramBinary => active.linked(program, facts),
        Cmd::glCreateShaderProgramv => active.linked(result as u32, facts),
        Cmd::glUseProgram | Cmd::glBindProgramPipeline | Cmd::glActiveShaderProgram => active.find_program(),
        Cmd::glGetUniformLocation
        | Cmd::glGetUniformBlockIndex
        | Cmd::glGetProgramResourceLocation
        | Cmd::glGetProgramResourceIndex => {
            active.looked_up(call, program, result as u32);
        }
        Cmd::glGetProgramBinary => {
            let recorded = facts.iter().map(OwnedCall::as_call).find(|fact| fact.cmd() == Cmd::tlBinary)?;
            binaries.insert(recorded.word(arg::hash), programs::own_binary(program));
        }
        Cmd::glDeleteBuffers => active.after_buffers_deleted(),
        Cmd::glMapBufferRange | Cmd::glMapBufferOES => {
            let buffer = active.mapped(call, result, options)?;
            let is_read = |access| {
                options.observe && access & (gl::MAP_READ_BIT | gl::MAP_PERSISTENT_BIT_EXT) == gl::MAP_READ_BIT
            };
            let map = active.shared.maps.get(&buffer).filter(|map| is_read(map.access))?;
            return Some(Seen(OutputKind::MappedBuffer, checksum(map.bytes()), None));
        }
        _ if !options.observe => {}
        Cmd::glReadPixels | Cmd::glReadnPixels => return active.read_pixels(call, options.pictures),
        Cmd::glFinish => return active.readable_maps(),
        Cmd::glClientWaitSync if matches!(call.result() as u32, gl::ALREADY_SIGNALED | gl::CONDITION_SATISFIED) => {
            // Later work may be writing other parts of them.
            // SAFETY: takes no pointer.
            return active.readable_maps().and_then(|_| unsafe { (api::glFinish(), active.readable_maps()).1 });
        }
        Cmd::glGetQueryObjectuiv
            if call.u32(arg::pname) == gl::QUERY_RESULT && !active.local.timer_queries.contains(&query) =>
        {
            return Some(Seen(OutputKind::QueryResult, scratch.answer(call.at(arg::params)).next()?.into(), None));
        }
        _ => {}
    }
    None
}
