//! Sets of pixels, as rectangles.

use tilelint_state::objects::Area;

/// A region takes no more rectangles than this, which bounds the time of adding one.
const MAX_AREAS: usize = 128;

/// Its rectangles do not overlap.
#[derive(Clone, Debug, Default)]
pub struct Region(Vec<Area>);

/// The parts of `area` that lie outside `hole`.
fn outside(area: Area, hole: Area) -> impl Iterator<Item = Area> {
    let shared = area.intersect(hole);
    let [left, bottom, right, top] = area.edges();
    let [x0, y0, x1, y1] = shared.edges();
    let around = [[left, bottom, right, y0], [left, y1, right, top], [left, y0, x0, y1], [x1, y0, right, y1]];
    let parts = if shared.size() == 0 { [Some(area), None, None, None] } else { around.map(Area::between).map(Some) };
    parts.into_iter().flatten().filter(|part| part.size() > 0)
}

impl Region {
    pub fn size(&self) -> u64 {
        self.0.iter().map(|area| area.size()).sum()
    }

    fn shared_with(&self, area: Area) -> u64 {
        self.0.iter().map(|own| own.intersect(area).size()).sum()
    }

    pub fn contains(&self, area: Area) -> bool {
        self.shared_with(area) == area.size()
    }

    pub fn overlap(&self, other: &Region) -> u64 {
        other.0.iter().map(|area| self.shared_with(*area)).sum()
    }

    /// Says whether there was room for it.
    pub fn add(&mut self, area: Area) -> bool {
        if self.contains(area) {
            return true;
        }
        let parts: Vec<_> = self.0.iter().flat_map(|own| outside(*own, area)).chain([area]).collect();
        let fits = parts.len() <= MAX_AREAS;
        if fits {
            self.0 = parts;
        }
        fits
    }

    /// Adds the tiles that an area touches, as far as they lie in `bounds`. It may add more.
    pub fn add_tiles(&mut self, area: Area, side: u32, bounds: Area) {
        let area = area.intersect(bounds);
        let side = i64::from(side);
        if area.size() == 0 {
            return;
        }
        let [left, bottom, right, top] = area.edges();
        let tiles = Area::between([left, bottom, right + side - 1, top + side - 1].map(|edge| edge / side * side));
        let tiles = tiles.intersect(bounds);
        if !self.add(tiles) {
            self.0 = vec![self.0.iter().copied().fold(tiles, Area::hull)];
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;
    use std::collections::HashSet;

    proptest! {
            #![proptest_config(ProptestConfig { rng_seed: proptest::test_runner::RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]
            #[test]
            fn a_region_has_the_pixels_of_its_tiles(areas in prop::collection::vec([-9..40, -9..40, 0..30, 0..30], 0..8)) {
    let mut region = Region::default();
    let mut tiles = HashSet::new();
                for [x, y, width, height] in areas {
                    region.add_tiles(Area([x, y, width, height]), 4, Area::whole(30, 30));
                    let span = |start: i32, size: i32| start.max(0)..(start + size).min(30);
                    tiles.extend(span(x, width).flat_map(|x| span(y, height).map(move |y| (x / 4, y / 4))));
                }
                let pixels = (0..900).filter(|n| tiles.contains(&(n % 30 / 4, n / 30 / 4))).count();
                prop_assert_eq!(region.size(), pixels as u64);
            }
        }
}
