//! apitrace's events, joined into calls. Its docs/FORMAT.markdown has the grammar; version 6 adds
//! properties to the header and flags to calls.

use crate::container::Stream;
use crate::value::{Function, Recorded, Value};
use crate::{Error, check_limit, limits};
use rustc_hash::{FxHashMap, FxHashSet};
use std::io::{self, BufRead, ErrorKind, Read};
use tilelint_trace::limits::PAYLOAD;
use tilelint_trace::{Cmd, Flags};

pub const NEWEST_VERSION: u64 = 6;
/// Of the name of a function that we do not know.
const KEPT_NAME: usize = 64;

/// What calls hold in memory.
#[derive(Clone, Copy, Default)]
struct Held {
    values: usize,
    bytes: usize,
}

/// Each is written out where it first occurs, and goes by its id after that.
#[derive(Default)]
struct Signatures {
    /// With the number of arguments.
    functions: FxHashMap<u64, (Function, usize)>,
    /// Before version 3 an enum has one value, which is here.
    enums: FxHashMap<u64, u64>,
    masks: FxHashSet<u64>,
    /// The number of members.
    structures: FxHashMap<u64, u64>,
    frames: FxHashSet<u64>,
    count: usize,
}

pub struct Parser<'a> {
    input: Stream<'a>,
    version: u64,
    signatures: Signatures,
    open: FxHashMap<u64, (Recorded, Held)>,
    /// By all the open calls.
    held: Held,
    calls: u64,
    is_cut: bool,
}

impl<'a> Parser<'a> {
    /// Also gives the recorded program's path, if the file has it.
    pub fn new(input: Stream<'a>) -> Result<(Parser<'a>, Option<String>), Error> {
        let (signatures, open, held) = Default::default();
        let mut parser = Parser { input, version: 0, signatures, open, held, calls: 0, is_cut: false };
        match parser.header() {
            Ok(program) => Ok((parser, program)),
            Err(Error::Io(error)) if error.raw_os_error().is_some() => Err(error.into()),
            Err(Error::NewerVersion(version @ ..32)) => Err(Error::NewerVersion(version)),
            Err(_) => Err(Error::NotApitrace),
        }
    }

    fn header(&mut self) -> Result<Option<String>, Error> {
        self.version = self.uint()?;
        if self.version > NEWEST_VERSION {
            return Err(Error::NewerVersion(self.version));
        }
        let mut program = None;
        if self.version >= 6 {
            let _semantic_version = self.uint()?;
            while let name = self.name()?
                && !name.is_empty()
            {
                let value = self.name()?;
                program = program.or((name == b"process.name").then(|| String::from_utf8_lossy(&value).into()));
            }
        }
        Ok(program)
    }

    pub fn is_complete(&self) -> bool {
        !self.is_cut && self.open.is_empty()
    }

    /// Calls come in the order in which they returned.
    pub fn next_call(&mut self) -> Result<Option<Recorded>, Error> {
        match self.events() {
            Err(Error::Io(error)) if error.raw_os_error().is_none() => match error.kind() {
                ErrorKind::UnexpectedEof => {
                    self.is_cut = true;
                    Ok(None)
                }
                ErrorKind::FileTooLarge => Err(Error::Expansion),
                _ => Err(self.damaged(format!("it does not decompress ({error})"))),
            },
            read => read,
        }
    }

    fn damaged(&self, what: String) -> Error {
        Error::Damaged { call: self.calls.saturating_sub(1), what }
    }

    fn events(&mut self) -> Result<Option<Recorded>, Error> {
        while !self.input.fill_buf()?.is_empty() {
            match self.byte()? {
                0 => self.enter()?,
                1 => return self.leave().map(Some),
                other => return Err(self.damaged(format!("{other} is no kind of event"))),
            }
        }
        Ok(None)
    }

