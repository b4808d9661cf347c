//! What each layer and aspect of each image holds, and the claims that wait on it.

use super::event::{Claim, Fate, Mark};
use super::pass::Pass;
use rustc_hash::{FxHashMap, FxHashSet};
use std::cell::Cell;
use std::rc::Rc;
use tilelint_state::framebuffers::{Point, Points};
use tilelint_state::objects::{Image, ObjectId};

/// Claims on contents that are built on, frame after frame, and never read or replaced. The oldest are
/// dropped unsettled.
const MAX_CLAIMS: usize = 192;
/// So many planes may keep far more, since a program seldom has many that it only carries along.
const LONG_LISTS: usize = 8;
const MAX_CLAIMS_IN_LONG_LIST: usize = 1 << 14;
/// Calls that are remembered to have left a part of one plane undefined.
const MAX_HOLES: usize = 4;
/// What is loaded in so many frames, and read in none, is unread even if the trace ends there.
const IDLE_FRAMES: usize = 8;
/// Colour that is all that its passes give may be a picture in the making, so that takes longer to tell.
const IDLE_PICTURE_FRAMES: usize = 32;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Content {
    #[default]
    Unwritten,
    Defined,
    Invalidated(Mark),
    /// A window's colour after a swap: undefined, but a driver loads it all the same.
    Swapped,
}

/// Which aspects of an image: colour and depth are the first, and stencil is the second.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Aspects {
    First,
    Stencil,
    All,
}

impl From<Point> for Aspects {
    fn from(point: Point) -> Aspects {
        if point == Point::STENCIL { Aspects::Stencil } else { Aspects::First }
    }
}

pub struct Open {
    pub claim: Claim,
    is_settled: Cell<bool>,
}

impl Open {
    fn new(claim: Claim) -> Rc<Open> {
        Rc::new(Open { claim, is_settled: Cell::new(false) })
    }

    /// A pass's work is needed only if what reads it is, and reading it after an invalidate shows that it was wanted.
    fn is_for_work(&self) -> bool {
        matches!(self.claim, Claim::Pass(_))
    }
}

/// The claims of the passes whose results some work has read. They stand or fall with that work's own.
#[derive(Default)]
pub struct Upstream {
    claims: Vec<Rc<Open>>,
    /// Lost contents that the work depends on.
    pub lost: Option<Lost>,
}

/// Contents that a set-up could not carry over, in words.
pub type Lost = Rc<str>;

impl Upstream {
    pub fn join(&mut self, other: Upstream) {
        self.lost = self.lost.take().or(other.lost);
        for open in other.claims {
            self.add(open);
        }
    }

    fn add(&mut self, open: Rc<Open>) {
        if !self.claims.iter().any(|known| Rc::ptr_eq(known, &open)) {
            self.claims.push(open);
        }
    }
}

#[derive(Default)]
struct Plane {
    content: Content,
    claims: Vec<Rc<Open>>,
    /// The calls that left it undefined, in whole or in part, since all of it was last written.
    holes: Vec<Mark>,
    /// Some of it is lost, or was made from this.
    lost: Option<Lost>,
    was_ever_read: bool,
    has_long_list: bool,
}

impl Plane {
    /// Whether it has only been carried from frame to frame.
    fn is_idle(&self) -> bool {
        let mut frames = FxHashSet::default();
        let mut needed = IDLE_FRAMES;
        for open in self.claims.iter().filter(|open| !open.is_settled.get()) {
            let Claim::Load(pass, points) = &open.claim else { continue };
            let is_color = points.iter().any(|point| point.color().is_some());
            if is_color && self.was_ever_read {
                return false;
            }
            needed = if is_color && !pass.was_read.get() { IDLE_PICTURE_FRAMES } else { IDLE_FRAMES };
            frames.insert(pass.begun.frame);
        }
        frames.len() >= needed
    }

    fn add_hole(&mut self, by: Mark) {
        if self.content != Content::Unwritten {
            self.holes.drain(..self.holes.len().saturating_sub(MAX_HOLES - 1));
            self.holes.push(by);
        }
    }
}

#[derive(Default)]
pub struct Contents {
    /// For each storage: its first aspect's layers, then its stencil's.
    planes: FxHashMap<ObjectId, Vec<Plane>>,
    long_lists: usize,
    /// Claims that have been settled since the timeline last looked.
    pub settled: Vec<(Rc<Open>, Fate)>,
    pub lost_buffers: FxHashMap<ObjectId, Lost>,
    /// The first lost contents that anything has read.
    pub lost_and_read: Option<Lost>,
}

