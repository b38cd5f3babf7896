//! The request that submits a package: the signed encounter with its members, and the unsigned visit beside them.

use serde_json::Value;
use uuid::Uuid;

use crate::members::shapes::{self, PEOPLE};
use crate::{
    Concept, Reference,
    base::{
        json::Coding,
        schema::{
            Schema, coding_of, concept_in, list, list_of, object, one_of, optional, reference, single_concept_in,
        },
        shaped::{left_as_json, shaped},
        time::Timestamp,
    },
    records::{Key, kind},
    registry::systems::{ICPC2_ACTIONS, ICPC2_REASONS},
};

const MOST_IN_LIST: usize = 100;

fn few(item: Schema) -> Schema {
    list_of(0, MOST_IN_LIST, item)
}

shaped! {
    pub struct PackageVisit(open_object) {
        visit: Option<Visit>,
    }
}

shaped! {
    pub struct Visit(object) {
        id: Uuid,
        period: ClosedPeriod,
    }
}

impl Visit {
    pub fn key_of(id: Uuid) -> Key {
        (kind::VISIT, id)
    }
}

shaped! {
    pub struct ClosedPeriod(object) {
        start: Timestamp,
        end: Timestamp,
    }
}

shaped! {
    pub struct NewEncounterPackage(object) {
        encounter: NewEncounter,
        ..members: Members,
    }
}

shaped! {
    pub struct NewEncounter(object) {
        id: Uuid,
        status: String = one_of(&["finished"]),
        period: ClosedPeriod,
        visit: Reference = reference(&["visit"]),
        episode: Reference = reference(&["episode", "episode_of_care"]),
        class: Coding = coding_of(one_of(&["eHealth/encounter_classes"]), Schema::Text),
        r#type: Concept = single_concept_in("eHealth/encounter_types"),
        priority: Option<Concept> = concept_in(&["eHealth/encounter_priority"]),
        performer: Value = PEOPLE,
        incoming_referral: Option<Reference> = reference(&["service_request"]),
        paper_referral: Option<PaperReferral>,
        reasons: Option<Vec<Concept>> = few(concept_in(&[ICPC2_REASONS])),
        diagnoses: Option<Vec<Diagnosis>> = few(Diagnosis::schema()),
        actions: Option<Vec<Concept>> = few(concept_in(&[ICPC2_ACTIONS])),
        action_references: Option<Vec<Reference>> = few(reference(&["service"])),
        division: Option<Reference> = reference(&["division"]),
        prescriptions: Option<String>,
        supporting_info: Option<Vec<Reference>> = list(reference(&["observation", "diagnostic_report", "condition"])),
        hospitalization: Option<Hospitalization>,
        participant: Option<Vec<Reference>> = few(reference(&["employee"])),
    }
}

shaped! {
    pub struct Diagnosis(object) {
        condition: Reference = reference(&["condition"]),
        role: Concept = single_concept_in("eHealth/diagnosis_roles"),
        rank: Option<f64>,
    }
}

shaped! {
    pub struct Hospitalization(object) {
        admit_source: Option<Concept> = concept_in(&["eHealth/encounter_admit_source"]),
        re_admission: Option<Concept> = concept_in(&["eHealth/encounter_re_admission"]),
        discharge_disposition: Option<Concept> = concept_in(&["eHealth/encounter_discharge_disposition"]),
        discharge_department: Option<Concept> = concept_in(&["eHealth/encounter_discharge_department"]),
        destination: Option<Reference> = reference(&["legal_entity", "division"]),
        pre_admission_identifier: Option<String>,
    }
}

left_as_json!(PaperReferral = shapes::paper_referral());
left_as_json!(Members = object(kind::members().map(|of| optional(of.plural, list(shapes::of(of))))));