    fn enter(&mut self) -> Result<(), Error> {
        self.calls += 1;
        let thread = if self.version >= 4 { self.uint()? as u32 } else { 0 };
        let (function, count) = self.function()?;
        let args = std::iter::repeat_with(Value::default).take(count).collect();
        let mut call = Recorded { thread, function, args, result: Value::Null, is_fake: false };
        let before = self.held;
        self.details(&mut call)?;
        let own = Held { values: self.held.values - before.values, bytes: self.held.bytes - before.bytes };
        self.open.insert(self.calls - 1, (call, own));
        check_limit("the number of calls under way", self.open.len(), limits::OPEN_CALLS)
    }

    fn leave(&mut self) -> Result<Recorded, Error> {
        let number = self.uint()?;
        let Some((mut call, own)) = self.open.remove(&number) else {
            return Err(self.damaged(format!("call {number} returns, and has not begun")));
        };
        let others = Held { values: self.held.values - own.values, bytes: self.held.bytes - own.bytes };
        self.details(&mut call)?;
        self.held = others;
        Ok(call)
    }

    fn new_signature(&mut self) -> Result<(), Error> {
        self.signatures.count += 1;
        check_limit("the number of signatures", self.signatures.count, limits::SIGNATURES)
    }

    fn function(&mut self) -> Result<(Function, usize), Error> {
        let id = self.uint()?;
        if let Some(known) = self.signatures.functions.get(&id) {
            return Ok(known.clone());
        }
        self.new_signature()?;
        let name = self.name()?;
        let count = self.size()?;
        check_limit("the number of a function's arguments", count, limits::ARGUMENTS)?;
        (0..count).try_for_each(|_| self.name().map(drop))?;
        let function = match Cmd::named(&name) {
            Some(cmd) if !cmd.spec().has(Flags::FACT) && cmd.spec().params.len() == count => Function::Known(cmd),
            _ if name == b"memcpy" => Function::Memcpy,
            _ => Function::Other(String::from_utf8_lossy(&name[..name.len().min(KEPT_NAME)]).into()),
        };
        self.signatures.functions.insert(id, (function.clone(), count));
        Ok((function, count))
    }

    fn details(&mut self, call: &mut Recorded) -> Result<(), Error> {
        loop {
            match self.byte()? {
                0 => return Ok(()),
                1 => {
                    let at = self.size()?;
                    let value = self.value(0)?;
                    *call.args.get_mut(at).ok_or_else(|| self.damaged(format!("it has no argument {at}")))? = value;
                }
                2 => call.result = self.value(0)?,
                3 => call.thread = self.uint()? as u32,
                4 => (0..self.uint()?).try_for_each(|_| self.skip_frame())?,
                5 => call.is_fake = self.uint()? & 1 != 0,
                other => return Err(self.damaged(format!("{other} is no part of a call"))),
            }
        }
    }

    fn skip_frame(&mut self) -> Result<(), Error> {
        let id = self.uint()?;
        if !self.signatures.frames.insert(id) {
            return Ok(());
        }
        self.new_signature()?;
        loop {
            match self.byte()? {
                0 => return Ok(()),
                1..=3 => drop(self.name()?),
                4 | 5 => drop(self.uint()?),
                other => return Err(self.damaged(format!("{other} is no part of a stack frame"))),
            }
        }
    }

    fn value(&mut self, depth: usize) -> Result<Value, Error> {
        check_limit("the nesting of values", depth, limits::NESTING)?;
        self.held.values += 1;
        check_limit("the number of values in the calls under way", self.held.values, limits::VALUES)?;
        Ok(match self.byte()? {
            0x00 => Value::Null,
            0x01 => Value::Integer(0),
            0x02 => Value::Integer(1),
            0x03 => Value::Integer(self.uint()?.wrapping_neg()),
            0x04 => Value::Integer(self.uint()?),
            0x05 => Value::Real(f32::from_le_bytes(self.array()?).into()),
            0x06 => Value::Real(f64::from_le_bytes(self.array()?)),
            0x07 => Value::Text(self.data()?),
            0x08 => Value::Blob(self.data()?),
            0x09 => Value::Integer(self.enumerant(depth + 1)?),
            0x0A => Value::Integer(self.mask()?),
            0x0B => self.uint().and_then(|count| self.values(count, depth + 1))?,
            0x0C => self.structure().and_then(|count| self.values(count, depth + 1))?,
            0x0D => Value::Address(self.uint()?),
            // One form for people, then the one that the driver got.
            0x0E => self.value(depth + 1).and_then(|_| self.value(depth + 1))?,
            // Wide strings are Windows' alone.
            0x0F => (0..self.uint()?).try_for_each(|_| self.uint().map(drop)).map(|()| Value::Null)?,
            other => return Err(self.damaged(format!("{other} is no kind of value"))),
        })
    }

