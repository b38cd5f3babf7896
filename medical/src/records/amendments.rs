//! What jobs did to a record. It is laid over the record on every read, so it outlives any import.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};
use uuid::Uuid;

use super::Status;
use super::{Kind, kind};
use crate::base::{json::Shapes, time::Timestamp};

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Amendments {
    /// Top-level fields that replace the record's own.
    pub fields: Map<String, Value>,
    /// For an activity: the fields that replace those of its `detail`.
    #[serde(skip_serializing_if = "Map::is_empty")]
    pub detail: Map<String, Value>,
    /// For a care plan: it has got its first activity. An import may still end it.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub is_activated: bool,
    /// For a request that a job has ended: the quantity that it held then.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub given_back: Option<i64>,
    /// For an episode: the encounters whose diagnoses no longer count.
    pub cancelled_encounters: Vec<Uuid>,
    /// For an episode: the diagnoses in its history that were made again by a later encounter that has no entry there.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub repeated_diagnoses: Vec<Value>,
    /// Items to add after the record's own in its top-level lists, by list. An import may still change the record's
    /// own.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub appended: BTreeMap<String, Vec<Value>>,
    /// For a request or a composition: how often each legal entity has sent its SMS again.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub resent_by: BTreeMap<Uuid, i32>,
    /// For a request: how much each dispense or answer that was submitted here has used, unless it was cancelled.
    #[serde(rename = "dispensed", skip_serializing_if = "BTreeMap::is_empty")]
    pub used: BTreeMap<Uuid, i64>,
    /// For a request: its quantity less what was used elsewhere, when a job last counted that.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub usable: Option<i64>,
    /// For a service request: what imported answers had used that were cancelled here.
    #[serde(skip_serializing_if = "is_zero")]
    pub returned: i64,
    /// For a device request: it is shown as completed only because those dispenses have used all of it.
    #[serde(skip)]
    pub is_used_up: bool,
    /// For an activity: it is shown as in progress only because of the outcomes that were added here.
    #[serde(skip)]
    pub is_started: bool,
    /// For a device request: when each legal entity last gave wrong codes for it.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub wrong_codes: BTreeMap<Uuid, Vec<Timestamp>>,
    /// For a request: the users who have found it by its number, though it was hidden from them.
    #[serde(skip_serializing_if = "BTreeSet::is_empty")]
    pub found_by: BTreeSet<Uuid>,
    /// For a specimen: the legal entity that has received it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub processed_by: Option<Uuid>,
    /// For an immunization: the cancelled observations, which are no longer among its reactions.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub cancelled_reactions: Vec<Uuid>,
}

fn is_zero(number: &i64) -> bool {
    *number == 0
}

/// For an episode: the user who submitted each package, by its encounter.
pub(crate) struct Submitters(HashMap<Uuid, Uuid>);

impl Submitters {
    /// The user who submitted this entry of the diagnoses history. `None` if the entry was imported.
    pub fn of(&self, entry: &Value) -> Option<Uuid> {
        self.0.get(&entry["evidence"].ref_id()?).copied()
    }

    pub fn all(self) -> impl Iterator<Item = Uuid> {
        self.0.into_values()
    }
}

impl Amendments {
    pub(crate) fn submitters(&self) -> Submitters {
        let submitted = self.appended.get(DIAGNOSES_HISTORY).into_iter().flatten();
        Submitters(submitted.filter_map(|entry| entry["evidence"].ref_id().zip(entry[SUBMITTER].uuid())).collect())
    }

    /// Notes that the request has this much left, before the job's own use of it.
    pub(crate) fn count(&mut self, left: Option<i64>) {
        self.usable = left.map(|left| left.max(0).saturating_add(self.all_used()));
    }

    pub(crate) fn all_used(&self) -> i64 {
        self.used.values().fold(0, |sum, it| sum.saturating_add(*it))
    }

    pub(crate) fn has_outcomes(&self) -> bool {
        self.appended.get(OUTCOMES).is_some_and(|outcomes| !outcomes.is_empty())
    }

    /// The statuses that jobs have given the record, as far as they can still be told. `field` is that of its kind.
    pub fn statuses(&self, field: &str) -> impl Iterator<Item = &str> {
        let set = [self.fields.get(field), self.detail.get(field)].into_iter().flatten();
        let history = self.appended.get(STATUS_HISTORY).into_iter().flatten().map(|row| &row["status"]);
        set.chain(history).map(Value::text).chain(self.has_outcomes().then(|| Status::InProgress.name()))
    }

    pub(super) fn apply(&mut self, of: &Kind, data: &mut Value) {
        if let Some(fields) = data.as_object_mut() {
            fields.extend(self.fields.clone());
        }
        if let Some(Value::Object(detail)) = data.get_mut("detail") {
            detail.extend(self.detail.clone());
        }
        if self.is_activated && Status::of_record(data["status"].text()) == Status::New {
            data["status"] = Status::Active.name().into();
        }
        if !self.cancelled_encounters.is_empty() {
            withdraw_diagnoses(data, &self.cancelled_encounters, &self.repeated_diagnoses);
        }
        for (list, items) in &self.appended {
            if list == DIAGNOSES_HISTORY {
                add_diagnoses(data, items, &self.cancelled_encounters);
            } else {
                // A record that was imported from a GET's answer has the appended items already; do not repeat them.
                let own = data[list].items().iter().filter(|item| !items.contains(item));
                data[list] = own.chain(items).cloned().collect();
            }
        }
        if let Some(Value::Array(reactions)) = data.get_mut(REACTIONS) {
            reactions.retain(|it| it["detail"].ref_id().is_none_or(|id| !self.cancelled_reactions.contains(&id)));
        }
        self.is_started =
            self.has_outcomes() && Status::of_record(data["detail"]["status"].text()) == Status::Scheduled;
        if self.is_started {
            data["detail"]["status"] = Status::InProgress.name().into();
        }
        let is_empty = (!self.used.is_empty() || self.returned > 0) && self.take_used(data) == Some(0);
        self.is_used_up =
            is_empty && of == kind::DEVICE_REQUEST && Status::of_record(data["status"].text()) == Status::Active;
        if self.is_used_up {
            data["status"] = Status::Completed.name().into();
        }
    }

