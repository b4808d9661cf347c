//! A pass while it is open: what clears, draws and invalidates do to its attachments, and which of
//! them it loads and stores in the end.

use super::contents::{Content, Contents, Upstream};
use super::cost::Cost;
use super::event::{Claim, Fate, Mark};
use super::moves::{self, Tallies, Tally};
use super::pass::{EndedBy, PartialBy, PartialClear, Pass, Slot, scaled};
use super::region::Region;
use super::target_state::TargetState;
use super::usage::{Stamp, Usages};
use crate::Profile;
use rustc_hash::FxHashSet;
use std::rc::Rc;
use tilelint_state::Context;
use tilelint_state::framebuffers::{Point, Points, Target, Targets};
use tilelint_state::objects::{Area, Image, ObjectId};
use tilelint_state::subject::Groups;

pub struct OpenPass {
    pub pass: Pass,
    /// One for each slot.
    pub targets: Vec<Target>,
    /// Since its last call, the program has left its framebuffer here, and in this way.
    pub left: Option<(Mark, EndedBy)>,
    /// The update after which it takes no more rendering.
    pub sealed: Option<Mark>,
    /// The serial of its last work.
    pub last_serial: u64,
    pub upstream: Upstream,
    /// For each slot: the pixels that scissored clears have replaced.
    cleared: Vec<Region>,
    /// Its slot in the driver's table of open passes, which is the order that they are flushed in.
    pub place: usize,
    /// Something has been drawn, so a clear can no longer be the pass's own.
    pub has_geometry: bool,
    /// Its colours count as read once it has ended.
    pub is_shown: bool,
    /// One for each slot, if the profile keeps them.
    tallies: Vec<Tally>,
    claims_on_use: bool,
    /// Images that the driver takes it to read, and that no shader of it does.
    pub bound: FxHashSet<ObjectId>,
    /// The same as `Pass::reads`.
    pub read_set: FxHashSet<ObjectId>,
}

/// What one draw, blit or partial clear does to an attachment.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Access {
    /// The attachment takes part, even if its values do not matter.
    pub uses: bool,
    pub reads: bool,
    pub writes: bool,
    /// Its mask lets writes through, even if the stencil operations make none.
    pub is_unmasked: bool,
    /// It may replace every pixel.
    pub may_cover: bool,
}

impl OpenPass {
    pub fn new(
        id: u64,
        at: Mark,
        now: Stamp,
        context: &Context,
        targets: &Targets,
        contents: &mut Contents,
    ) -> OpenPass {
        let slot = |target: &Target| {
            let Image { storage, layers } = &target.image;
            let texels = u64::from(targets.width) * u64::from(targets.height) * layers.len() as u64;
            let whole = storage.bytes_of(texels);
            let bits = u64::from(storage.format.bits).max(8);
            Slot {
                point: target.point,
                storage: storage.id,
                layers: layers.clone(),
                format: storage.format,
                label: targets.labels.iter().find(|(point, _)| *point == target.point).map(|(_, label)| label.clone()),
                bytes: match target.point {
                    Point::STENCIL if targets.is_packed() => whole / bits * 8,
                    Point::DEPTH if targets.is_packed() => whole - whole / bits * 8,
                    _ => whole,
                },
                is_plain: target.is_plain,
                is_multisampled: storage.samples > 1 && !storage.resolves_on_chip,
                before: contents.content(&target.image, target.point.into()),
                starts_fresh: context.render.tile.is_some() && context.unloaded_in_tile.has(target.point),
                partial_clear: None,
                old_is_gone: false,
                old_is_read: false,
                is_tested: false,
                is_written: false,
                is_dirty: false,
                may_be_covered: false,
                is_invalidated: false,
                load: None,
                store: None,
            }
        };
        let pass = Pass {
            id,
            context: context.id,
            subject: targets.subject(),
            surface: targets.surface,
            width: targets.width,
            height: targets.height,
            samples: targets.list.iter().map(|target| target.samples).max().unwrap_or(1),
            slots: targets.list.iter().map(slot).collect(),
            touched: Region::default(),
            opening_clears: Vec::new(),
            drawn: None,
            begun: at,
            first_work: now,
            last: at,
            left: at,
            ended_by: EndedBy::EndOfTrace,
            closed: (at, EndedBy::EndOfTrace),
            draws: 0,
            blits: Vec::new(),
            copied: Vec::new(),
            has_side_effects: false,
            calls: Vec::new(),
            reads: Vec::new(),
            writes: Vec::new(),
            reads_more: false,
            lost_input: None,
            was_read: false.into(),
            resumes: None,
            opening: TargetState::with(context, targets),
            followed_by: Default::default(),
            has_unsynchronized_maps: context.writes_unsynchronized,
        };
        OpenPass {
            pass,
            targets: targets.list.clone(),
            left: None,
            sealed: None,
            last_serial: now.serial,
            upstream: Upstream::default(),
            cleared: vec![Region::default(); targets.list.len()],
            place: 0,
            has_geometry: false,
            is_shown: false,
            tallies: Vec::new(),
            claims_on_use: false,
            bound: FxHashSet::default(),
            read_set: FxHashSet::default(),
        }
    }

