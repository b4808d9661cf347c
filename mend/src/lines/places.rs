//! A line of the program, and each time that it runs in the trace.
//!
//! A line that makes a GL call itself runs once for each such call. One that calls a function shows only in the stacks
//! of the calls below it: two runs in a row look like one, and a run that makes no call is not seen. Its runs are
//! believed only where the source rules both out.

use std::cell::RefCell;
use std::collections::{HashMap, HashSet};
use std::ops::Range;
use std::rc::Rc;
use tilelint_analyze::{Location, Outline};
use tilelint_source::{Callee, Root, Statement, Unsure};

/// What has been found, by site and frame.
type ByFrame<T> = RefCell<HashMap<(u32, usize), T>>;

pub struct Places<'a> {
    pub outline: &'a Outline,
    pub root: &'a Root,
    /// The positions of the steps that have a stack.
    sited: Vec<usize>,
    statements: ByFrame<Result<Statement, Unsure>>,
    places: ByFrame<Option<Rc<Place>>>,
}

pub struct Place {
    pub location: Location,
    /// What it calls.
    pub callee: String,
    /// Or why it can have no hunk.
    pub statement: Result<Statement, Unsure>,
    /// Each run is one GL call and no more.
    pub is_direct: bool,
    pub runs: Vec<Run>,
    /// For each run, all its steps, if they are known.
    pub extents: Option<Vec<Range<usize>>>,
    /// For each site that passes through it: at which frame.
    frames: HashMap<u32, usize>,
}

/// The positions of a run's steps that have a stack.
pub type Run = Vec<usize>;

fn is_same_call(a: &Location, b: &Location) -> bool {
    if a.file.is_some() { (&a.file, a.line, a.column) == (&b.file, b.line, b.column) } else { a == b }
}

/// How many of their outermost frames two stacks share.
pub fn shared_frames(a: &[Location], b: &[Location]) -> usize {
    a.iter().rev().zip(b.iter().rev()).take_while(|(a, b)| is_same_call(a, b)).count()
}

impl Place {
    pub fn frame_of(&self, site: u32) -> Option<usize> {
        self.frames.get(&site).copied()
    }

    /// Whether another line runs inside a call that this one makes.
    pub fn holds(&self, other: &Place) -> bool {
        other.frames.iter().any(|(site, inner)| self.frame_of(*site).is_some_and(|own| own > *inner))
    }

    /// Such as `src/game.c:41`.
    pub fn name(&self, root: &Root) -> String {
        name(&self.location, root)
    }
}

fn name(at: &Location, root: &Root) -> String {
    let file = at.file.as_deref().unwrap_or_default();
    let path = root.find(file).map_or(file.into(), |path| path.to_string_lossy().into_owned());
    format!("{path}:{}", at.line.unwrap_or(0))
}

/// A name in capitals is a macro's.
fn may_be_function(name: &str) -> bool {
    name.contains(|c: char| c.is_ascii_lowercase())
}

