//! Whether an attachment is loaded, and whether it is stored, in the three ways that drivers decide it.
//!
//! A packed format moves whole, so `slots` are both its halves, and what one holds or needs goes for both.

use super::contents::Content;
use super::open_pass::Access;
use super::pass::Slot;
use super::usage::Usages;
use crate::Profile;
use tilelint_state::framebuffers::Point;

pub fn always(slots: &[&Slot]) -> (bool, bool) {
    let any = |test: fn(&Slot) -> bool| slots.iter().any(|slot| test(slot));
    let holds_data = any(|slot| matches!(slot.before, Content::Defined | Content::Swapped));
    let loaded = holds_data && any(|slot| !slot.starts_fresh && !matches!(slot.before, Content::Invalidated(_)));
    let is_wanted =
        any(|slot| !slot.is_invalidated && (slot.is_written || !matches!(slot.before, Content::Invalidated(_))));
    (loaded, is_wanted && any(|slot| slot.is_written || slot.before == Content::Defined))
}

pub fn if_used(slots: &[&Slot], was_attached: bool, profile: &Profile) -> (bool, bool) {
    let holds_data = slots.iter().any(|slot| match slot.before {
        Content::Defined | Content::Swapped => true,
        Content::Invalidated(_) => !profile.invalidate_spares_load.value,
        Content::Unwritten => was_attached && !profile.invalidate_spares_load.value,
    });
    let stored = slots.iter().any(|slot| slot.is_written && !slot.is_invalidated);
    let is_needed = |slot: &&Slot| slot.is_tested || (holds_data && (slot.is_written || stored));
    (slots.iter().any(|slot| !slot.starts_fresh && is_needed(slot)), stored)
}

pub fn tallied(slots: &[&Slot], tallies: &[Tally], profile: &Profile) -> (bool, bool) {
    let keeps_a_half = profile.loads_other_half.value
        && tallies.iter().any(|tally| tally.is_claimed)
        && tallies.iter().any(|tally| !tally.spared)
        && slots.iter().any(|slot| slot.before == Content::Defined);
    (keeps_a_half || tallies.iter().any(|tally| tally.loads), tallies.iter().any(|tally| tally.stores))
}

/// What a driver that settles them call by call has noted of one attachment of an open pass.
#[derive(Clone, Copy, Default)]
pub struct Tally {
    pub loads: bool,
    pub stores: bool,
    /// No later draw will have it loaded.
    spared: bool,
    /// Rendering has written it, as the driver sees it, whatever has been invalidated since.
    pub is_claimed: bool,
}

/// The tallies of a pass, one for each slot.
pub struct Tallies<'a> {
    pub each: &'a mut [Tally],
    pub slots: &'a [Slot],
    pub usages: &'a mut Usages,
    pub profile: &'a Profile,
}

impl Tallies<'_> {
    /// Rendering goes to this pass, for the first time or again.
    pub fn enter(&mut self) {
        for (tally, slot) in self.each.iter_mut().zip(self.slots) {
            let is_valid = self.usages.of(slot.storage).is_valid;
            tally.spared |= self.profile.invalidate_outlasts_draws.value && is_valid != Some(true);
            tally.loads |= self.profile.loads_unless_cleared.value && !tally.spared && is_valid != Some(false);
        }
        for slot in self.slots.iter().filter(|_| self.profile.invalidate_outlasts_draws.value) {
            self.usages.of(slot.storage).is_valid = Some(true);
        }
    }

    pub fn clear(&mut self, at: usize) {
        let tally = &mut self.each[at];
        tally.loads &= !self.profile.loads_unless_cleared.value;
        tally.spared = true;
        self.store(at);
    }

    /// `accesses` has one for each slot. A draw takes up every colour attachment.
    pub fn draw(&mut self, accesses: &[Access]) {
        let is_used = |at: &usize| accesses[*at].uses || self.slots[*at].point.color().is_some();
        for at in (0..self.slots.len()).filter(is_used) {
            let slot = &self.slots[at];
            let is_valid =
                self.profile.invalidate_outlasts_draws.value || self.usages.of(slot.storage).is_valid == Some(true);
            self.each[at].spared |= !is_valid && !self.profile.loads_unless_cleared.value;
            let halves = self.each.iter_mut().zip(self.slots).filter(|(_, half)| {
                half.point == slot.point || (half.storage == slot.storage && self.profile.loads_other_half.value)
            });
            for (tally, _) in halves {
                tally.loads |= is_valid && !tally.spared;
            }
            if stores(slot.point, accesses[at], self.profile) {
                self.store(at);
            }
        }
    }

    fn store(&mut self, at: usize) {
        self.each[at].stores = true;
        self.each[at].is_claimed = true;
        if !self.profile.invalidate_outlasts_draws.value && !self.profile.loads_unless_cleared.value {
            self.usages.of(self.slots[at].storage).is_valid = Some(true);
        }
    }
}

/// Whether a draw makes the driver store an attachment that it takes up.
pub fn stores(point: Point, access: Access, profile: &Profile) -> bool {
    let anyway = if point == Point::DEPTH { profile.stores_tested_depth } else { profile.stores_masked };
    access.is_unmasked || anyway.value
}
