//! The rules of Create approval, and its result.

use chrono::{DateTime, Months, TimeDelta};

use super::Case;

use crate::support::*;

const ENUM: &str = "value is not allowed in enum";
const OTHER_CONTEXT: &str = "Child resource context id is not equal to granted resource id";
const NEEDS_CONFIDANT: &str = "Authentication method with type THIRD_PERSON must be submitted for this person";
const UNUSABLE_METHOD: &str = "Authentication method doesn't exist, is inactive or does not belong to this person";
const NO_METHOD: &str = "Person does not have active authentication method";

fn in_error() -> Value {
    json!({"status": "entered_in_error"})
}

impl Case {
    /// Their birthday is in `days_left` days.
    fn turning(&mut self, age: u32, days_left: i64) -> &mut Self {
        self.edit("patient", json!({"birth_date": day(0) - Months::new(12 * age) + TimeDelta::days(days_left)}))
    }

    fn also(&mut self, kind: &str, name: &str) -> &mut Self {
        let link = self.world.link(kind, name);
        self.request["resources"].as_array_mut().unwrap().push(link);
        self
    }
}

refusals! { Case;
    no_block: 422 "At least one of the parameters must be present", |case| case.set(json!({"resources": null}));
    two_blocks: 422 "Only one of the parameters must be present", |case| case.refer("patient", "patient", "patient");
    no_grantee: 422 "required property granted_to was not present", |case| case.set(json!({"granted_to": null}));
    unknown_level: 422 ENUM, |case| case.set(json!({"access_level": "own"}));
    resource_of_other_type: 422 ENUM, |case| case.resource("condition", "read");
    patient_inactive: 409 "Person is not active", |case| case.edit("patient", json!({"status": "inactive"}));

    grantee_dismissed: 422 "Should be active", |case| case.edit("stranger", json!({"status": "DISMISSED"}));
    grantee_unknown: 422 "Should be active", |case| case.refer("granted_to", "employee", "nobody");
    grantee_of_other_type: 422 "Invalid employee type", |case| case.edit("stranger", json!({"employee_type": "HR"}));
    no_active_method: 409 NO_METHOD, |case| case.edit("method", json!({"is_active": false}));
    inpatient_of_another_hospital_without_a_method: 409 NO_METHOD, |case| case.inpatient("clinic").edit("method", json!({"type": "NA"}));

    episode_of_another_patient: 404 "not found", |case| case.world.move_to_other_patient("episode");
    episode_cancelled: 422 "Episode is canceled", |case| case.edit("episode", in_error());
    episode_to_a_legal_entity: 422 ENUM, |case| case.for_legal_entity();
    report_unknown: 422 "Diagnostic report with such id is not found", |case| case.resource("diagnostic_report", "read");
    report_in_error: 422 "Diagnostic report in \"entered_in_error\" status can not be referenced", |case| case.new_resource("diagnostic_report", "read", in_error());
    care_plan_unknown: 422 "Care plan with such id is not found", |case| case.resource("care_plan", "read");
    care_plan_with_company: 422 "Approval for care plan can not contain other entities", |case| case.record("care_plan", json!({})).also("care_plan", "care_plan");
    care_plan_to_a_legal_entity: 422 ENUM, |case| case.new_resource("care_plan", "write", json!({})).for_legal_entity();
    writing_another_clinics_care_plan: 422 "User is not allowed to write care plan from another legal_entity", |case| case.new_resource("care_plan", "write", json!({}));
    encounter_unknown: 422 "Encounter with such id is not found", |case| case.resource("encounter", "write").world.move_to_other_patient("encounter");
    encounter_in_error: 422 "Encounter in \"entered_in_error\" status can not be referenced", |case| case.resource("encounter", "write").edit("encounter", in_error());
    procedure_unknown: 404 "not found", |case| case.resource("procedure", "write");
    procedure_in_error: 422 "Procedure in \"entered_in_error\" status can not be referenced", |case| case.new_resource("procedure", "write", in_error());
    specimen_in_error: 422 "Specimen in \"entered_in_error\" status can not be referenced", |case| case.new_resource("specimen", "write", in_error());
    composition_in_error: 422 "Composition in \"entered_in_error\" status can not be referenced", |case| case.new_resource("composition", "write", json!({"status": "ENTERED_IN_ERROR"}));

    service_request_unknown: 409 "Service request is not found", |case| case.block("service_request");
    service_request_recalled: 409 "Service request should be active", |case| case.referral(json!({"status": "recalled"}));
    service_request_expired: 422 "Service request is expired", |case| case.referral(json!({"expiration_date": days(-1)}));
    service_request_permits_a_cancelled_episode: 422 "Episode is canceled", |case| case.referral(json!({})).edit("episode", json!({"status": "entered_in_error"}));
    service_request_permits_nothing: 409 "Service request does not contain resources references", |case| case.referral(json!({"permitted_resources": []}));
    service_request_to_a_closed_legal_entity: 422 "Legal entity should be active", |case| case.referral(json!({})).refer("granted_to", "legal_entity", "closed").world.copy("clinic", "closed", json!({"status": "CLOSED"}));

    forbidden_group_unknown: 404 "not found", |case| case.block("forbidden_group");
    forbidden_group_inactive: 404 "not found", |case| case.group("forbidden_group").edit("forbidden_group", json!({"is_active": false}));
    forbidden_group_to_a_legal_entity: 422 ENUM, |case| case.group("forbidden_group").for_legal_entity();
    diagnoses_group_inactive: 404 "not found", |case| case.group("diagnoses_group").edit("diagnoses_group", json!({"is_active": false}));
    diagnoses_group_to_a_legal_entity: 422 ENUM, |case| case.group("diagnoses_group").for_legal_entity();
    service_group_inactive: 404 "not found", |case| case.group("service_group").edit("service_group", json!({"is_active": false}));
    service_group_to_a_legal_entity: 422 ENUM, |case| case.group("service_group").for_legal_entity();
    composition_block_unknown: 404 "not found", |case| case.block("composition");
    composition_block_in_error: 404 "not found", |case| case.record("composition", json!({"status": "ENTERED_IN_ERROR"})).block("composition");
    composition_block_to_a_legal_entity: 422 ENUM, |case| case.record("composition", json!({})).block("composition").for_legal_entity();
    another_patient: 404 "Approval for one patient can not be created in another patient’s context", |case| case.block("patient").refer("patient", "patient", "other");
    patient_block_inactive: 404 "Person is not found", |case| case.block("patient").edit("patient", json!({"status": "inactive"}));
    patient_to_a_legal_entity: 422 ENUM, |case| case.block("patient").for_legal_entity();
    resource_types_to_a_legal_entity: 422 ENUM, |case| case.resource_types(&["device", "device_association"]).for_legal_entity();
    resource_type_unknown: 422 ENUM, |case| case.resource_types(&["device", "device_association", "condition"]);
    device_without_associations: 422 "device and device_association are required", |case| case.resource_types(&["device", "detected_issue"]);

    created_by_someone_else: 422 "User is not allowed to create approval for the employee", |case| case.refer("created_by", "employee", "doctor");

    child_to_write: 422 ENUM, |case| case.child("condition").set(json!({"access_level": "write"}));
    child_unknown: 404 "not found", |case| case.child("observation");
    child_of_another_episode: 422 OTHER_CONTEXT, |case| case.child("condition").edit("encounter", json!({"episode": null}));
    child_under_the_wrong_kind_of_context: 422 OTHER_CONTEXT, |case| case.resource("encounter", "read").child("condition");
    child_beside_another_block: 422 "schema does not allow additional properties", |case| case.child("condition").refer("patient", "patient", "patient");
    child_without_resources: 422 "required property resources was not present", |case| case.child("condition").set(json!({"resources": null}));
    child_of_two_resources: 422 "expected a maximum of 1 items but got 2", |case| case.child("condition").record("diagnostic_report", json!({})).also("diagnostic_report", "diagnostic_report");
    child_to_a_legal_entity: 422 ENUM, |case| case.child("condition").for_legal_entity();

    writing_an_episode: 422 "Resource types [\"episode_of_care\"] not allowed to use write access_level", |case| case.also("encounter", "encounter").set(json!({"access_level": "write"}));
    reading_what_may_only_be_written: 422 "Resource types [\"encounter\", \"specimen\"] not allowed to use read access_level", |case| case.record("specimen", json!({})).also("encounter", "encounter").also("specimen", "specimen");
    writing_a_patient: 422 "Resource types [\"patient\"] not allowed to use write access_level", |case| case.block("patient").set(json!({"access_level": "write"}));
    writing_through_the_composition_block: 422 "Resource types [\"composition\"] not allowed to use write access_level", |case| case.record("composition", json!({})).block("composition").set(json!({"access_level": "write"}));
    assistant_writing: 422 "Role ASSISTANT is not allowed to use write access_level for approval", |case| case.resource("encounter", "write").edit("stranger", json!({"employee_type": "ASSISTANT"}));

    sixteen_with_an_expired_document: 422 NEEDS_CONFIDANT, |case| case.turning(16, 0).edit("patient", json!({"documents": [{"type": "MARRIAGE_CERTIFICATE", "expiration_date": day(-1)}]}));
    a_day_under_sixteen: 422 NEEDS_CONFIDANT, |case| case.turning(16, 1).edit("patient", json!({"documents": [{"type": "MARRIAGE_CERTIFICATE"}]}));
    minor_without_legal_capacity: 422 NEEDS_CONFIDANT, |case| case.turning(18, 1).edit("patient", json!({"documents": [{"type": "PASSPORT"}]})).authorize_with("method");
    child_with_an_unusable_method: 422 NEEDS_CONFIDANT, |case| case.turning(5, 0).authorize_with("method").edit("method", json!({"type": "NA"}));
    adult_with_a_confidant: 422 NEEDS_CONFIDANT, |case| case.through_mother().authorize_with("method");
    method_is_no_uuid: 422 "string does not match pattern \"^[0-9a-f]{8}-[0-9a-f]{4}-[0-9a-f]{4}-[0-9a-f]{4}-[0-9a-f]{12}$\"", |case| case.set(json!({"authorize_with": "phone"}));
    method_unknown: 422 "such authentication method doesn't exist", |case| case.authorize_with("other");
    method_of_another_person: 422 "such authentication method does not belong to this person", |case| case.authorize_with("other").world.add_method("other", "someone", "OTP");
    confidant_has_died: 422 UNUSABLE_METHOD, |case| case.through_mother().edit("mother", json!({"status": "inactive"}));
    confidant_not_approved: 422 UNUSABLE_METHOD, |case| case.through_mother().edit("mother relationship", json!({"verification_status": "NOT_VERIFIED"}));
    method_of_type_na: 422 "Сannot be confirmed by a method with type= NA. Use a different method.", |case| case.authorize_with("method").edit("method", json!({"type": "NA"}));
    method_ended: 422 UNUSABLE_METHOD, |case| case.authorize_with("method").edit("method", json!({"ended_at": days(-1)}));
}