fn planes<'a>(
    all: &'a mut FxHashMap<ObjectId, Vec<Plane>>,
    image: &Image,
    aspects: Aspects,
) -> impl Iterator<Item = &'a mut Plane> + use<'a> {
    let storage = &image.storage;
    let layers = image.layers.start as usize..image.layers.end as usize;
    let count = storage.layers as usize * (1 + usize::from(storage.format.stencil));
    let planes = all.entry(storage.id).or_insert_with(|| std::iter::repeat_with(Plane::default).take(count).collect());
    let has_first = aspects != Aspects::Stencil && (storage.format.depth || !storage.format.stencil);
    let chosen = planes
        .chunks_mut(storage.layers as usize)
        .zip([has_first, aspects != Aspects::First])
        .filter(|(_, is_chosen)| *is_chosen);
    chosen.flat_map(move |(aspect, _)| &mut aspect[layers.clone()])
}

fn release(claims: impl IntoIterator<Item = Rc<Open>>, fate: Fate, settled: &mut Vec<(Rc<Open>, Fate)>) {
    // A claim on several planes is lost only with the last of them.
    for open in claims.into_iter().filter(|open| Rc::strong_count(open) == 1 && !open.is_settled.replace(true)) {
        settled.push((open, fate));
    }
}

fn settle(open: Rc<Open>, fate: Fate, settled: &mut Vec<(Rc<Open>, Fate)>) {
    if !open.is_settled.replace(true) {
        settled.push((open, fate));
    }
}

impl Contents {
    /// `Defined` if any of the planes is.
    pub fn content(&mut self, image: &Image, aspects: Aspects) -> Content {
        let rank = |content: &Content| match content {
            Content::Unwritten => 0,
            Content::Invalidated(_) => 1,
            Content::Swapped => 2,
            Content::Defined => 3,
        };
        let content =
            planes(&mut self.planes, image, aspects).map(|plane| plane.content).max_by_key(rank).unwrap_or_default();
        if image.storage.is_exposed.get() && content == Content::Unwritten { Content::Defined } else { content }
    }

    /// The calls that may have left some of it undefined.
    pub fn holes(&mut self, image: &Image, aspects: Aspects) -> Vec<Mark> {
        planes(&mut self.planes, image, aspects)
            .find(|plane| !plane.holes.is_empty())
            .map(|plane| plane.holes.clone())
            .unwrap_or_default()
    }

    /// `reader` is `None` for a read that is needed whatever comes later.
    pub fn read(&mut self, image: &Image, aspects: Aspects, mut reader: Option<&mut Upstream>) {
        for plane in planes(&mut self.planes, image, aspects) {
            if let Some(lost) = &plane.lost {
                self.lost_and_read.get_or_insert_with(|| lost.clone());
                reader.iter_mut().for_each(|upstream| upstream.lost = Some(lost.clone()));
            }
            plane.was_ever_read = true;
            for open in std::mem::take(&mut plane.claims).into_iter().filter(|open| !open.is_settled.get()) {
                match (&open.claim, &mut reader) {
                    (Claim::Pass(pass), Some(upstream)) if upstream.claims.len() < MAX_CLAIMS / 2 => {
                        pass.was_read.set(true);
                        upstream.add(open.clone());
                        plane.claims.push(open);
                    }
                    _ => settle(open, Fate::Read, &mut self.settled),
                }
            }
        }
    }

    /// As `read`, for all that the colour attachments of a pass hold.
    pub fn read_colors(&mut self, pass: &Pass) {
        for slot in pass.slots_of(Points::COLORS) {
            for plane in self.planes.get_mut(&slot.storage).into_iter().flatten() {
                plane.was_ever_read = true;
                plane.claims.drain(..).for_each(|open| settle(open, Fate::Read, &mut self.settled));
            }
        }
    }

    /// Gives the lost contents that the buffer has, if any.
    #[inline]
    pub fn read_buffer(&mut self, buffer: ObjectId) -> Option<Lost> {
        let lost = (!self.lost_buffers.is_empty()).then(|| self.lost_buffers.get(&buffer))??;
        self.lost_and_read.get_or_insert_with(|| lost.clone());
        Some(lost.clone())
    }

