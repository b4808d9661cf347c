//! From the calls and the objects of an edited trace back to those of the user's.

use std::collections::HashMap;

/// The words before a number that a fix may have made up.
const NAMED: [&str; 3] = ["buffer ", "texture ", "program "];

/// Empty for the user's trace.
#[derive(Default)]
pub struct Origins {
    /// Runs of calls that follow on in both traces, each as its first call here and there.
    runs: Vec<(u64, u64)>,
    /// For each object that a fix has made, the name of the program's own. No name is made up twice.
    names: HashMap<u64, u64>,
}

impl Origins {
    /// Takes the calls in order.
    pub fn push(&mut self, call: u64, origin: u64) {
        if self.of(call) != origin {
            self.runs.push((call, origin));
        }
    }

    /// The call of the user's trace that it is, or stands beside.
    pub fn of(&self, call: u64) -> u64 {
        let runs = &self.runs[..self.runs.partition_point(|(first, _)| *first <= call)];
        runs.last().map_or(call, |(first, origin)| origin + (call - first))
    }

    /// Takes the names that a fix has made up for the objects of a trace with these origins.
    pub fn add_names(&mut self, earlier: &Origins, invented: impl Iterator<Item = (u32, u32)>) {
        self.names.clone_from(&earlier.names);
        self.names.extend(invented.map(|(name, own)| (name.into(), earlier.name(own.into()))));
    }

    fn name(&self, name: u64) -> u64 {
        self.names.get(&name).copied().unwrap_or(name)
    }

    /// Renumbers each `call 12` and `buffer 3` that is not within a label's quotes.
    pub fn in_text(&self, text: &str) -> String {
        let translated = |(at, part): (usize, &str)| match at % 2 {
            0 => {
                let part = renumbered(part, "call ", |call| self.of(call));
                NAMED.iter().fold(part, |part, kind| renumbered(&part, kind, |name| self.name(name)))
            }
            _ => part.into(),
        };
        text.split('"').enumerate().map(translated).collect::<Vec<_>>().join("\"")
    }
}

fn renumbered(text: &str, before: &str, change: impl Fn(u64) -> u64) -> String {
    let changed = |(at, piece): (usize, &str)| {
        let (digits, rest) = piece.split_at(piece.find(|c: char| !c.is_ascii_digit()).unwrap_or(piece.len()));
        digits.parse().ok().filter(|_| at > 0).map_or(piece.into(), |number| format!("{}{rest}", change(number)))
    };
    text.split(before).enumerate().map(changed).collect::<Vec<_>>().join(before)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn calls_keep_their_numbers_across_drops_and_insertions() {
        let mut origins = Origins::default();
        let expected = [0, 1, 1, 2, 5, 6, 3];
        for (call, origin) in (0..).zip(expected) {
            origins.push(call, origin);
        }
        assert_eq!([0, 1, 2, 3, 4, 5, 6].map(|call| origins.of(call)), expected);
        assert_eq!(
            origins.in_text("4 of \"call 4\" at call 4, or this call"),
            "4 of \"call 4\" at call 5, or this call"
        );
    }
}