    /// Takes a further draw, clear or blit. `keeps_calls` is for planning fixes.
    pub fn go_on(&mut self, at: Mark, serial: u64, keeps_calls: bool) {
        self.left = None;
        self.pass.last = at;
        self.last_serial = serial;
        if keeps_calls && self.pass.calls.last() != Some(&at.call) {
            self.pass.calls.push(at.call);
        }
    }

    /// A blit is drawn, so to a driver that draws late clears it spares no load.
    pub fn count_blit(&mut self, read: Rc<Cost>) {
        self.pass.blits.push(read);
        self.has_geometry = true;
    }

    pub fn draws_to(&self, image: &Image) -> bool {
        let is_claimed = |at: usize| !self.claims_on_use || self.tallies.get(at).is_none_or(|tally| tally.is_claimed);
        self.targets.iter().enumerate().any(|(at, target)| target.image.overlaps(image) && is_claimed(at))
    }

    /// Whether it samples an image, or tests against it.
    pub fn reads(&self, image: &Image) -> bool {
        let id = image.storage.id;
        self.read_set.contains(&id)
            || self.bound.contains(&id)
            || self.pass.slots.iter().any(|slot| slot.is_tested && slot.storage == id && self.claims_on_use)
    }

    /// `None` unless the driver keeps them.
    pub fn tallies<'a>(&'a mut self, usages: &'a mut Usages, profile: &'a Profile) -> Option<Tallies<'a>> {
        profile.tallies_moves.value.then(|| {
            self.claims_on_use = profile.claims_attachments_on_use.value;
            self.tallies.resize(self.targets.len(), Tally::default());
            Tallies { each: &mut self.tallies, slots: &self.pass.slots, usages, profile }
        })
    }

    /// A pass goes by the debug groups that all of its rendering is in.
    pub fn narrow_groups(&mut self, groups: &Groups) {
        let own = &mut self.pass.subject.groups;
        let shared = own.iter().zip(groups.iter()).take_while(|(a, b)| a == b).count().max(1);
        if shared < own.len() {
            *own = own[..shared].into();
        }
    }

    pub fn touch(&mut self, area: Area, targets: &Targets, profile: &Profile) {
        let whole = [Area::whole(targets.width, targets.height)];
        for damage in if targets.damage.is_empty() { &whole } else { &targets.damage[..] } {
            self.pass.touched.add_tiles(area.intersect(*damage), profile.tile_side.value, whole[0]);
        }
    }

    /// Whether an access of these pixels reads any that the pass has not cleared.
    pub fn reads_uncleared(&self, at: usize, access: Access, area: Area) -> bool {
        access.reads && !self.cleared[at].contains(area)
    }

    pub fn access(&mut self, at: usize, access: Access, area: Area, contents: &mut Contents) {
        let reads_old = self.reads_uncleared(at, access, area);
        let slot = &mut self.pass.slots[at];
        let Target { image, point, .. } = &self.targets[at];
        self.has_geometry = true;
        if reads_old && !slot.old_is_gone && !std::mem::replace(&mut slot.old_is_read, true) {
            contents.read(image, (*point).into(), Some(&mut self.upstream));
        }
        slot.is_tested |= access.uses && point.color().is_none();
        if access.writes && !slot.is_dirty {
            slot.may_be_covered |= access.may_cover && !slot.is_written && !slot.old_is_read;
            slot.is_written = true;
            slot.is_dirty = true;
            slot.is_invalidated = false;
            contents.write_over(image, (*point).into());
        }
    }

    /// A clear, or a blit, of every pixel of the pass.
    pub fn overwrite(&mut self, at: usize, profile: &Profile, contents: &mut Contents) {
        let slot = &mut self.pass.slots[at];
        let is_late = self.has_geometry && profile.draws_late_clears.value;
        slot.starts_fresh |= !is_late && !slot.is_written && !slot.is_tested;
        // A clear that is drawn goes through the depth and stencil tests.
        slot.is_tested |= is_late && slot.point.color().is_none();
        self.lose_old_contents(at, contents);
    }

    fn lose_old_contents(&mut self, at: usize, contents: &mut Contents) {
        let slot = &mut self.pass.slots[at];
        let Target { image, point, .. } = &self.targets[at];
        // An attachment that is larger than the pass keeps its margin.
        if [image.storage.width, image.storage.height] == [self.pass.width, self.pass.height] {
            contents.replace(image, (*point).into(), Content::Defined, Fate::Lost);
        } else {
            contents.write_over(image, (*point).into());
        }
        slot.old_is_gone = true;
        slot.is_written = true;
        slot.is_dirty = true;
        slot.is_invalidated = false;
    }

    pub fn clear_part(&mut self, at: usize, clear: Rc<PartialClear>, area: Area, contents: &mut Contents) {
        let slot = &mut self.pass.slots[at];
        let partial_by = clear.partial_by;
        if !slot.is_written && !slot.is_tested {
            slot.partial_clear = Some(clear);
        }
        self.access(at, Access { uses: true, writes: true, ..Access::default() }, area, contents);
        if partial_by == PartialBy::Scissor
            && self.cleared[at].add(area)
            && self.cleared[at].contains(Area::whole(self.pass.width, self.pass.height))
        {
            self.cleared[at] = Region::default();
            self.lose_old_contents(at, contents);
        }
    }

    /// Notes that an image has been invalidated, and says whether it is one of this pass's.
    pub fn invalidate(&mut self, target: &Target, is_heeded: bool, profile: &Profile) -> bool {
        let is_it = |own: &Target| {
            own.image == target.image && (own.point == Point::STENCIL) == (target.point == Point::STENCIL)
        };
        let Some(at) = self.targets.iter().position(is_it) else { return false };
        let slot = &mut self.pass.slots[at];
        self.cleared[at] = Region::default();
        slot.starts_fresh |= is_heeded && profile.invalidate_spares_load.value && !slot.is_written && !slot.is_tested;
        slot.old_is_gone = true;
        slot.is_dirty = false;
        slot.is_invalidated |= is_heeded;
        if let Some(tally) = self.tallies.get_mut(at) {
            tally.stores &= !is_heeded;
        }
        true
    }

    /// Decides the loads and stores.
    pub fn close(&mut self, at: Mark, why: EndedBy, profile: &Profile, usages: &mut Usages) {
        let (at, why) =
            self.sealed.filter(|_| why == EndedBy::Dependency).map_or((at, why), |by| (by, EndedBy::Update));
        let pass = &mut self.pass;
        // A driver that keeps passes open does not end one just because the program has left it.
        (pass.left, pass.ended_by) = match self.left {
            Some((left, _)) if profile.keeps_passes_open.value => (left, why),
            Some(left) => left,
            None => (at, why),
        };
        pass.closed = (at, why);
        let touched = pass.touched.size();
        let pixels = u64::from(pass.width) * u64::from(pass.height);
        for (slot, target) in pass.slots.iter_mut().zip(&self.targets) {
            slot.bytes = scaled(slot.bytes, touched, pixels);
            slot.is_invalidated |= target.is_transient();
        }
        let skips_unused = profile.skips_unused_attachments.value || (!pass.blits.is_empty() && pass.draws == 0);
        if let Some(stencil) =
            pass.slots.iter_mut().find(|slot| slot.point == Point::STENCIL && profile.remembers_clear_stencil.value)
        {
            let varies = &mut usages.of(stencil.storage).stencil_varies;
            stencil.starts_fresh |= !*varies;
            *varies = stencil.is_tested || !stencil.starts_fresh;
        }
        let transient: Points = self.targets.iter().filter(|own| own.is_transient()).map(|own| own.point).collect();
        for unit in pass.units() {
            let slots: Vec<_> = pass.slots_of(unit).collect();
            let was_attached = usages.get(slots[0].storage).is_some_and(|usage| usage.last_pass.is_some());
            let (loaded, stored) = match () {
                () if !self.tallies.is_empty() && pass.blits.is_empty() => {
                    let own = self.tallies.iter().zip(&pass.slots).filter(|(_, slot)| unit.has(slot.point));
                    let (loaded, stored) =
                        moves::tallied(&slots, &own.map(|(tally, _)| *tally).collect::<Vec<_>>(), profile);
                    (loaded, stored && !transient.has(slots[0].point))
                }
                () if skips_unused => moves::if_used(&slots, was_attached, profile),
                () => moves::always(&slots),
            };
            if profile.loads_unless_cleared.value || !pass.blits.is_empty() {
                usages.of(slots[0].storage).is_valid = Some(loaded || stored);
            }
            // A driver drops a window's depth and stencil at its swap.
            let is_dropped =
                pass.surface == Some(true) && slots[0].point.color().is_none() && pass.ended_by == EndedBy::Swap;
            let cleared_half =
                loaded && slots.iter().any(|slot| slot.starts_fresh && slot.is_written && slot.old_is_gone);
            let half = PartialClear { at: pass.begun, partial_by: PartialBy::Half, state: pass.opening };
            for slot in pass.slots.iter_mut().filter(|slot| unit.has(slot.point)) {
                slot.load = loaded.then(|| Cost::new(slot.bytes));
                slot.store = (stored && !is_dropped).then(|| Cost::new(slot.bytes));
                if cleared_half && !slot.starts_fresh {
                    slot.partial_clear.get_or_insert_with(|| Rc::new(half.clone()));
                }
            }
        }
    }

    /// Rests the pass's loads, stores and work on the contents that they made.
    pub fn add_claims(pass: &Rc<Pass>, targets: &[Target], upstream: Upstream, contents: &mut Contents) {
        let images = |points: Points| {
            targets
                .iter()
                .filter(move |target| points.has(target.point))
                .map(|target| (&target.image, target.point.into()))
        };
        for target in targets.iter().filter(|target| target.is_transient()) {
            contents.replace(&target.image, target.point.into(), Content::Invalidated(pass.left), Fate::Lost);
        }
        for unit in pass.units().into_iter().filter(|unit| pass.bytes_of(*unit) > 0) {
            let slots = pass.slots_of(unit);
            if slots.clone().any(Slot::is_loaded) {
                let claim = Claim::Load(pass.clone(), unit);
                let kept =
                    pass.points(|slot| unit.has(slot.point) && !slot.old_is_gone && slot.before == Content::Defined);
                match slots.clone().any(|slot| slot.old_is_read && slot.before == Content::Defined) {
                    true => contents.settle_now(claim, Fate::Read),
                    false => contents.add_claim(claim, images(kept)),
                }
            }
            if slots.clone().any(Slot::is_stored) {
                contents.add_claim(Claim::Store(pass.clone(), unit), images(unit));
            }
        }
        let written = images(pass.points(|slot| slot.is_written));
        if pass.has_side_effects {
            pass.lost_input.iter().for_each(|lost| contents.lose(lost, written.clone()));
            return contents.settle_upstream(upstream);
        }
        contents.add_claim(Claim::Pass(pass.clone()), written.clone());
        contents.pass_on(upstream, written);
    }
}
