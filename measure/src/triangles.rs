//! Puts triangles through a rasterizer's tests: facing, the frustum, and whether they hit a sample.

use crate::positions::Corners;
use tilelint_analyze::measure::Triangles;
use tilelint_state::objects::Area;

/// Corners are snapped to this many steps a pixel, as GPUs do.
const STEPS: i64 = 256;

type Point = [f64; 4];

/// The state that the tests go by.
pub struct Raster {
    pub viewport: Area,
    /// The pixels that can be drawn to.
    pub clip: Area,
    pub front_is_clockwise: bool,
    pub culls_front: bool,
    pub culls_back: bool,
    /// `EXT_depth_clamp` and `EXT_clip_control`.
    pub clamps_depth: bool,
    pub depth_starts_at_zero: bool,
    pub is_upside_down: bool,
    /// Within a pixel, from 0 to 1.
    pub samples: Vec<[f32; 2]>,
}

/// Sorts one draw's triangles.
pub struct Sorter<'a> {
    raster: &'a Raster,
    pub counts: Triangles,
    /// The pixels that its fragments can be in.
    pub reach: Option<Area>,
    polygon: Vec<Point>,
}

impl Raster {
    /// How far inside each plane of the frustum a point is. The sides come first.
    fn distances(&self, [x, y, z, w]: Point) -> [f64; 6] {
        let near = if self.depth_starts_at_zero { z } else { w + z };
        let [near, far] = if self.clamps_depth { [w, w] } else { [near, w - z] };
        [w + x, w - x, w + y, w - y, near, far]
    }

    /// Leaves the part of a polygon that is inside the frustum.
    fn clip(&self, polygon: &mut Vec<Point>) {
        for plane in 0..6 {
            let distance = |point: &Point| self.distances(*point)[plane];
            // A sky may lie just on the far plane, but what only touches a side has no pixel.
            if plane < 4 && polygon.iter().all(|point| distance(point) <= 0.0) {
                polygon.clear();
            }
            if polygon.iter().all(|point| distance(point) >= 0.0) {
                continue;
            }
            let whole = std::mem::take(polygon);
            for (from, to) in whole.iter().zip(whole.iter().cycle().skip(1)) {
                let (start, end) = (distance(from), distance(to));
                if start >= 0.0 {
                    polygon.push(*from);
                }
                if (start < 0.0) != (end < 0.0) {
                    let share = start / (start - end);
                    polygon.push(std::array::from_fn(|axis| from[axis] + (to[axis] - from[axis]) * share));
                }
            }
        }
    }

    /// In pixels.
    fn project(&self, [x, y, _, w]: Point) -> [f64; 2] {
        let [left, bottom, width, height] = self.viewport.0.map(f64::from);
        let y = if self.is_upside_down { -y } else { y };
        let share = |value: f64| if w > 0.0 { (value / w).clamp(-1.0, 1.0) * 0.5 + 0.5 } else { 0.5 };
        [left + share(x) * width, bottom + share(y) * height]
    }

    /// `corners` are in steps, and `bounds` has all the pixels to try.
    fn hits_a_sample(&self, corners: [[i64; 2]; 3], bounds: Area) -> bool {
        let [a, b, c] = corners;
        let winding = (i128::from(b[0] - a[0]) * i128::from(c[1] - a[1])
            - i128::from(b[1] - a[1]) * i128::from(c[0] - a[0]))
        .signum();
        let edges = if winding > 0 { [[a, b], [b, c], [c, a]] } else { [[b, a], [c, b], [a, c]] };
        let [left, bottom, right, top] = bounds.edges();
        let row_has_hit = |row: i64, sample: &[f32; 2]| {
            let [x, y] = sample.map(|offset| (offset * STEPS as f32) as i64);
            let (mut first, mut last) = (i128::from(left), i128::from(right - 1));
            for [from, to] in edges {
                let (run, rise) = (i128::from(to[0] - from[0]), i128::from(to[1] - from[1]));
                // A sample on an edge belongs to the triangle on its right, or above it.
                let owns_edge = rise < 0 || (rise == 0 && run > 0);
                // A sample of pixel n is inside if n * slope <= room.
                let room = run * i128::from(row * STEPS + y - from[1]) - rise * i128::from(x - from[0]);
                let room = room - i128::from(!owns_edge);
                let slope = rise * i128::from(STEPS);
                match slope.signum() {
                    1 => last = last.min(room.div_euclid(slope)),
                    -1 => first = first.max(-room.div_euclid(-slope)),
                    _ if room < 0 => return false,
                    _ => {}
                }
            }
            first <= last
        };
        winding != 0 && (bottom..top).any(|row| self.samples.iter().any(|sample| row_has_hit(row, sample)))
    }
}

/// Positive for a triangle that the eye sees anticlockwise, even if part of it is behind the eye.
fn orientation([a, b, c]: [Point; 3]) -> f64 {
    let minor = |p: Point, q: Point| p[0] * q[1] - p[1] * q[0];
    if a == b || b == c || c == a { 0.0 } else { a[3] * minor(b, c) + b[3] * minor(c, a) + c[3] * minor(a, b) }
}

