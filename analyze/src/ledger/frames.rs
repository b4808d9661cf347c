//! The frames in which something happens.

const MAX_RUNS: usize = 256;
/// Caches and pools fill during so many frames, where those are at most a fifth of the trace.
const WARM_UP_FRAMES: u32 = 60;

/// The frames that a cause's are held against.
#[derive(Clone, Copy)]
pub struct Run {
    frames: u32,
    warm_up: u32,
}

impl Run {
    /// While the program is still running.
    pub const SO_FAR: Run = Run { frames: u32::MAX, warm_up: 0 };

    /// `has_start`: its first frame is the program's first.
    pub fn of(frames: u32, has_start: bool) -> Run {
        Run { frames, warm_up: if has_start { WARM_UP_FRAMES.min(frames / 5) } else { 0 } }
    }
}

/// The frames that a cause touches. They come nearly in order.
#[derive(Clone, Debug, Default)]
pub struct Frames {
    pub runs: Vec<[u32; 2]>,
    pub count: u32,
}

impl Frames {
    pub fn insert(&mut self, frame: u32) {
        let at = self.runs.partition_point(|[_, last]| last.saturating_add(1) < frame);
        match self.runs.get_mut(at) {
            Some([first, last]) if (*first..=*last).contains(&frame) => return,
            Some([first, last]) if *first <= frame.saturating_add(1) => {
                (*first, *last) = (frame.min(*first), frame.max(*last))
            }
            _ => self.runs.insert(at, [frame, frame]),
        }
        self.count += 1;
        let touches_next = self.runs.get(at + 1).is_some_and(|[first, _]| *first - 1 == self.runs[at][1]);
        if let Some(at) = touches_next.then_some(at).or((self.runs.len() > MAX_RUNS).then_some(0)) {
            self.runs[at][1] = self.runs.remove(at + 1)[1];
        }
    }

    pub fn join(&mut self, other: &Frames) {
        let most = self.count.saturating_add(other.count);
        for frame in other.runs.iter().flat_map(|[first, last]| *first..=*last) {
            self.insert(frame);
        }
        // The earliest runs may have been joined, with the frames between them.
        self.count = self.count.min(most);
    }

    /// From the first to the last.
    pub fn span(&self) -> u32 {
        self.runs.last().zip(self.runs.first()).map_or(0, |([_, last], [first, _])| last - first + 1)
    }

    /// Loading, and a screenshot now and then, do not recur; nor does what each of a few scenes does once.
    pub fn recur(&self, run: Run) -> bool {
        let is_most_of_trace = self.count >= 2 && self.count * 2 >= run.frames;
        let is_common = self.count >= 20;
        let fills_a_scene = self.count >= 5 && self.count * 4 >= self.span();
        let outlasts_start = self.runs.last().is_some_and(|[_, last]| *last >= run.warm_up);
        outlasts_start && (is_most_of_trace || is_common || fills_a_scene)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn frames(list: impl IntoIterator<Item = u32>) -> Frames {
        let mut frames = Frames::default();
        for frame in list {
            frames.insert(frame);
        }
        frames
    }

    #[test]
    fn frames_join_into_runs_in_any_order() {
        let frames = frames([5, 3, 9, 4, 4, 0, 8]);
        assert_eq!((frames.count, frames.runs), (6, vec![[0, 0], [3, 5], [8, 9]]));
    }

    #[test]
    fn loading_does_not_recur() {
        assert!(!frames([0, 1, 2]).recur(Run::of(600, true)));
        assert!(!frames([0, 10, 20, 40, 60, 90]).recur(Run::of(120, true)));
        assert!(frames(100..109).recur(Run::of(600, true)));
        assert!(frames((0..600).step_by(20)).recur(Run::of(600, true)));
        assert!(frames([0, 1]).recur(Run::of(3, true)));
        assert!(!frames(0..40).recur(Run::of(600, true)));
        assert!(frames(0..40).recur(Run::of(600, false)));
    }
}