    /// These are unknown until they are replaced.
    pub fn lose<'a>(&mut self, lost: &Lost, images: impl Iterator<Item = (&'a Image, Aspects)>) {
        for (image, aspects) in images {
            if image.storage.is_exposed.get() {
                self.lost_and_read.get_or_insert_with(|| lost.clone());
            }
            planes(&mut self.planes, image, aspects).for_each(|plane| plane.lost = Some(lost.clone()));
        }
    }

    /// A write that may leave some of the old contents.
    pub fn write_over(&mut self, image: &Image, aspects: Aspects) {
        for plane in planes(&mut self.planes, image, aspects) {
            if let Content::Invalidated(_) = std::mem::replace(&mut plane.content, Content::Defined) {
                release(plane.claims.drain(..), Fate::Lost, &mut self.settled);
            }
        }
    }

    /// Nothing of the old contents is left.
    pub fn replace(&mut self, image: &Image, aspects: Aspects, content: Content, fate: Fate) {
        if image.storage.is_exposed.get() {
            self.read(image, aspects, None);
        }
        let is_invalidated = matches!(content, Content::Invalidated(_));
        for plane in planes(&mut self.planes, image, aspects) {
            release(
                plane.claims.extract_if(.., |open| !(is_invalidated && open.is_for_work())),
                fate,
                &mut self.settled,
            );
            plane.lost = None;
            match content {
                Content::Invalidated(by) => plane.add_hole(by),
                _ => plane.holes.clear(),
            }
            // What was never written stays so when it is invalidated: reading it is no new fault.
            if plane.content != Content::Unwritten || content == Content::Defined {
                plane.content = content;
            }
        }
    }

    /// A call leaves a part of it undefined.
    pub fn add_hole(&mut self, image: &Image, aspects: Aspects, by: Mark) {
        for plane in planes(&mut self.planes, image, aspects) {
            plane.add_hole(by);
        }
    }

    /// Rests a claim on the defined planes of some images. With none, it is lost at once.
    pub fn add_claim<'a>(&mut self, claim: Claim, images: impl IntoIterator<Item = (&'a Image, Aspects)>) {
        self.rest(Open::new(claim), images);
    }

    /// Rests the claims of what some work has read on the images that it wrote.
    pub fn pass_on<'a>(&mut self, upstream: Upstream, images: impl Iterator<Item = (&'a Image, Aspects)> + Clone) {
        upstream.lost.iter().for_each(|lost| self.lose(lost, images.clone()));
        for open in upstream.claims.into_iter().filter(|open| !open.is_settled.get()) {
            self.rest(open, images.clone());
        }
    }

    /// The work that read these is needed.
    pub fn settle_upstream(&mut self, upstream: Upstream) {
        for open in upstream.claims {
            settle(open, Fate::Read, &mut self.settled);
        }
    }

    fn rest<'a>(&mut self, open: Rc<Open>, images: impl IntoIterator<Item = (&'a Image, Aspects)>) {
        for (image, aspects) in images {
            if image.storage.is_exposed.get() {
                return settle(open, Fate::Read, &mut self.settled);
            }
            for plane in planes(&mut self.planes, image, aspects) {
                let can_hold = match plane.content {
                    Content::Invalidated(_) => open.is_for_work(),
                    content => content == Content::Defined,
                };
                if !can_hold || plane.claims.iter().rev().take(MAX_CLAIMS).any(|known| Rc::ptr_eq(known, &open)) {
                    continue;
                }
                if plane.claims.len() >= MAX_CLAIMS && !plane.has_long_list && self.long_lists < LONG_LISTS {
                    plane.has_long_list = true;
                    self.long_lists += 1;
                }
                let most = if plane.has_long_list { MAX_CLAIMS_IN_LONG_LIST } else { MAX_CLAIMS };
                if plane.claims.len() >= most {
                    for oldest in plane.claims.drain(..most / 2) {
                        oldest.is_settled.set(true);
                    }
                }
                plane.claims.push(open.clone());
            }
        }
        release([open], Fate::Lost, &mut self.settled);
    }

    pub fn settle_now(&mut self, claim: Claim, fate: Fate) {
        settle(Open::new(claim), fate, &mut self.settled);
    }

    pub fn forget(&mut self, storage: ObjectId, fate: Fate) {
        let planes = self.planes.remove(&storage).unwrap_or_default();
        self.long_lists -= planes.iter().filter(|plane| plane.has_long_list).count();
        release(planes.into_iter().flat_map(|plane| plane.claims), fate, &mut self.settled);
    }

    pub fn end_of_trace(&mut self) {
        let mut storages: Vec<_> = self.planes.keys().copied().collect();
        storages.sort();
        for storage in storages {
            for plane in self.planes.get_mut(&storage).into_iter().flatten().filter(|plane| plane.is_idle()) {
                let moves =
                    plane.claims.extract_if(.., |open| matches!(open.claim, Claim::Load(..) | Claim::Store(..)));
                release(moves, Fate::Lost, &mut self.settled);
            }
            self.forget(storage, Fate::Unknown);
        }
    }
}
