//! Validation 11: the medical program.

use super::Case;

use crate::support::*;

const NO_PARTICIPANTS: &str = "No appropriate participants found for this medical program";
const NO_DECLARATION: &str = "Active declaration with the patient is required for the medical program";
const OTHER_SPECIALITY: &str = "Employee speciality is not allowed for the medical program";
const OVERLAP: &str = "Patient already has a device request for this code in this period";

impl Case {
    /// The program pays only for a second definition, which differs by `changes`.
    fn paying_for_another(&mut self, changes: Value) -> &mut Self {
        let other = self.world.id("other");
        self.under_program()
            .add_definition("other", 50)
            .edit("other", changes)
            .edit("participant", json!({"device_definition_id": other}))
    }

    fn as_specialist(&mut self, speciality: Value) -> &mut Self {
        self.edit("doctor", json!({"employee_type": "SPECIALIST", "speciality": speciality}))
    }

    fn after_request(&mut self, status: &str, start: i64, end: i64) -> &mut Self {
        let earlier = json!({"status": status, "code": self.world.device_code(), "occurrence_period": {"start": days(start), "end": days(end)}});
        self.world.add_record("device_request", "earlier", earlier);
        self
    }

    fn diagnosed(&mut self, role: &str, code: Value) -> &mut Self {
        self.edit("encounter", json!({"diagnoses": [{"role": concept("eHealth/diagnosis_roles", role), "code": code}]}))
    }

    fn declared_with(&mut self, field: &str, name: &str) -> &mut Self {
        self.edit("declaration", json!({field: self.world.id(name)}))
    }
}

refusals! { Case;
    unknown: 422 "Medical program not found", |case| case.under_program().refer("program", "medical_program", "other");
    inactive: 422 "Medical program is not active", |case| case.under_program().edit("program", json!({"is_active": false}));
    of_other_type: 409 "Invalid program type", |case| case.under_program().edit("program", json!({"type": "MEDICATION"}));
    closed_to_requests: 422 "Medical program is not allowed for this action", |case| case.under_program().edit("program", json!({"request_allowed": false}));
    type_code_not_allowed: 422 "Code type is not allowed for the medical program", |case| case.with_settings(json!({"device_request_allowed_code_types": ["DEVICE_DEFINITION"]}));
    definition_not_allowed: 422 "Code type is not allowed for the medical program", |case| case.by_reference().with_settings(json!({"device_request_allowed_code_types": ["CLASSIFICATION_TYPE"]}));
    participant_inactive: 422 NO_PARTICIPANTS, |case| case.under_program().edit("participant", json!({"is_active": false}));
    participant_not_begun: 422 NO_PARTICIPANTS, |case| case.under_program().edit("participant", json!({"start_date": days(2)}));
    participant_ended: 422 NO_PARTICIPANTS, |case| case.under_program().edit("participant", json!({"end_date": days(-1)}));
    over_the_daily_count: 422 NO_PARTICIPANTS, |case| case.under_program().edit("participant", json!({"max_daily_count": 4}));
    participant_in_other_units: 422 "Not found any active Device Definition with the same units of measure as pointed in the quantity of the Device Request", |case| case.paying_for_another(json!({"packaging_unit": "box"}));
    participant_of_other_type: 422 "Not found any active device definition with classification type that match with code from device request", |case| case.paying_for_another(json!({"classification_type": "40000"}));
    participant_is_another_definition: 422 "Not found any active device definition with classification type that match with code from device request", |case| case.by_reference().paying_for_another(json!({}));
    participant_in_other_packages: 422 "The quantity in the Device Request must be divisible to packaging_count of at least one related Device Definition", |case| case.paying_for_another(json!({"packaging_count": 30}));
    period_too_long: 422 "Occurrence period exceeds the maximum for the medical program", |case| case.with_settings(json!({"request_max_period_day": 19}));
    care_plan_missing: 422 "Care plan is required for the medical program", |case| case.with_settings(json!({"care_plan_required": true}));
    employee_of_other_type: 422 "Employee type is not allowed for the medical program", |case| case.with_settings(json!({"employee_types_to_create_request": ["SPECIALIST"]}));
    other_speciality: 422 OTHER_SPECIALITY, |case| case.with_settings(json!({"speciality_types_allowed": ["ENDOCRINOLOGY"]})).as_specialist(json!("SURGERY"));
    speciality_is_not_the_main_one: 422 OTHER_SPECIALITY, |case| case.with_settings(json!({"speciality_types_allowed": ["SURGERY"]})).as_specialist(json!([{"speciality": "SURGERY", "speciality_officio": false}]));
    empty_request_specialities_lift_nothing: 422 OTHER_SPECIALITY, |case| case.with_settings(json!({"speciality_types_allowed": ["UROLOGY"], "speciality_types_request_allowed": []})).as_specialist(json!("SURGERY"));
    request_specialities_come_first: 422 OTHER_SPECIALITY, |case| case.with_settings(json!({"speciality_types_allowed": ["SURGERY"], "speciality_types_request_allowed": ["UROLOGY"]})).as_specialist(json!("SURGERY"));
    declaration_terminated: 422 NO_DECLARATION, |case| case.under_program().edit("declaration", json!({"status": "terminated"}));
    declaration_with_another_doctor: 422 NO_DECLARATION, |case| case.under_program().declared_with("employee_id", "stranger");
    declaration_with_another_clinic: 422 NO_DECLARATION, |case| case.with_settings(json!({"skip_request_employee_declaration_verify": true})).declared_with("legal_entity_id", "other clinic");
    other_diagnosis: 422 "Encounter diagnosis is not allowed for the medical program", |case| case.with_settings(json!({"conditions_icd10_am_allowed": ["E10"], "conditions_icpc2_allowed": ["E11.9"]}));
    diagnosis_is_not_the_primary_one: 422 "Encounter diagnosis is not allowed for the medical program", |case| case.with_settings(json!({"conditions_icd10_am_allowed": ["E10"]})).diagnosed("comorbidity", icd10("E10"));
    second_code_does_not_carry_the_first: 422 "expected a maximum of 1 items but got 2", |case| { let paid = case.world.device_code()["coding"][0].clone(); case.under_program().set(json!({"code": {"coding": [patched(paid.clone(), json!({"code": "40000"})), paid]}})) };
    overlaps_an_active_request: 422 OVERLAP, |case| case.under_program().after_request("active", -5, 5);
    overlaps_a_completed_request: 422 OVERLAP, |case| case.under_program().after_request("completed", 19, 40);
}

