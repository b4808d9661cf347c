//! Holds the output back, since facts go ahead of their calls and apitrace's files tell some only later:
//! the driver's name, a config's sizes, and how large a window is in the frame under way.

use crate::Error;
use crate::inferred::Inferred;
use std::cell::Cell;
use std::collections::VecDeque;
use std::io::Write;
use std::rc::Rc;
use tilelint_trace::{Flags, GlesVersion, OwnedCall, Surface, Writer, call};

/// Bytes of calls that are held back.
const WINDOW: usize = 32 << 20;

/// A surface from some call on. It may be corrected until it is written.
pub struct Described {
    pub surface: Cell<Surface>,
    pub config: u64,
    /// The surface's last fact, which need not be repeated.
    pub written: Rc<Cell<Option<Surface>>>,
}

pub enum Entry {
    Call(OwnedCall),
    /// With its config's handle.
    Context(u64),
    Driver(GlesVersion),
    Surface(Rc<Described>),
}

impl Entry {
    fn weight(&self) -> usize {
        size_of::<Entry>() + if let Entry::Call(call) = self { call.as_call().size() } else { 0 }
    }

    fn resolve(self, inferred: &Inferred) -> Option<OwnedCall> {
        match self {
            Entry::Call(call) => Some(call),
            Entry::Context(config) => Some(call!(tlContext(&inferred.config(config).to_bytes()))),
            Entry::Driver(version) => Some(inferred.driver(version)),
            Entry::Surface(described) => {
                let surface = Surface { config: inferred.config(described.config), ..described.surface.get() };
                (described.written.replace(Some(surface)) != Some(surface)).then(|| surface.to_fact())
            }
        }
    }
}

#[derive(Default)]
pub struct Delay {
    /// With their threads.
    entries: VecDeque<(u32, Entry)>,
    weight: usize,
    pub inferred: Inferred,
    /// Written so far, without the facts.
    pub calls: u64,
}

impl Delay {
    pub fn push(&mut self, thread: u32, entry: Entry) {
        self.weight += entry.weight();
        self.entries.push_back((thread, entry));
    }

    pub fn call(&mut self, thread: u32, call: OwnedCall) {
        self.push(thread, Entry::Call(call));
    }

    pub fn write_overdue(&mut self, writer: &mut Writer<impl Write>) -> Result<(), Error> {
        self.write_down_to(WINDOW, writer)
    }

    pub fn write_all(&mut self, writer: &mut Writer<impl Write>) -> Result<(), Error> {
        self.write_down_to(0, writer)
    }

    fn write_down_to(&mut self, weight: usize, writer: &mut Writer<impl Write>) -> Result<(), Error> {
        while self.weight > weight
            && let Some((thread, entry)) = self.entries.pop_front()
        {
            self.weight -= entry.weight();
            if let Some(mut call) = entry.resolve(&self.inferred) {
                call.thread = thread;
                self.calls += u64::from(!call.as_call().spec().has(Flags::FACT));
                writer.write(&call.as_call())?;
            }
        }
        Ok(())
    }
}
