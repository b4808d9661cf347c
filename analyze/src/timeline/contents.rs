//! What each layer and aspect of each image holds, and the claims that wait on it.

use super::event::{Claim, Fate, Mark};
use crate::state::framebuffers::Point;
use crate::state::objects::{Image, ObjectId};
use rustc_hash::FxHashMap;
use std::cell::Cell;
use std::rc::Rc;

/// Claims on contents that are built on, frame after frame, and never read or replaced. The oldest are
/// dropped unsettled.
const MAX_CLAIMS: usize = 192;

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

#[derive(Default)]
struct Plane {
    content: Content,
    claims: Vec<Rc<Open>>,
}

#[derive(Default)]
pub struct Contents {
    /// For each storage: its first aspect's layers, then its stencil's.
    planes: FxHashMap<ObjectId, Vec<Plane>>,
    /// Claims that have been settled since the timeline last looked.
    pub settled: Vec<(Rc<Open>, Fate)>,
}

fn planes<'a>(
    all: &'a mut FxHashMap<ObjectId, Vec<Plane>>,
    image: &Image,
    aspects: Aspects,
) -> impl Iterator<Item = &'a mut Plane> + use<'a> {
    let (storage, layers) = (&image.storage, image.layers.start as usize..image.layers.end as usize);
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

    pub fn read(&mut self, image: &Image, aspects: Aspects) {
        for open in planes(&mut self.planes, image, aspects).flat_map(|plane| plane.claims.drain(..)) {
            if !open.is_settled.replace(true) {
                self.settled.push((open, Fate::Read));
            }
        }
    }

    /// A write that may leave some of the old contents.
    pub fn write_over(&mut self, image: &Image, aspects: Aspects) {
        planes(&mut self.planes, image, aspects).for_each(|plane| plane.content = Content::Defined);
    }

    /// Nothing of the old contents is left.
    pub fn replace(&mut self, image: &Image, aspects: Aspects, content: Content, fate: Fate) {
        if image.storage.is_exposed.get() {
            self.read(image, aspects);
        }
        for plane in planes(&mut self.planes, image, aspects) {
            release(plane.claims.drain(..), fate, &mut self.settled);
            // What was never written stays so when it is invalidated: reading it is no new fault.
            if plane.content != Content::Unwritten || content == Content::Defined {
                plane.content = content;
            }
        }
    }

    /// Rests a claim on the defined planes of some images. With none, it is lost at once.
    pub fn stake<'a>(&mut self, claim: Claim, images: impl IntoIterator<Item = (&'a Image, Aspects)>) {
        let open = Rc::new(Open { claim, is_settled: Cell::new(false) });
        let mut is_exposed = false;
        for (image, aspects) in images {
            is_exposed |= image.storage.is_exposed.get();
            for plane in planes(&mut self.planes, image, aspects).filter(|plane| plane.content == Content::Defined) {
                if plane.claims.len() >= MAX_CLAIMS {
                    plane.claims.drain(..MAX_CLAIMS / 2).for_each(|oldest| oldest.is_settled.set(true));
                }
                plane.claims.push(open.clone());
            }
        }
        if is_exposed || Rc::strong_count(&open) == 1 {
            open.is_settled.set(true);
            self.settled.push((open, if is_exposed { Fate::Read } else { Fate::Lost }));
        }
    }

    pub fn settle_now(&mut self, claim: Claim, fate: Fate) {
        self.settled.push((Rc::new(Open { claim, is_settled: Cell::new(true) }), fate));
    }

    pub fn forget(&mut self, storage: ObjectId, fate: Fate) {
        release(
            self.planes.remove(&storage).into_iter().flatten().flat_map(|plane| plane.claims),
            fate,
            &mut self.settled,
        );
    }

    pub fn end_of_trace(&mut self) {
        let mut storages: Vec<_> = self.planes.keys().copied().collect();
        storages.sort();
        storages.into_iter().for_each(|storage| self.forget(storage, Fate::Unknown));
    }
}
