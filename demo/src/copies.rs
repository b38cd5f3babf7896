//! New patients like the numbered ones, so that a test can have one to itself.

use std::collections::BTreeMap;

use medevents_medical::{base::json::Shapes, records::Kind};
use serde_json::Value;
use uuid::Uuid;

use crate::{Chart, members, patients, records, spare_referrals as referrals, spares};

/// The names under which [`PatientCopy::ids`] lists entries that share their kind with another, by the ending of the
/// id.
const NAMES: &[(u16, &str)] = &[
    (0x10, "episode"),
    (patients::EPISODE_WITHOUT_ENCOUNTERS, "episode_to_cancel"),
    (0x23, "sensitive_condition"),
    (members::HANDOVER, "encounter_of_dispense"),
    (0x30, "encounter_to_cancel"),
    (0x31, "condition_to_cancel"),
    (0x32, "observation_to_cancel"),
    (0x3f, "visit_of_encounter_to_cancel"),
    (records::REQUEST_WITHOUT_QUANTITY, "device_request_to_complete"),
    (patients::COMPOSITION_OF_EVERYTHING, "composition_of_everything"),
    (0x90, "episode_approval"),
    (0x91, "groups_approval"),
    (0x92, "report_approval"),
    (0x93, "service_group_approval"),
    (spares::PLAN_TO_CANCEL, "care_plan_to_cancel"),
    (spares::PLAN_TO_COMPLETE, "care_plan_to_complete"),
    (spares::COMPLETED_ACTIVITY, "completed_activity"),
    (spares::ACTIVITY_TO_CANCEL, "activity_to_cancel"),
    (spares::ACTIVITY_TO_COMPLETE, "activity_to_complete"),
    (spares::REQUEST_TO_QUALIFY, "device_request_to_qualify"),
    (spares::REQUEST_TO_DISPENSE, "device_request_to_dispense"),
    (spares::STOPPED_DISPENSE, "stopped_dispense"),
    (referrals::TO_RECALL, "service_request_to_recall"),
    (referrals::TO_CANCEL, "service_request_to_cancel"),
    (referrals::TO_USE, "service_request_to_use"),
    (referrals::TO_PROCESS, "service_request_to_process"),
    (referrals::TO_RELEASE, "service_request_to_release"),
    (referrals::TO_COMPLETE, "service_request_to_complete"),
    (referrals::TO_ANSWER, "service_request_to_answer"),
    (referrals::ANSWERING_REPORT, "answering_report"),
    (referrals::ANSWERING_REPORT + 1, "observation_of_answering_report"),
    (referrals::REPORT_TO_CANCEL, "report_to_cancel"),
    (referrals::REPORT_TO_CANCEL + 1, "observation_of_report_to_cancel"),
    (referrals::PROCEDURE_TO_CANCEL, "procedure_to_cancel"),
    (referrals::SPECIMEN_TO_PROCESS, "specimen_to_process"),
    (referrals::SPECIMEN_TO_REJECT, "specimen_to_reject"),
    (referrals::SPECIMEN_TO_INVALIDATE, "specimen_to_invalidate"),
    (referrals::SPECIMEN_TO_CANCEL, "specimen_to_cancel"),
    (0x94, "care_plan_approval"),
    (0x95, "approval_of_care_plan_to_cancel"),
    (0x96, "approval_of_care_plan_to_complete"),
];

pub struct PatientCopy {
    pub chart: Chart,
    /// The patient and their records, as import entries.
    pub entries: Vec<Value>,
}

impl PatientCopy {
    /// A copy, under random ids, of the patient with this number as they were when the sandbox was new. `None` if there
    /// is no such patient.
    pub fn like(number: u32) -> Option<Self> {
        let chart = Chart(rand::random_range(0x1000_0000..u32::MAX));
        Some(Self { entries: patients::like(number, chart)?, chart })
    }

    /// Keeps only what the registries know of the patient.
    pub fn without_records(mut self) -> Self {
        let is_clinical = |kind| Kind::named(kind).is_some() || kind == "approval" || kind == "visit";
        let kept = self.entries.iter().filter(|entry| !is_clinical(entry["kind"].text()));
        self.entries = kept.cloned().collect();
        self
    }

    /// The id of every entry but the person's own, under its name in `NAMES` or else under its kind.
    pub fn ids(&self) -> BTreeMap<&str, Uuid> {
        let others = self.entries.iter().filter(|entry| entry["kind"] != "person");
        let named = others.filter_map(|entry| {
            let id = entry["data"]["id"].uuid()?;
            let own_name = NAMES.iter().find(|(ending, _)| self.chart.id(*ending) == id);
            Some((own_name.map_or(entry["kind"].text(), |(_, name)| name), id))
        });
        named.collect()
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    #[test]
    fn every_entry_of_a_copy_has_a_name_of_its_own() {
        for copy in (1..=patients::PATIENTS).filter_map(PatientCopy::like) {
            let all: BTreeSet<_> = copy.entries.iter().filter_map(|entry| entry["data"]["id"].uuid()).collect();
            assert_eq!(all, copy.ids().into_values().chain([copy.chart.patient()]).collect());
        }
    }
}