    fn values(&mut self, count: u64, depth: usize) -> Result<Value, Error> {
        (0..count).map(|_| self.value(depth)).collect::<Result<_, _>>().map(Value::Array)
    }

    fn enumerant(&mut self, depth: usize) -> Result<u64, Error> {
        let id = self.uint()?;
        if !self.signatures.enums.contains_key(&id) {
            self.new_signature()?;
            let mut last = 0;
            let values = self.held.values;
            for _ in 0..if self.version >= 3 { self.uint()? } else { 1 } {
                last = self.name().and_then(|_| self.value(depth))?.word();
            }
            self.held.values = values;
            self.signatures.enums.insert(id, last);
        }
        if self.version >= 3 { Ok(self.value(depth)?.word()) } else { Ok(self.signatures.enums[&id]) }
    }

    fn mask(&mut self) -> Result<u64, Error> {
        let id = self.uint()?;
        if self.signatures.masks.insert(id) {
            self.new_signature()?;
            (0..self.uint()?).try_for_each(|_| self.name().and_then(|_| self.uint()).map(drop))?;
        }
        self.uint()
    }

    fn structure(&mut self) -> Result<u64, Error> {
        let id = self.uint()?;
        if !self.signatures.structures.contains_key(&id) {
            self.new_signature()?;
            let members = self.name().and_then(|_| self.uint())?;
            (0..members).try_for_each(|_| self.name().map(drop))?;
            self.signatures.structures.insert(id, members);
        }
        Ok(self.signatures.structures[&id])
    }

    fn name(&mut self) -> Result<Vec<u8>, Error> {
        let size = self.size()?;
        check_limit("the length of a name", size, limits::NAME)?;
        self.bytes(size)
    }

    fn data(&mut self) -> Result<Vec<u8>, Error> {
        let size = self.size()?;
        self.held.bytes = self.held.bytes.saturating_add(size);
        check_limit("the size of a call's data", self.held.bytes, PAYLOAD)?;
        self.bytes(size)
    }

    /// Memory grows with what is there, whatever size the file claims.
    fn bytes(&mut self, size: usize) -> Result<Vec<u8>, Error> {
        let mut bytes = Vec::with_capacity(size.min(limits::NAME));
        if self.input.by_ref().take(size as u64).read_to_end(&mut bytes)? < size {
            return Err(io::Error::from(ErrorKind::UnexpectedEof).into());
        }
        Ok(bytes)
    }

    fn size(&mut self) -> Result<usize, Error> {
        Ok(self.uint()?.try_into().unwrap_or(usize::MAX))
    }

    fn uint(&mut self) -> Result<u64, Error> {
        let mut value = 0;
        for shift in (0..64).step_by(7) {
            let byte = self.byte()?;
            value |= u64::from(byte & 0x7F) << shift;
            if byte < 0x80 {
                return Ok(value);
            }
        }
        Err(self.damaged("a number has more than 64 bits".into()))
    }

    #[inline]
    fn byte(&mut self) -> Result<u8, Error> {
        self.array().map(|[byte]| byte)
    }

    #[inline]
    fn array<const N: usize>(&mut self) -> Result<[u8; N], Error> {
        let mut bytes = [0; N];
        self.input.read_exact(&mut bytes)?;
        Ok(bytes)
    }
}
