//! From the calls of an edited trace back to those of the user's.

/// Runs of calls that follow on in both traces, each as its first call here and there. Empty for the user's trace.
#[derive(Default)]
pub struct Origins(Vec<(u64, u64)>);

impl Origins {
    /// Takes the calls in order.
    pub fn push(&mut self, call: u64, origin: u64) {
        if self.of(call) != origin {
            self.0.push((call, origin));
        }
    }

    /// The call of the user's trace that it is, or stands beside.
    pub fn of(&self, call: u64) -> u64 {
        let runs = &self.0[..self.0.partition_point(|(first, _)| *first <= call)];
        runs.last().map_or(call, |(first, origin)| origin + (call - first))
    }

    /// Renumbers each `call 12` that is not within a label's quotes.
    pub fn in_text(&self, text: &str) -> String {
        let renumbered = |(at, piece): (usize, &str)| {
            let (digits, rest) = piece.split_at(piece.find(|c: char| !c.is_ascii_digit()).unwrap_or(piece.len()));
            digits.parse().ok().filter(|_| at > 0).map_or(piece.into(), |call| format!("{}{rest}", self.of(call)))
        };
        let translated = |(at, part): (usize, &str)| match at % 2 {
            0 => part.split("call ").enumerate().map(renumbered).collect::<Vec<_>>().join("call "),
            _ => part.into(),
        };
        text.split('"').enumerate().map(translated).collect::<Vec<_>>().join("\"")
    }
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
