//! Gathers what is wrong with a package, so that one answer lists it all.

use medevents_shared::{
    json::is_nothing,
    refusal::{Check, Refusal, Violation, require},
};
use serde_json::{Value, json};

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
    let given = || fields.iter().filter(|field| !is_nothing(&object[field]));
    require(given().count() <= 1, || {
        let each = |field| {
            choice(format!("{}.{field}", root()), "Only one of the parameters must be present", fields, &root())
        };
        Refusal::listing(given().map(each).collect())
    })
}

pub fn exactly_one_of(object: &Value, fields: &[&str], root: impl Fn() -> String) -> Check {
    require(fields.iter().any(|field| !is_nothing(&object[field])), || {
        Refusal::listing(vec![choice(root(), "At least one of the parameters must be present", fields, &root())])
    })?;
    at_most_one_of(object, fields, root)
}

fn choice(entry: String, description: &'static str, fields: &[&str], root: &str) -> Violation {
    let params = fields.iter().map(|field| json!(format!("{root}.{field}"))).collect();
    Violation { params, ..Violation::new(entry, "oneOf", description) }
}