acceptances! { Case;
    every_limit_met_exactly: |case| case.with_settings(json!({
        "device_request_allowed_code_types": ["CLASSIFICATION_TYPE"], "request_max_period_day": 20, "care_plan_required": true,
        "employee_types_to_create_request": ["DOCTOR"], "speciality_types_allowed": ["SURGERY"], "conditions_icd10_am_allowed": ["E11.9"],
    })).under_plan().edit("participant", json!({"max_daily_count": 5, "start_date": days(0), "end_date": days(0)}));
    specialist_needs_no_declaration: |case| case.with_settings(json!({"speciality_types_allowed": ["SURGERY"]})).as_specialist(json!({"speciality": "SURGERY", "speciality_officio": true})).edit("declaration", json!({"status": "terminated"}));
    colleague_may_order_when_the_doctors_check_is_skipped: |case| case.with_settings(json!({"skip_request_employee_declaration_verify": true})).declared_with("employee_id", "stranger");
    clinics_check_skipped: |case| case.with_settings(json!({"skip_request_legal_entity_declaration_verify": true})).declared_with("legal_entity_id", "other clinic");
    employee_validation_skipped: |case| case.with_settings(json!({"skip_employee_validation": true, "employee_types_to_create_request": ["SPECIALIST"]})).edit("declaration", json!({"status": "terminated"}));
    icpc2_diagnosis: |case| case.with_settings(json!({"conditions_icpc2_allowed": ["T90"]})).diagnosed("primary", concept("eHealth/ICPC2/condition_codes", "T90"));
    earlier_request_is_for_another_device: |case| case.under_program().after_request("active", -5, 5).edit("earlier", json!({"code": concept("device_definition_classification_type", "40000")}));
    earlier_request_is_over: |case| case.under_program().after_request("active", -20, -1);
    earlier_request_was_an_error: |case| case.under_program().after_request("entered_in_error", -5, 5);
    treatment_period_skipped: |case| case.with_settings(json!({"skip_treatment_period": true})).after_request("active", -5, 5);
}
