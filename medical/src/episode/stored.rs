//! An episode of care, as rules read it.

use std::collections::HashSet;

use serde_json::{Value, json};
use uuid::Uuid;

use crate::{
    Period,
    base::{
        json::{Coding, Shapes},
        time::{self, Timestamp},
    },
    encounter_package::Encounter,
    records::{Record, is_same_diagnosis},
};

#[derive(Clone, Copy)]
pub struct Episode<'a>(pub &'a Record);

impl<'a> Episode<'a> {
    pub fn name(self) -> Option<&'a str> {
        self.0.data["name"].as_str()
    }

    pub fn care_manager(self) -> Option<Uuid> {
        self.0.data["care_manager"].ref_id()
    }

    /// Empty if it was imported without one.
    pub fn type_code(self) -> String {
        self.0.data["type"].codings().pop().map(|coding| coding.code).unwrap_or_default()
    }

    pub fn period(self) -> Period {
        Period::of(&self.0.data["period"])
    }

    /// Its period with this end, and with its start as it was written.
    pub fn period_until(self, end: Timestamp) -> Value {
        json!({"start": self.0.data["period"]["start"], "end": time::render(end)})
    }

    pub fn managing_organization(self) -> Option<Uuid> {
        self.0.data["managing_organization"].ref_id()
    }

    pub fn current_diagnoses(self) -> Vec<Coding> {
        self.0.data["current_diagnoses"].items().iter().flat_map(|diagnosis| diagnosis["code"].codings()).collect()
    }

    /// The diagnoses in the episode's history that a later encounter made again, so that they survive the cancelling of
    /// the encounter `cancelled`.
    ///
    /// One of `encounters` counts only if the history has no entry for it, it is not in error, and it is no older than
    /// the last entry that stays active.
    pub fn repeated_diagnoses(self, cancelled: Uuid, encounters: &[Record]) -> Vec<Value> {
        let history = self.0.data["diagnoses_history"].items();
        let evidence = |entry: &Value| entry["evidence"].ref_id();
        let began = |record: &Record| Encounter(record).period().start.or(Encounter(record).date());
        let last_active =
            history.iter().rfind(|entry| entry["is_active"] != false && evidence(entry) != Some(cancelled));
        let since = last_active.and_then(|entry| {
            let encounter = encounters.iter().find(|encounter| evidence(entry) == Some(encounter.id));
            encounter.and_then(began).or(entry["date"].moment())
        });
        let listed: HashSet<_> = history.iter().filter_map(evidence).chain([cancelled]).collect();
        let later = encounters.iter().filter(|it| !listed.contains(&it.id) && !it.is_in_error() && began(it) >= since);
        let made: Vec<_> = later.flat_map(|encounter| encounter.data["diagnoses"].items()).collect();
        let recorded = history.iter().flat_map(|entry| entry["diagnoses"].items());
        recorded.filter(|earlier| made.iter().any(|again| is_same_diagnosis(earlier, again))).cloned().collect()
    }
}
