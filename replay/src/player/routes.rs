//! Short cuts for the calls that programs make by the thousand. Each does all that the full path would
//! for its kind of call, or declines.

use crate::contexts::Active;
use tilelint_driver::{api, query};
use tilelint_trace::{Call, Class, Cmd, Flags, Kind, Len, MAX_PARAMS, Object, gl};

const NONE_REPLACED: usize = usize::MAX;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Route {
    Direct,
    Uniform,
    /// With the bytes of one element.
    UniformArray(u8),
    /// With the position of the object.
    Bind(Object, u8),
    UseProgram,
    Draw,
    IndexedDraw,
    AttributePointer,
    Full,
}

impl Route {
    pub fn of(cmd: Cmd) -> Route {
        let spec = cmd.spec();
        let is_plain =
            |kind: Kind| matches!(kind, Kind::Bool | Kind::Int | Kind::UInt | Kind::Enum | Kind::Bits(_) | Kind::Float);
        let others: Vec<_> = spec
            .params
            .iter()
            .enumerate()
            .filter(|(_, param)| !is_plain(param.kind))
            .map(|(at, param)| (at, param.kind, param.name))
            .collect();
        match others[..] {
            _ if spec.has(Flags::FACT.or(Flags::EGL).or(Flags::PUBLISHES).or(Flags::RELEASES))
                || spec.gap().is_some() =>
            {
                Route::Full
            }
            [] if spec.has(Flags::DRAW) => Route::Draw,
            [(_, Kind::Offset, "indices")] => Route::IndexedDraw,
            _ if spec.has(Flags::RENDERS) => Route::Full,
            [] => Route::Direct,
            _ if cmd == Cmd::glUseProgram => Route::UseProgram,
            [(0, Kind::Location, _)] => Route::Uniform,
            [(0, Kind::Location, _), (_, Kind::In(element, Len::Times(1, width)), _)] => {
                Route::UniformArray((element.size() as u32 * width) as u8)
            }
            [(_, Kind::Offset, "pointer")] => Route::AttributePointer,
            [
                (
                    at,
                    Kind::Object(kind @ (Object::Texture | Object::Buffer | Object::Sampler | Object::VertexArray)),
                    _,
                ),
            ] if spec.class == Class::Bind && spec.params.len() <= 2 => Route::Bind(kind, at as u8),
            _ => Route::Full,
        }
    }

    /// Makes the call as `cmd`, and says whether it did.
    #[inline(always)]
    pub fn take(self, cmd: Cmd, call: &Call, active: &mut Active) -> bool {
        let slots = call.slots();
        let slot = |at: usize| slots.as_chunks().0.get(at).map_or(0, |bytes| u32::from_le_bytes(*bytes));
        let (replaced, by) = match self {
            Route::Direct => (NONE_REPLACED, 0),
            Route::Uniform => (0, active.local.program.location(slot(0))),
            Route::Bind(kind, at) => {
                match active.names(kind).get(slot(at.into())).or((slot(at.into()) == 0).then_some(0)) {
                    Some(real) => (at.into(), real),
                    None => return false,
                }
            }
            Route::UseProgram => return active.use_program(slot(0)),
            Route::Draw if active.draws_plainly() => (NONE_REPLACED, 0),
            Route::Draw | Route::Full => return false,
            _ => return self.take_wide(cmd, call, active),
        };
        // SAFETY: none of its arguments is a pointer, and no vertex array is in client memory.
        unsafe { api::invoke_slots(cmd, slots, replaced, by) };
        true
    }

    #[inline(never)]
    fn take_wide(self, cmd: Cmd, call: &Call, active: &Active) -> bool {
        let mut words = [0; MAX_PARAMS];
        let words = &mut words[..call.spec().params.len()];
        for (at, word) in words.iter_mut().enumerate() {
            *word = call.word(at);
        }
        let is_sound = match self {
            Route::UniformArray(size) => {
                let last = words.len() - 1;
                let data = call.bytes(last);
                words[0] = active.local.program.location(words[0] as u32).into();
                words[last] = data.as_ptr() as u64;
                words[1] * u64::from(size) <= data.len() as u64
            }
            Route::IndexedDraw => active.draws_plainly() && query::bound_buffer(gl::ELEMENT_ARRAY_BUFFER) != 0,
            _ => query::bound_buffer(gl::ARRAY_BUFFER) != 0,
        };
        if is_sound {
            // SAFETY: the data is as long as the count says, or the pointer is an offset into a bound buffer.
            unsafe { api::invoke(cmd, words) };
        }
        is_sound
    }
}

impl Active<'_> {
    #[inline(never)]
    fn use_program(&mut self, name: u32) -> bool {
        let Some(real) = self.names(Object::Program).get(name) else { return false };
        // SAFETY: takes no pointer.
        unsafe { api::glUseProgram(real) };
        if real != self.local.program_in_use {
            self.find_program();
        }
        true
    }

    #[inline(always)]
    fn draws_plainly(&self) -> bool {
        !self.local.has_client_arrays && self.local.realigned.is_empty()
    }
}