acceptances! { Case;
    closed_episode: |case| case.edit("episode", json!({"status": "closed"}));
    assistant_reading: |case| case.edit("stranger", json!({"employee_type": "ASSISTANT"}));
    writing_four_kinds_at_once: |case| case.record("procedure", json!({})).record("specimen", json!({})).new_resource("diagnostic_report", "write", json!({})).also("encounter", "encounter").also("procedure", "procedure").also("specimen", "specimen");
    writing_ones_own_care_plan: |case| case.inpatient("other clinic").set(json!({"access_level": "write"}));
    service_request_to_a_suspended_legal_entity: |case| case.referral(json!({})).for_legal_entity().edit("other clinic", json!({"status": "SUSPENDED"}));
    service_request_to_a_reorganised_legal_entity: |case| case.referral(json!({})).for_legal_entity().edit("other clinic", json!({"status": "REORGANIZED"}));
    person_in_place_of_patient: |case| case.set(json!({"resources": null})).refer("person", "person", "patient");
    sixteen_with_legal_capacity: |case| case.turning(16, 0).edit("patient", json!({"documents": [{"type": "MARRIAGE_CERTIFICATE"}]}));
    eighteen_today: |case| case.turning(18, 0);
    adult_whose_confidant_has_died: |case| case.through_mother().authorize_with("method").edit("mother", json!({"status": "inactive"}));
    unused_fields_left_empty: |case| case.set(json!({"authorize_with": "", "created_by": [], "child_resource": {}, "resource_types": [], "patient": []}));
    child_through_a_confidant: |case| case.turning(5, 0).through_mother();
}