impl<'a> Places<'a> {
    pub fn new(outline: &'a Outline, root: &'a Root) -> Places<'a> {
        let sited = (0..outline.steps.len()).filter(|at| outline.steps[*at].site != 0).collect();
        Places { outline, root, sited, statements: RefCell::default(), places: RefCell::default() }
    }

    pub fn stack(&self, at: usize) -> &'a [Location] {
        self.outline.stack(self.outline.steps[at].site)
    }

    pub fn sited_before(&self, at: usize) -> Option<usize> {
        self.outline.before(at).find(|other| self.outline.steps[*other].site != 0)
    }

    pub fn sited_after(&self, at: usize) -> Option<usize> {
        self.outline.after(at).find(|other| self.outline.steps[*other].site != 0)
    }

    /// The statement at a frame of a step's stack.
    pub fn statement(&self, at: usize, frame: usize) -> Result<Statement, Unsure> {
        let step = &self.outline.steps[at];
        let stack = self.stack(at);
        let find = || {
            let location = stack.get(frame).ok_or(Unsure::NoLine)?;
            let callee = match stack[..frame].last() {
                None => Callee::Command(step.cmd.name()),
                Some(Location { function: Some(name), file: Some(_), .. }) => Callee::Function(name),
                Some(_) => Callee::Library,
            };
            let found = self.root.statement(location, callee)?;
            if location.column.is_some() || found.is_alone() { Ok(found) } else { Err(Unsure::Ambiguous) }
        };
        self.statements.borrow_mut().entry((step.site, frame)).or_insert_with(find).clone()
    }

    /// The line at a frame of a step's stack. `None` if it has no number, or its runs cannot be told.
    pub fn place(&self, at: usize, frame: usize) -> Option<Rc<Place>> {
        let site = self.outline.steps[at].site;
        let places = self.places.borrow();
        let known = places.values().flatten().find(|place| place.frame_of(site) == Some(frame)).cloned();
        if let Some(known) = places.get(&(site, frame)).cloned().or(known.map(Some)) {
            return known;
        }
        drop(places);
        let place = self.find_place(at, frame).map(Rc::new);
        self.places.borrow_mut().insert((site, frame), place.clone());
        place
    }

    fn find_place(&self, at: usize, frame: usize) -> Option<Place> {
        let stack = self.stack(at);
        let statement = self.statement(at, frame);
        let location = stack.get(frame).filter(|location| location.source().is_some())?.clone();
        let is_it = |other: &Location| match (&statement, other.line) {
            (Ok(statement), Some(line)) => other.file == location.file && statement.makes(line, other.column),
            _ => is_same_call(other, &location),
        };
        let mut frames = HashMap::new();
        for site in self.sited.iter().map(|at| self.outline.steps[*at].site).collect::<HashSet<_>>() {
            let mut found = self.outline.stack(site).iter().enumerate().filter(|(_, other)| is_it(other));
            frames.extend(found.next().map(|(frame, _)| (site, frame)));
            // A line that is below itself has runs within runs.
            if found.next().is_some() {
                return None;
            }
        }
        let is_direct =
            frames.values().all(|frame| *frame == 0) && !statement.as_ref().is_ok_and(|own| own.has_other_calls);
        let callee = statement.as_ref().map_or(self.outline.steps[at].cmd.name(), |own| &own.callee).to_owned();
        let mut place = Place { location, callee, statement, is_direct, runs: Vec::new(), extents: None, frames };
        place.runs = self.runs(&place);
        place.extents = self.extents(&place);
        let is_sure = match &place.statement {
            Err(Unsure::Hidden(name)) if may_be_function(name) => false,
            // Words can still name a call that is made right there.
            Err(_) => is_direct,
            Ok(own) if own.is_last && (self.has_hidden_calls(&place) || self.may_end_in_tail_call(&place)) => false,
            Ok(_) if is_direct => true,
            Ok(_) => {
                self.has_clear_edges(&place) && (self.has_one_call_each(&place, at) || self.runs_once_a_frame(&place))
            }
        };
        is_sure.then_some(place)
    }

    /// What keeps the innermost line that it can from having a hunk, among a step's frames up to `last_frame`.
    pub fn obstacle(&self, at: usize, last_frame: usize) -> Option<String> {
        let mut frames =
            self.stack(at).iter().enumerate().take(last_frame + 1).filter(|(_, location)| location.line.is_some());
        frames.find_map(|(frame, location)| {
            Some(format!("{} {}", name(location, self.root), self.statement(at, frame).err()?))
        })
    }

    /// The frames above a place, for a step that is made through it.
    pub fn callers(&self, place: &Place, at: usize) -> Option<&'a [Location]> {
        Some(&self.stack(at)[place.frame_of(self.outline.steps[at].site)? + 1..])
    }

    fn runs(&self, place: &Place) -> Vec<Run> {
        let mut runs = Vec::<Run>::new();
        let mut open = None;
        for at in self.sited.iter().copied() {
            let now = self.callers(place, at).map(|callers| (self.outline.steps[at].thread, callers));
            match runs.last_mut() {
                _ if now.is_none() => {}
                Some(run) if now == open && !place.is_direct => run.push(at),
                _ => runs.push(vec![at]),
            }
            open = now;
        }
        runs
    }

    /// A stack that was cut short may belong to a run and not show it.
    fn has_clear_edges(&self, place: &Place) -> bool {
        place.runs.iter().all(|run| {
            let callers = self.callers(place, run[0]).unwrap_or_default();
            let reaches_callers =
                |at: usize| callers.is_empty() || self.stack(at).iter().rev().any(|frame| callers.contains(frame));
            self.sited_before(run[0]).into_iter().chain(self.sited_after(run[run.len() - 1])).all(reaches_callers)
        })
    }

    /// Whether some call like its own is made through a function that has left the stack by a tail call.
    fn has_hidden_calls(&self, place: &Place) -> bool {
        let commands: HashSet<_> = place.runs.iter().flatten().map(|at| self.outline.steps[*at].cmd).collect();
        let mut seen = HashSet::new();
        let others = self.sited.iter().copied().filter(|at| {
            let step = &self.outline.steps[*at];
            commands.contains(&step.cmd) && place.frame_of(step.site).is_none() && seen.insert(step.site)
        });
        let is_hidden = |at: usize, frame: usize| matches!(self.statement(at, frame), Err(Unsure::Hidden(name)) if may_be_function(&name));
        others.into_iter().any(|at| (0..self.stack(at).len()).any(|frame| is_hidden(at, frame)))
    }

    /// Whether the call after some run could be the end of that run, made after its function has left the stack.
    fn may_end_in_tail_call(&self, place: &Place) -> bool {
        let is_followed_so = |last: usize| {
            let own = &self.stack(last)[place.frame_of(self.outline.steps[last].site)?..];
            // The frames of inlined functions have the address of the function that they are in.
            let real = own.chunk_by(|a, b| (&a.module, a.offset) == (&b.module, b.offset)).next()?;
            let inner = self.stack(self.sited_after(last)?).strip_suffix(&own[real.len()..])?;
            Some(inner.last().is_none_or(|frame| frame.function != real[real.len() - 1].function))
        };
        !place.is_direct && place.runs.iter().any(|run| is_followed_so(run[run.len() - 1]) == Some(true))
    }

    /// Whether the source shows that each run makes the call at `anchor` just once, and the trace agrees.
    fn has_one_call_each(&self, place: &Place, anchor: usize) -> bool {
        let inner = |at: usize| &self.stack(at)[..place.frame_of(self.outline.steps[at].site).unwrap_or(0)];
        let path = inner(anchor);
        let is_certain = |frame: usize| {
            self.statement(anchor, frame).is_ok_and(|own| {
                if frame == path.len() { !own.is_dispatched || own.loops == 0 } else { own.is_unconditional }
            })
        };
        let is_anchor = |at: &&usize| inner(**at).len() == path.len() && shared_frames(inner(**at), path) == path.len();
        (0..=path.len()).all(is_certain) && place.runs.iter().all(|run| run.iter().filter(is_anchor).count() == 1)
    }

    /// Whether no loop lies between it and the frame loop, and it shows once in each frame in which its caller does.
    fn runs_once_a_frame(&self, place: &Place) -> bool {
        let steps = &self.outline.steps;
        let mut frames_of = HashMap::<_, (usize, HashSet<u32>)>::new();
        for run in &place.runs {
            let callers = self.callers(place, run[0]).unwrap_or_default();
            let key: Vec<_> = callers.iter().map(|caller| (&caller.module, caller.offset)).collect();
            let is_in_one_frame = steps[run[0]].frame == steps[run[run.len() - 1]].frame;
            if !is_in_one_frame
                || !frames_of.entry(key).or_insert((run[0], HashSet::new())).1.insert(steps[run[0]].frame)
            {
                return false;
            }
        }
        frames_of.values().all(|(first, frames)| {
            let callers = self.callers(place, *first).unwrap_or_default();
            let is_below = |at: &&usize| self.stack(**at).len() > callers.len() && self.stack(**at).ends_with(callers);
            let mut ended = self.sited.iter().filter(is_below).map(|at| steps[*at].frame);
            // The frame loop's own function also makes calls before its loop, and after it.
            let is_loading = |frame: u32| frame == 0 && frames.contains(&1);
            let last = frames.iter().max().copied().unwrap_or(0);
            let is_shutting_down = |frame: u32| frame > last;
            ended.all(|frame| frames.contains(&frame) || is_loading(frame) || is_shutting_down(frame))
                && self.is_straight_from_frame_loop(place, *first)
        })
    }

    fn is_straight_from_frame_loop(&self, place: &Place, at: usize) -> bool {
        let steps = &self.outline.steps;
        let Some(end) = [at].into_iter().chain(self.outline.after(at)).find(|other| steps[*other].ends_frame) else {
            return false;
        };
        let own = self.stack(at);
        let ending = self.stack(end);
        let frame = place.frame_of(steps[at].site).unwrap_or(0);
        let shared = shared_frames(own, ending);
        // A statement that ends the frame runs once in it, however it is reached.
        if place.frame_of(steps[end].site).is_some() {
            return self.statement(at, frame).is_ok_and(|own| own.loops <= 1);
        }
        let (Some(parting), Some(its_parting)) =
            (own.len().checked_sub(shared + 1), ending.len().checked_sub(shared + 1))
        else {
            return false;
        };
        let loops_of_frame = self.statement(end, its_parting).map_or(1, |own| own.loops);
        let has_no_more_loops = |at_frame: usize| {
            self.statement(at, at_frame)
                .is_ok_and(|own| own.loops <= if at_frame == parting { loops_of_frame } else { 0 })
        };
        shared > 0 && frame <= parting && (frame..=parting).all(has_no_more_loops)
    }
}