    /// Lowers a request's remaining quantity, if it has a quantity. An imported remainder may allow for our uses already, so
    /// they are taken from `usable`.
    fn take_used(&self, request: &mut Value) -> Option<i64> {
        let amounts = ["remaining_quantity", "quantity"].map(|field| &request[field]);
        let (amount, stored) =
            amounts.into_iter().find_map(|amount| Some((amount, amount["value"].as_f64()? as i64)))?;
        let left = self
            .usable
            .unwrap_or(stored)
            .saturating_sub(self.all_used())
            .min(stored.saturating_add(self.returned))
            .max(0);
        request["remaining_quantity"] = amount.clone();
        request["remaining_quantity"]["value"] = json!(left);
        Some(left)
    }
}

pub const STATUS_HISTORY: &str = "status_history";
pub const REACTIONS: &str = "reactions";
/// An activity's list of what was done for it.
pub const OUTCOMES: &str = "outcome_reference";
pub const DIAGNOSES_HISTORY: &str = "diagnoses_history";
/// The field of a submitted history entry that names the user who submitted it. It is stored, and never shown.
pub const SUBMITTER: &str = "submitted_by";
/// As `SUBMITTER`, for when its encounter began.
pub const BEGAN: &str = "encounter_began";

/// Appends the `submitted` entries to the episode's history. Unless they are all `cancelled`, the latest active entry
/// gives the current diagnoses. An imported entry is as late as its `date`.
fn add_diagnoses(episode: &mut Value, submitted: &[Value], cancelled: &[Uuid]) {
    let evidence = |entry: &Value| entry["evidence"].ref_id();
    let mut submitted = submitted.to_vec();
    for entry in &mut submitted {
        entry["is_active"] = json!(evidence(entry).is_none_or(|encounter| !cancelled.contains(&encounter)));
    }
    let has_active = submitted.iter().any(|entry| entry["is_active"] == true);
    let encounters: HashSet<_> = submitted.iter().map(evidence).collect();
    let own = episode[DIAGNOSES_HISTORY].items().iter().filter(|entry| !encounters.contains(&evidence(entry)));
    let mut history = Vec::from_iter(own.cloned().chain(submitted));
    let active = history.iter().filter(|entry| entry["is_active"] != false && !entry["diagnoses"].items().is_empty());
    let latest = active.max_by_key(|entry| entry[BEGAN].moment().or_else(|| entry["date"].moment()));
    if let Some(latest) = latest.filter(|_| has_active) {
        episode["current_diagnoses"] = latest["diagnoses"].clone();
    }
    for fields in history.iter_mut().filter_map(Value::as_object_mut) {
        fields.retain(|name, _| ![SUBMITTER, BEGAN].contains(&name.as_str()));
    }
    episode[DIAGNOSES_HISTORY] = history.into();
}

fn withdraw_diagnoses(episode: &mut Value, cancelled: &[Uuid], repeated: &[Value]) {
    let mut has_withdrawn = false;
    for entry in episode.get_mut("diagnoses_history").and_then(Value::as_array_mut).into_iter().flatten() {
        if entry["evidence"].ref_id().is_some_and(|encounter| cancelled.contains(&encounter)) {
            (entry["is_active"], has_withdrawn) = (json!(false), true);
        }
    }
    // An import may bring no history, or only its beginning, so the current diagnoses are replaced only if the history
    // has them all.
    let history = episode["diagnoses_history"].items();
    let recorded: Vec<_> = history.iter().flat_map(|entry| entry["diagnoses"].items()).collect();
    let is_recorded = |current| recorded.iter().any(|earlier| is_same_diagnosis(current, earlier));
    let is_repeated = |current| repeated.iter().any(|later| is_same_diagnosis(current, later));
    let current = episode["current_diagnoses"].items();
    let still_stand = !current.is_empty() && current.iter().all(is_repeated);
    if has_withdrawn && !still_stand && current.iter().all(is_recorded) {
        let last_active = history.iter().rfind(|entry| entry["is_active"] != false);
        episode["current_diagnoses"] = json!(last_active.map_or(&[][..], |entry| entry["diagnoses"].items()));
    }
}

/// Compares two diagnoses by their conditions or, if either names no condition, by their codes.
pub(crate) fn is_same_diagnosis(one: &Value, other: &Value) -> bool {
    match [one, other].map(|diagnosis| diagnosis["condition"].ref_id()) {
        [Some(one), Some(other)] => one == other,
        _ => one["code"].codings().iter().all(|coding| coding.is_among(&other["code"].codings())),
    }
}
