//! Gathers what is wrong with a package, so that one answer lists it all.

use serde_json::Value;

use crate::base::{
    json::is_nothing,
    refusal::{Check, Refusal, Violation, require},
};

/// The first refusal decides the status. If it is a 422, the violations of later 422s are added to it.
#[derive(Default)]
pub struct Findings(Option<Refusal>);

impl Findings {
    pub fn note(&mut self, check: Check) {
        match (&mut self.0, check) {
            (_, Ok(())) => {}
            (Some(first), Err(later)) => first.absorb(later),
            (None, Err(first)) => self.0 = Some(first),
        }
    }

    pub fn require(&mut self, holds: bool, refusal: impl FnOnce() -> Refusal) {
        self.note(require(holds, refusal));
    }

    pub fn verdict(self) -> Check {
        self.0.map_or(Ok(()), Err)
    }
}

/// `root` gives the path of `object`.
pub fn at_most_one_of(object: &Value, fields: &[&str], root: impl Fn() -> String) -> Check {
    let violations = Violation::of_choice(root, fields, |name| !is_nothing(&object[name]), false);
    require(violations.is_empty(), || Refusal::listing(violations))
}
