//! Pairs the model's passes with the driver's jobs.

use crate::shell;
use serde_json::Value;

/// A driver submits the passes that are open at a flush in an order of its own.
const REORDER_WINDOW: usize = 8;

/// A pass as a driver's job shows it: one flag for all colour loads, and one for depth and stencil.
#[derive(Clone, Debug, PartialEq)]
pub struct Job {
    size: [u64; 3],
    pub loads: Vec<String>,
    pub stores: Vec<String>,
}

impl Job {
    /// It has only the fields that `shown`, a job of the driver's, has.
    pub fn of(pass: &Value, shown: &Value) -> Job {
        let field = |name: &str| if shown[name].is_null() { &Value::Null } else { &pass[name] };
        let names = |list: &str| {
            let name = |name: &str| match name {
                "depth" | "stencil" => "depth-stencil".to_owned(),
                color if list == "loads" && color.starts_with("color") => "color".to_owned(),
                other => other.to_owned(),
            };
            let mut names: Vec<_> = shell::items(field(list)).iter().filter_map(Value::as_str).map(name).collect();
            names.dedup();
            names
        };
        let tile = shown["tile"].as_u64().unwrap_or(1);
        Job {
            size: ["width", "height", "samples"].map(|name| field(name).as_u64().unwrap_or(0).next_multiple_of(tile)),
            loads: names("loads"),
            stores: names("stores"),
        }
    }
}

/// A job's position in its list, and how many common jobs come before it.
pub type Place = (usize, usize);

pub struct Alignment {
    pub only_model: Vec<Place>,
    pub only_driver: Vec<Place>,
    /// Passes that agree, but are outside the longest common subsequence.
    pub reordered: usize,
}

pub fn align(model: &[Job], driver: &[Job]) -> Alignment {
    let (model_places, driver_places, common) = places(model, driver);
    let mut is_taken = vec![false; driver.len()];
    let mut only_model = Vec::new();
    // Taking the earliest twin in reach pairs as many as can be, however alike the frames are.
    for (at, place) in model_places.into_iter().enumerate() {
        let first = driver_places.partition_point(|other| other + REORDER_WINDOW < place);
        let mut in_reach = (first..driver.len()).take_while(|other| driver_places[*other] <= place + REORDER_WINDOW);
        match in_reach.find(|other| !is_taken[*other] && driver[*other] == model[at]) {
            Some(twin) => is_taken[twin] = true,
            None => only_model.push((at, place)),
        }
    }
    let only_driver = driver_places.into_iter().enumerate().filter(|(at, _)| !is_taken[*at]).collect();
    Alignment { reordered: model.len() - only_model.len() - common, only_model, only_driver }
}

/// For each job of each list, how many of their longest common subsequence come before it; and the length of that.
fn places(a: &[Job], b: &[Job]) -> (Vec<usize>, Vec<usize>, usize) {
    let mut longest = vec![vec![0u32; b.len() + 1]; a.len() + 1];
    for (i, j) in (0..a.len()).rev().flat_map(|i| (0..b.len()).rev().map(move |j| (i, j))) {
        longest[i][j] = if a[i] == b[j] { longest[i + 1][j + 1] + 1 } else { longest[i + 1][j].max(longest[i][j + 1]) };
    }
    let mut of_a = Vec::new();
    let mut of_b = Vec::new();
    let mut common = 0;
    while of_a.len() < a.len() || of_b.len() < b.len() {
        let i = of_a.len();
        let j = of_b.len();
        if i < a.len() && j < b.len() && a[i] == b[j] {
            of_a.push(common);
            of_b.push(common);
            common += 1;
        } else if j == b.len() || (i < a.len() && longest[i + 1][j] > longest[i][j + 1]) {
            of_a.push(common);
        } else {
            of_b.push(common);
        }
    }
    (of_a, of_b, common)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_twin_counts_only_within_the_window() {
        let jobs = |sides: &[u64]| -> Vec<Job> {
            sides.iter().map(|side| Job { size: [*side; 3], loads: Vec::new(), stores: Vec::new() }).collect()
        };
        let lone = |model: &[u64], driver: &[u64]| align(&jobs(model), &jobs(driver)).only_model.len();
        assert_eq!(lone(&[0, 1, 2, 3], &[1, 2, 3, 0]), 0);
        assert_eq!(lone(&[0, 1, 2, 3, 4, 5, 6, 7, 8, 9], &[1, 2, 3, 4, 5, 6, 7, 8, 9, 0]), 1);
        assert_eq!(lone(&[0, 0, 1], &[0, 1]), 1);
    }
}
