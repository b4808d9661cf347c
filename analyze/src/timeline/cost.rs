//! One piece of modelled traffic: a load, a store, a copy or a ghost.

use std::cell::RefCell;
use std::rc::Rc;

#[derive(Debug)]
pub struct Cost {
    pub bytes: u64,
    /// For the ledger: its bytes in parts, each with the set of causes whose fixes would save it.
    pub parts: RefCell<Vec<(u64, u32)>>,
}

impl Cost {
    pub fn new(bytes: u64) -> Rc<Cost> {
        Rc::new(Cost { bytes, parts: RefCell::default() })
    }
}