#[test]
fn a_service_request_is_the_reason_and_resource_types_stand_alone() {
    let mut case = Case::new();
    let approval = case.referral(json!({})).create();
    let ids = [&approval["granted_resources"][0], &approval["reason"]].map(|link| link["identifier"]["value"].clone());
    assert_eq!(json!(ids), json!([case.world.id("episode"), case.world.id("service_request")]));

    let approval = Case::new().resource_types(&["device", "device_association"]).create();
    assert_eq!(
        (&approval["granted_resources"], &approval["granted_resource_types"][1]),
        (&json!([]), &concept("eHealth/resources", "device_association"))
    );
}

#[test]
fn each_kind_of_resource_has_its_own_lifetime() {
    let days_of = |case: &mut Case| {
        let approval = case.create();
        let [start, end] = ["inserted_at", "expires_at"]
            .map(|field| DateTime::parse_from_rfc3339(approval[field].as_str().unwrap()).unwrap());
        (end - start).num_days()
    };
    assert_eq!(days_of(&mut Case::new()), 90);
    assert_eq!(days_of(Case::new().new_resource("care_plan", "read", json!({}))), 365);
    assert_eq!(days_of(Case::new().group("forbidden_group")), 30);
    assert_eq!(days_of(Case::new().block("patient")), 2);
    assert_eq!(
        days_of(Case::on(App::with(&[("DIAGNOSES_GROUP_APPROVAL_EXPIRATION", "10080")])).group("diagnoses_group")),
        7
    );
}
