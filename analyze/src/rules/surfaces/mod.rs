//! Advice on how windows are swapped.

rules! {
    preserved_swap,
    full_damage,
}
