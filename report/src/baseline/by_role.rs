//! When an old cause and a new one are the same, by their places and roles.

use super::{Account, Likeness};

/// From the closest likeness to the loosest, so that it is the added cause that is left over.
pub const LIKENESSES: [Likeness; 8] = [
    |old, new| has_role(old, new) && old.functions == new.functions && old.lines == new.lines,
    |old, new| has_role(old, new) && old.functions == new.functions,
    |old, new| has_role(old, new) && old.could_have_stack_of(new),
    // The code has moved, and the label tells the object.
    |old, new| has_role(old, new) && old.role.name.is_some(),
    // A caller has been renamed or moved.
    |old, new| has_role(old, new) && old.functions.first() == new.functions.first(),
    // An object has got a label or lost it, or a pass like it has come or gone.
    |old, new| has_form(old, new) && old.role.size_class == new.role.size_class && could_be_named_alike(old, new),
    |old, new| has_form(old, new) && old.role.size_class.abs_diff(new.role.size_class) == 1 && has_name(old, new),
    // Its label tells an object of any size and format.
    |old, new| has_fault(old, new) && old.role.name.is_some() && has_name(old, new),
];

/// Without source, a loop that the compiler has unrolled is several places.
pub fn is_part(old: &Account, new: &Account) -> bool {
    has_role(old, new) && (old.functions.is_empty() || new.functions.is_empty())
}

fn has_fault(old: &Account, new: &Account) -> bool {
    old.rule == new.rule && old.kind == new.kind
}

fn has_role(old: &Account, new: &Account) -> bool {
    has_fault(old, new) && old.role == new.role
}

fn has_form(old: &Account, new: &Account) -> bool {
    has_fault(old, new) && old.role.form == new.role.form
}

fn has_name(old: &Account, new: &Account) -> bool {
    old.role.name == new.role.name && old.could_have_stack_of(new)
}

fn could_be_named_alike(old: &Account, new: &Account) -> bool {
    old.role.name.as_ref().zip(new.role.name.as_ref()).is_none_or(|(old, new)| old == new)
        && old.could_have_stack_of(new)
}
