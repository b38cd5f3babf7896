//! The quantity that an activity has left. It is summed from the activity's requests on every read, so no order
//! of imports and jobs can skew it.

use std::collections::BTreeMap;

use serde::Deserialize;
use serde_json::{Value, json};
use uuid::Uuid;

use crate::records::{any_names, kind};
use crate::{
    base::json::Shapes,
    records::{Record, Status},
};

/// Fractions are summed as floats, which may fall just short of a whole number.
const ROUNDING: f64 = 1e-9;

/// One request's share of the quantity of the activity that it is based on.
#[derive(Deserialize)]
pub struct Holding {
    /// The one that it was looked up for.
    activity: Uuid,
    based_on: Value,
    is_made_here: bool,
    is_for_a_service: bool,
    quantity: Value,
    remaining: Value,
    #[serde(default)]
    unit: Value,
    stored_status: Value,
    /// Null unless a job has changed it.
    amended_status: Value,
    /// The quantity that the request held when a job ended it.
    given_back: Option<i64>,
    /// These two are as in its amendments.
    used: Option<BTreeMap<Uuid, i64>>,
    usable: Option<i64>,
}

impl Holding {
    pub fn draws_on(&self, activity: Uuid) -> bool {
        self.activity == activity && any_names(&self.based_on, (kind::ACTIVITY, activity))
    }

    /// Whether the request holds its quantity, and is in another unit than the activity with this `detail`.
    pub fn is_in_other_unit(&self, detail: &Value) -> bool {
        let units = self.unit.as_str().zip(detail["quantity"]["code"].as_str());
        self.is_live() && units.is_some_and(|(own, planned)| !own.eq_ignore_ascii_case(planned))
    }

    /// Whether it holds all its quantity. A service request may be completed with some of that unused.
    fn is_live(&self) -> bool {
        let status = Status::of_record(self.amended_status.as_str().unwrap_or(self.stored_status.text()));
        if self.is_for_a_service { matches!(status, Status::Active | Status::InProgress) } else { status.is_live() }
    }

    /// How much the request returned to its activity when a job ended it. A later import can lower this, but not raise
    /// it.
    fn given_back(&self) -> f64 {
        self.unused().min(self.given_back.unwrap_or(0) as f64)
    }

    /// What it takes of its activity. What was used counts even after the request has ended.
    fn held(&self) -> f64 {
        if self.is_live() { self.amount() } else { self.amount() - self.unused() }
    }

    fn unused(&self) -> f64 {
        let used: f64 = self.used.iter().flat_map(BTreeMap::values).map(|count| *count as f64).sum();
        let was_completed = Status::of_record(self.stored_status.text()) == Status::Completed;
        let as_imported = self.remaining.as_f64().or(was_completed.then_some(0.0)).filter(|_| self.is_for_a_service);
        let usable = self.usable.map(|it| it as f64).or(as_imported).map_or(self.amount(), |it| it.min(self.amount()));
        (usable - used).max(0.0)
    }

    fn amount(&self) -> f64 {
        self.quantity.as_f64().unwrap_or_default().max(0.0)
    }
}

/// What an activity with this imported `detail` has left, given all the requests based on it. Below zero if it is
/// overdrawn.
pub fn balance(detail: &Value, holdings: &[&Holding]) -> f64 {
    let [planned, imported] = ["quantity", "remaining_quantity"].map(|name| detail[name]["value"].as_f64());
    let sum = |counts: fn(&Holding) -> bool| holdings.iter().filter(|it| counts(it)).map(|it| it.held()).sum::<f64>();
    let by_plan = planned.map(|planned| planned - sum(|_| true));
    // An imported `remaining_quantity` already allows for the imported requests, so only our own jobs change it.
    let by_import = imported.map(|imported| {
        let given_back: f64 = holdings.iter().filter(|it| !it.is_made_here).map(|it| it.given_back()).sum();
        imported + given_back - sum(|it| it.is_made_here)
    });
    by_plan.into_iter().chain(by_import).fold(f64::INFINITY, f64::min) + ROUNDING
}

/// Sets an activity's `remaining_quantity` from its requests. `activity` must still have its imported quantities.
pub fn tally(activity: &mut Record, holdings: &[&Holding]) {
    let (detail, Some(before)) = (&activity.data["detail"], activity.remaining_quantity()) else { return };
    let left = balance(detail, holdings).max(0.0).floor() as i64;
    if left != before || holdings.iter().any(|it| it.is_made_here || it.given_back.is_some()) {
        let has_remainder = detail["remaining_quantity"]["value"].is_number();
        let mut remaining = detail[if has_remainder { "remaining_quantity" } else { "quantity" }].clone();
        remaining["value"] = json!(left);
        activity.data["detail"]["remaining_quantity"] = remaining;
    }
}
