//! Advice on how windows are swapped.

mod full_damage;
mod preserved_swap;

rules! {
    preserved_swap,
    full_damage,
}
