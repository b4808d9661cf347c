//! When a finding of release 0.1.0 is a new cause. It has no role, only a message and the start of a stack.

use super::{Account, Likeness};

/// From the closest likeness to the loosest, so that it is the added cause that is left over.
pub const LIKENESSES: [Likeness; 8] = [
    |old, new| has_wording(old, new) && has_lines(old, new),
    |old, new| has_wording(old, new) && has_functions(old, new),
    // An object has got a label.
    |old, new| old.rule == new.rule && has_functions(old, new),
    |old, new| has_wording(old, new) && old.could_have_stack_of(new),
    // A caller has been renamed or moved, and the label or the cost tells the finding.
    |old, new| has_wording(old, new) && old.wording.contains('"'),
    |old, new| has_wording(old, new) && old.functions.first() == new.functions.first() && has_bytes(old, new),
    // Without source, an object is now named by its attachments' labels.
    |old, new| old.rule == new.rule && old.functions.is_empty() && has_bytes(old, new),
    // Another rule now speaks for that call.
    |old, new| has_lines(old, new),
];

/// That release made one finding of all the objects that go through a place.
pub fn is_part(old: &Account, new: &Account) -> bool {
    let can_be_costed = old.cost.bytes.is_some() || old.cost.work.is_some();
    old.rule == new.rule
        && if can_be_costed { old.could_have_stack_of(new) } else { has_functions(old, new) || has_wording(old, new) }
}

fn has_wording(old: &Account, new: &Account) -> bool {
    old.rule == new.rule && old.wording == new.wording
}

fn has_functions(old: &Account, new: &Account) -> bool {
    !old.functions.is_empty() && new.functions.starts_with(&old.functions)
}

fn has_lines(old: &Account, new: &Account) -> bool {
    has_functions(old, new) && new.lines.starts_with(&old.lines)
}

fn has_bytes(old: &Account, new: &Account) -> bool {
    (old.cost.bytes.unwrap_or(0.0) - new.cost.bytes.unwrap_or(0.0)).abs() < 1.0
}

/// A message without the numbers outside its labels, and without the debug groups that follow them.
pub fn wording(message: &str) -> String {
    let mut kept = String::new();
    let mut is_label = false;
    let mut is_group = false;
    for c in message.to_lowercase().chars() {
        is_label ^= c == '"';
        match c {
            '"' if is_label && kept.ends_with("# in ") => {
                kept.truncate(kept.len() - " in ".len());
                is_group = true;
            }
            _ if is_group => is_group = is_label,
            '0'..='9' | '.' | ',' if !is_label && kept.ends_with('#') => {}
            '0'..='9' if !is_label => kept.push('#'),
            _ => kept.push(c),
        }
    }
    kept
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_count_only_inside_labels() {
        assert_eq!(wording("buffer 7 copies 1,024.5 bytes"), wording("Buffer 12 in \"hud\" copies 3 bytes"));
        assert_ne!(wording("\"shadow 1\" is stored"), wording("\"shadow 2\" is stored"));
    }
}
