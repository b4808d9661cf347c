//! Counting the waste and the need of one cause.

use super::Text;
use crate::edit::{Action, Edit};
use crate::sites::Stack;
use crate::timeline::Mark;
use crate::{Remedy, RuleInfo, Unit};
use std::time::Duration;
use tilelint_trace::CallIndex;

const MAX_RUNS: usize = 256;
pub(super) const PROBE: &str = "";

/// The frames that a cause touches. They come nearly in order.
#[derive(Default)]
pub(super) struct Frames {
    pub(super) runs: Vec<[u32; 2]>,
    pub(super) count: u32,
}

impl Frames {
    fn insert(&mut self, frame: u32) {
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

    /// Loading, and a screenshot now and then, do not recur; nor does what each of a few scenes does once.
    pub(super) fn recur(&self, frames_in_trace: u32) -> bool {
        let span = self.runs.last().zip(self.runs.first()).map_or(0, |([_, last], [first, _])| last - first + 1);
        let is_most_of_trace = self.count >= 2 && self.count * 2 >= frames_in_trace;
        is_most_of_trace || self.count >= 20 || (self.count >= 5 && self.count * 4 >= span)
    }
}

pub struct Entry {
    pub(super) rule: &'static RuleInfo,
    pub(super) first: Mark,
    pub(super) stack: Stack,
    pub(super) text: Option<Text>,
    pub(super) frames: Frames,
    pub(super) occurrences: u64,
    /// Times that the same lines did the same and it was needed.
    pub(super) needed: u64,
    /// Times that it was part of a larger waste, which another rule reports.
    pub(super) superseded: u64,
    pub(super) is_excused: bool,
    pub(super) bytes: u64,
    pub(super) touched: Option<(Unit, u64)>,
    pub(super) wait: Option<Duration>,
    pub(super) details: Vec<String>,
    pub(super) plans: bool,
    pub(super) remedies: Vec<Remedy>,
    pub(super) was_announced: bool,
}

impl Entry {
    pub fn bytes(&mut self, bytes: u64) -> &mut Entry {
        self.bytes = self.bytes.saturating_add(bytes);
        self
    }

    /// Adds to the work that it touches. A rule keeps to one unit.
    pub fn touches(&mut self, unit: Unit, amount: u64) -> &mut Entry {
        self.touched = Some((unit, self.touched.map_or(0, |(_, sum)| sum).saturating_add(amount)));
        self
    }

    /// Counts an occurrence.
    pub fn occurs(&mut self, frame: u32) -> &mut Entry {
        self.frames.insert(frame);
        self.occurrences += 1;
        self
    }

    pub fn wait(&mut self, wait: Duration) -> &mut Entry {
        self.wait = Some(self.wait.unwrap_or_default().saturating_add(wait));
        self
    }

    /// Adds an edit to the remedy of that name. Remedies rank in the order in which they are first named.
    pub fn edit(&mut self, remedy: &'static str, call: CallIndex, action: impl FnOnce() -> Action) -> &mut Entry {
        if self.plans {
            let at = self.remedies.iter().position(|known| known.name == remedy).unwrap_or_else(|| {
                self.remedies.push(Remedy { name: remedy, edits: Vec::new() });
                self.remedies.len() - 1
            });
            self.remedies[at].edits.push(Edit { call, action: action() });
        }
        self
    }

    /// Adds an edit to the probe, where that is not simply the first remedy.
    pub fn probe(&mut self, call: CallIndex, action: impl FnOnce() -> Action) -> &mut Entry {
        self.edit(PROBE, call, action)
    }

    /// The same lines did the same, and this time it was needed.
    pub fn was_needed(&mut self) {
        self.needed += 1;
    }

    pub fn is_part_of_more(&mut self) {
        self.superseded += 1;
    }

    /// The cause has a reason, and is not reported.
    pub fn excuse(&mut self) {
        self.is_excused = true;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn frames(list: impl IntoIterator<Item = u32>) -> Frames {
        let mut frames = Frames::default();
        list.into_iter().for_each(|frame| frames.insert(frame));
        frames
    }

    #[test]
    fn frames_join_into_runs_in_any_order() {
        let frames = frames([5, 3, 9, 4, 4, 0, 8]);
        assert_eq!((frames.count, frames.runs), (6, vec![[0, 0], [3, 5], [8, 9]]));
    }

    #[test]
    fn loading_does_not_recur() {
        assert!(!frames([0, 1, 2]).recur(600));
        assert!(!frames([0, 10, 20, 40, 60, 90]).recur(120));
        assert!(frames(100..109).recur(600));
        assert!(frames((0..600).step_by(20)).recur(600));
        assert!(frames([0, 1]).recur(3));
    }
}
