//! An episode of care, as rules read it.

use uuid::Uuid;

use super::{
    encounter_package::Encounter,
    records::{Record, is_same_diagnosis},
};
use crate::json::{Coding, Shapes};

#[derive(Clone, Copy)]
pub struct Episode<'a>(pub &'a Record);

impl Episode<'_> {
    pub fn managing_organization(self) -> Option<Uuid> {
        self.0.data["managing_organization"].ref_id()
    }

    pub fn current_diagnoses(self) -> Vec<Coding> {
        self.0.data["current_diagnoses"].items().iter().flat_map(|diagnosis| diagnosis["code"].codings()).collect()
    }

    /// Whether one of its `encounters` came after `cancelled`, made all its current diagnoses, and is not in its history.
    #[doc(hidden)]
    pub fn is_diagnosed_after(self, cancelled: Encounter, encounters: &[Record]) -> bool {
        let (history, current) = (self.0.data["diagnoses_history"].items(), self.0.data["current_diagnoses"].items());
        let began = |encounter: Encounter| encounter.period().start.or(encounter.date());
        let makes = |encounter: &Record, diagnosis| {
            encounter.data["diagnoses"].items().iter().any(|own| is_same_diagnosis(diagnosis, own))
        };
        encounters.iter().any(|encounter| {
            began(Encounter(encounter)) > began(cancelled)
                && !encounter.is_in_error()
                && history.iter().all(|entry| entry["evidence"].ref_id() != Some(encounter.id))
                && current.iter().all(|diagnosis| makes(encounter, diagnosis))
        })
    }
}
