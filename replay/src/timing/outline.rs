//! What a timing must know of a trace before it starts, from one reading that keeps no call.

use super::bindings::Bindings;
use super::pace::Pace;
use crate::Error;
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::{BTreeMap, BTreeSet};
use std::fs::File;
use std::ops::Range;
use std::path::{Path, PathBuf};
use tilelint_trace::{Boundary, Call, Cmd, Flags, FrameCounter, Reader, arg, gl};

/// A framebuffer that is left alone for more frames than this may hold something that later frames show.
const LONGEST_REDRAW: u32 = 4;

pub struct Outline {
    path: PathBuf,
    pub(super) boundary: Boundary,
    /// From its first frame to the one after its last.
    pub(super) frames: Range<u32>,
    /// The bytes of each frame's calls.
    sizes: BTreeMap<u32, usize>,
    /// Frames in which the program makes a context: a load between scenes.
    pub(super) loading: BTreeSet<u32>,
    /// Frames that cannot run twice, as they make or destroy what EGL has.
    pub(super) unrepeatable: BTreeSet<u32>,
    /// Frames whose drawing later frames build on. They are drawn even where they are not timed.
    pub(super) lasting: BTreeSet<u32>,
    /// Frames that destroy the last context, and with it all that was drawn before.
    pub(super) fresh_starts: BTreeSet<u32>,
    pub(super) uses_timers: bool,
    pub(super) pace: Pace,
    pub(super) bindings: Bindings,
}

fn changes_egl(call: &Call) -> bool {
    use Cmd::*;
    matches!(
        call.op(),
        tlSurface | eglDestroySurface | eglDestroyContext | eglTerminate | eglDestroyImage | tlImageKept
    )
}

/// Finds the frames that first use a program, which a driver may compile only then, and those that last fill a target.
#[derive(Default)]
struct Lasting {
    frames: BTreeSet<u32>,
    /// By thread.
    contexts: FxHashMap<u32, u64>,
    /// By context.
    framebuffers: FxHashMap<u64, u32>,
    programs: FxHashSet<(u64, u32)>,
    /// The last frame that drew to each framebuffer of each context.
    drawn: FxHashMap<(u64, u32), u32>,
}

impl Lasting {
    fn note(&mut self, call: &Call, frame: u32) {
        let context = || self.contexts.get(&call.thread).copied().unwrap_or(0);
        match call.op() {
            Cmd::eglMakeCurrent if call.result() != 0 => _ = self.contexts.insert(call.thread, call.word(arg::ctx)),
            Cmd::glBindFramebuffer if call.u32(arg::target) != gl::READ_FRAMEBUFFER => {
                self.framebuffers.insert(context(), call.u32(arg::framebuffer));
            }
            Cmd::glLinkProgram | Cmd::glProgramBinary => _ = self.programs.remove(&(context(), call.u32(arg::program))),
            Cmd::glUseProgram => {
                self.frames.extend(self.programs.insert((context(), call.u32(arg::program))).then_some(frame))
            }
            _ if call.spec().has(Flags::RENDERS) => {
                let target = (context(), self.framebuffers.get(&context()).copied().unwrap_or(0));
                self.frames.extend(self.drawn.insert(target, frame).filter(|last| frame - last > LONGEST_REDRAW));
            }
            _ => {}
        }
    }

    fn finish(mut self) -> BTreeSet<u32> {
        self.frames.extend(self.drawn.values());
        self.frames
    }
}

impl Outline {
    /// Of the frames before `end`.
    pub fn new(path: &Path, boundary: Boundary, end: u32) -> Result<Outline, Error> {
        let mut trace = Outline {
            path: path.into(),
            boundary,
            frames: 0..0,
            sizes: BTreeMap::new(),
            loading: BTreeSet::new(),
            unrepeatable: BTreeSet::new(),
            lasting: BTreeSet::new(),
            fresh_starts: BTreeSet::new(),
            uses_timers: false,
            pace: Pace::default(),
            bindings: Bindings::default(),
        };
        let mut reader = Reader::new(File::open(path).map_err(tilelint_trace::Error::from)?)?;
        let mut counter = FrameCounter::new(boundary);
        let mut lasting = Lasting::default();
        let mut size = 0;
        let mut contexts = 0;
        while let frame = counter.frames()
            && frame < end
            && let Some(call) = reader.next_call()?
        {
            trace.bindings.note(&call);
            lasting.note(&call, frame);
            if call.op() == Cmd::eglCreateContext {
                trace.loading.insert(frame);
                contexts += i64::from(call.result() != 0);
            } else if call.op() == Cmd::eglDestroyContext && call.result() != 0 {
                contexts -= 1;
                trace.fresh_starts.extend((contexts == 0).then_some(frame));
            }
            if changes_egl(&call) {
                trace.unrepeatable.insert(frame);
            }
            trace.uses_timers |= call.op() == Cmd::glBeginQuery && call.u32(arg::target) == gl::TIME_ELAPSED_EXT;
            let ends_frame = counter.advance(&call);
            trace.pace.note(&call, frame, ends_frame);
            size += call.size();
            if ends_frame {
                trace.sizes.insert(frame, std::mem::take(&mut size));
            }
            if call.cmd() == Cmd::tlStart {
                trace.frames.start = counter.frames();
            }
        }
        trace.frames.end = counter.frames();
        trace.lasting = lasting.finish();
        trace.pace.keep_main_thread();
        Ok(trace)
    }

    pub(super) fn open(&self) -> Result<Reader, tilelint_trace::Error> {
        Reader::without_thread(File::open(&self.path)?)
    }

    pub(super) fn size_of(&self, frame: u32) -> usize {
        self.sizes.get(&frame).copied().unwrap_or(0)
    }
}