impl<'a> Sorter<'a> {
    pub fn new(raster: &'a Raster) -> Sorter<'a> {
        Sorter { raster, counts: Triangles::default(), reach: None, polygon: Vec::new() }
    }

    pub fn add(&mut self, corners: Corners) {
        let raster = self.raster;
        let corners = corners.map(|corner| corner.map(f64::from));
        self.polygon.clear();
        if corners.as_flattened().iter().all(|value| value.is_finite()) {
            self.polygon.extend(corners);
        }
        raster.clip(&mut self.polygon);
        let is_outside = self.polygon.is_empty();
        let facing = if raster.front_is_clockwise { -orientation(corners) } else { orientation(corners) };
        self.counts.submitted += 1;
        self.counts.outside += u64::from(is_outside);
        self.counts.facing_away += u64::from(facing < 0.0 && !is_outside);
        if (facing > 0.0 && raster.culls_front) || (facing < 0.0 && raster.culls_back) {
            self.counts.culled_facing += 1;
        } else if is_outside {
            self.counts.culled_frustum += 1;
        } else if facing == 0.0 || !self.rasterize() {
            self.counts.culled_sample += 1;
        }
    }

    /// Says whether the polygon hits a sample.
    fn rasterize(&mut self) -> bool {
        let raster = self.raster;
        let points: Vec<_> = self.polygon.iter().map(|point| raster.project(*point)).collect();
        let pixel = |[x, y]: &[f64; 2]| Area([x.floor() as i32, y.floor() as i32, 1, 1]);
        let bounds = points.iter().map(pixel).reduce(Area::hull).unwrap_or(raster.clip).intersect(raster.clip);
        if bounds.size() == 0 {
            return false;
        }
        let mut has_hit = false;
        for pair in points[1..].windows(2) {
            let part @ [a, b, c] = [points[0], pair[0], pair[1]];
            let snapped = part.map(|point| point.map(|value| (value * STEPS as f64).round() as i64));
            has_hit = has_hit || raster.hits_a_sample(snapped, bounds);
            self.counts.area += ((b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])).abs() / 2.0;
        }
        self.counts.in_view += 1;
        self.counts.missed += u64::from(!has_hit);
        self.reach = Some(self.reach.map_or(bounds, |reach| reach.hull(bounds)));
        has_hit
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn raster() -> Raster {
        Raster {
            viewport: Area([0, 0, 16, 16]),
            clip: Area([0, 0, 16, 16]),
            front_is_clockwise: false,
            culls_front: false,
            culls_back: true,
            clamps_depth: false,
            depth_starts_at_zero: false,
            is_upside_down: false,
            samples: vec![[0.5, 0.5]],
        }
    }

    /// The test that a triangle fails.
    fn fate_in_clip_space(raster: &Raster, corners: Corners) -> &'static str {
        let mut sorter = Sorter::new(raster);
        sorter.add(corners);
        match sorter.counts {
            Triangles { culled_facing: 1, .. } => "facing",
            Triangles { culled_frustum: 1, .. } => "frustum",
            Triangles { culled_sample: 1, .. } => "sample",
            _ => "none",
        }
    }

    fn fate(raster: &Raster, pixels: [[f32; 2]; 3]) -> &'static str {
        fate_in_clip_space(raster, pixels.map(|[x, y]| [x / 8.0 - 1.0, y / 8.0 - 1.0, 0.0, 1.0]))
    }

    #[test]
    fn a_triangle_counts_for_the_first_test_that_it_fails() {
        let plain = raster();
        assert_eq!(fate(&plain, [[1., 1.], [9., 1.], [1., 9.]]), "none");
        assert_eq!(fate(&plain, [[20., 1.], [20., 9.], [29., 1.]]), "facing");
        assert_eq!(fate(&plain, [[16., 1.], [29., 1.], [16., 9.]]), "frustum");
        // It passes the corner, though no one plane has all of it outside.
        assert_eq!(fate(&plain, [[12., 24.], [24., 12.], [24., 24.]]), "frustum");
        assert_eq!(fate(&plain, [[1., 1.], [1.4, 1.], [1., 1.4]]), "sample");
        assert_eq!(fate(&plain, [[0., 1.6], [16., 1.6], [0., 2.4]]), "sample");
        assert_eq!(fate(&plain, [[1., 1.], [1., 1.], [9., 9.]]), "sample");
        let scissored = Raster { clip: Area([10, 10, 4, 4]), ..raster() };
        assert_eq!(fate(&scissored, [[1., 1.], [9., 1.], [1., 9.]]), "sample");
        let multisampled = Raster { samples: vec![[0.5, 0.5], [0.125, 0.125]], ..raster() };
        assert_eq!(fate(&multisampled, [[1., 1.], [1.4, 1.], [1., 1.4]]), "none");
    }

    #[test]
    fn a_sample_on_a_shared_edge_belongs_to_one_triangle() {
        let pairs = [
            [[[1., 1.], [2., 1.], [1., 2.]], [[2., 1.], [2., 2.], [1., 2.]]],
            [[[1., 1.5], [2., 1.5], [1.5, 2.]], [[2., 1.5], [1., 1.5], [1.5, 1.]]],
        ];
        for pair in pairs {
            assert_eq!(pair.iter().filter(|triangle| fate(&raster(), **triangle) == "none").count(), 1);
        }
    }

    #[test]
    fn depth_clips_as_the_state_says() {
        let at = |z: f32| [[-1., -1., z, 1.], [1., -1., z, 1.], [-1., 1., z, 1.]];
        assert_eq!([1.0, 1.5, -0.5].map(|z| fate_in_clip_space(&raster(), at(z))), ["none", "frustum", "none"]);
        assert_eq!(fate_in_clip_space(&Raster { clamps_depth: true, ..raster() }, at(1.5)), "none");
        assert_eq!(fate_in_clip_space(&Raster { depth_starts_at_zero: true, ..raster() }, at(-0.5)), "frustum");
        // A floor that passes under the eye.
        let floor = [[-1., -0.5, -2., -1.], [1., -0.5, -2., -1.], [0., -0.5, 3., 4.]];
        assert_eq!(fate_in_clip_space(&raster(), floor), "none");
        assert_eq!(fate_in_clip_space(&raster(), at(f32::NAN)), "frustum");
    }
}
