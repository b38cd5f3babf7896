//! Mark in error Device request.

use crate::{fixtures::marked_order::*, support::*};

impl Case {
    fn by_colleague(&mut self, employment: Value) {
        self.world.hire("colleague", "clinic", "DOCTOR");
        self.world.edit("colleague", employment);
        (self.signer, self.sender) = ("colleague", "colleague");
    }

    fn hide(&mut self) {
        let code = self.world.forbid("hiv");
        self.world.edit("request", json!({"code": code}));
    }
}

const NOT_ALLOWED: &str = "Action is not allowed for the legal entity";

refusals! { Case;
    legal_entity_of_other_type: 409 NOT_ALLOWED, |case| case.world.edit("clinic", json!({"type": "PHARMACY"}));
    legal_entity_closed: 409 NOT_ALLOWED, |case| case.world.edit("clinic", json!({"status": "CLOSED"}));
    legal_entity_not_verified: 409 NOT_ALLOWED, |case| case.world.edit("clinic", json!({"nhs_verified": false}));
    request_of_another_legal_entity: 409 NOT_ALLOWED, |case| (case.signer, case.sender) = ("stranger", "stranger");
    employment_ended: 403 "Access denied", |case| case.by_colleague(json!({"status": "DISMISSED"}));
    employed_only_elsewhere: 403 "Access denied", |case| case.by_colleague(json!({"legal_entity_id": case.world.id("other clinic")}));
    hidden_and_guessed_right: 403 "Access denied", |case| case.hide();
    hidden_and_guessed_wrong: 403 "Access denied", |case| { case.hide(); case.changes = json!({"code": icd10("A00")}) };
    request_of_another_patient: 404 "Device request not found", |case| case.world.move_to_other_patient("request");
    signed_by_someone_else: 422 "Does not match the signer drfo", |case| case.signer = "stranger";
    already_in_error: 409 "Device request in status entered_in_error cannot be marked in error", |case| case.world.edit("request", json!({"status": "entered_in_error"}));
    reason_missing: 422 "required property status_reason was not present", |case| case.changes = json!({"status_reason": null});
    reason_unknown: 422 "value is not allowed in enum", |case| case.changes = json!({"status_reason": concept("device_request_mark_in_error_reasons", "bored")});
    reason_of_other_system: 422 "value is not allowed in enum", |case| case.changes = json!({"status_reason": concept("device_request_revoke_reasons", "incorrect_patient")});
    other_status: 422 "value is not allowed in enum", |case| case.changes = json!({"status": "revoked"});
    field_changed: 422 MISMATCH, |case| case.changes = json!({"quantity": {"value": 51}});
    field_added: 422 MISMATCH, |case| case.changes = json!({"note": "нова"});
    field_removed: 422 MISMATCH, |case| case.changes = json!({"intent": null});
}

acceptances! { Case;
    by_a_colleague: |case| case.by_colleague(json!({}));
    hidden_by_the_person_who_entered_it: |case| { case.hide(); case.world.edit_entry("request", json!({"inserted_by": case.world.id("doctor user")})) };
    empty_text_on_a_concept: |case| case.changes = json!({"code": {"text": ""}, "requester": {"identifier": {"type": {"text": ""}}}, "performer": []});
    instant_without_its_fraction: |case| { case.world.edit("request", json!({"authored_on": "2026-03-01T10:00:16.345Z"})); case.changes = json!({"authored_on": "2026-03-01 10:00:16"}) };
    care_plan_id_left_out: |case| { case.world.edit("request", json!({"context_care_plan_id": case.world.id("plan")})); case.changes = json!({"context_care_plan_id": null}) };
}

#[test]
fn a_mismatch_names_paths_and_never_values() {
    let mut case = Case::new();
    case.changes = json!({"quantity": {"value": 7777}, "requisition": "таємниця"});
    let error = case.submit().error().clone();
    assert_eq!(error["paths"], json!(["$.quantity.value", "$.requisition"]));
    assert!(["7777", "таємниця", "0000-0001"].iter().all(|value| !error.to_string().contains(value)));
}

#[test]
fn spelling_and_server_set_fields_are_forgiven() {
    let mut case = Case::new();
    case.choose("inform_with", "method");
    case.changes = json!({
        "authored_on": "2026-03-01T12:00:16.000+02:00", "quantity": {"value": 50.0}, "reason": [], "updated_at": days(0),
        "requester": {"display_value": "Хтось"}, "inform_with": null, "authorize_with": case.world.id("method"),
    });
    case.submit().assert_processed();
}

#[test]
fn a_revoked_request_can_be_marked() {
    let mut case = Case::new();
    case.world.edit("request", json!({"status": "revoked"}));
    case.submit().assert_processed();
}

/// One test per row: how the patient can be reached, and the methods whose phones then get the SMS.
macro_rules! recipients {
    ($($name:ident: $methods:expr, |$it:ident| $arrange:expr;)*) => {$(
        #[test]
        fn $name() {
            let $it = &mut Case::new();
            $arrange;
            $it.assert_texts(&$methods);
        }
    )*};
}

fn only_third_persons(case: &mut Case) {
    case.world.edit("method", json!({"is_active": false}));
    for (name, added) in [("mother", -1), ("father", -2)] {
        case.world.add_confidant(name);
        case.world.edit(&format!("via {name}"), json!({"inserted_at": days(added)}));
    }
}

recipients! {
    chosen_method_comes_before_the_default: ["second"], |case| { case.world.add_method("second", "patient", "OTP"); case.choose("authorize_with", "second") };
    inform_with_means_the_same: ["second"], |case| { case.world.add_method("second", "patient", "OTP"); case.choose("inform_with", "second") };
    empty_choice_means_the_default: ["method"], |case| case.world.edit("request", json!({"authorize_with": ""}));
    unknown_chosen_method_gets_none: [], |case| case.choose("authorize_with", "unknown");
    inactive_chosen_method_gets_none: [], |case| { case.world.add_method("second", "patient", "OTP"); case.world.edit("second", json!({"is_active": false})); case.choose("authorize_with", "second") };
    ended_chosen_method_gets_none: [], |case| { case.world.edit("method", json!({"ended_at": days(-1)})); case.choose("authorize_with", "method") };
    chosen_offline_method_gets_none: [], |case| { case.world.add_method("paper", "patient", "OFFLINE"); case.choose("authorize_with", "paper") };
    approved_confidant: ["mother phone"], |case| through_confidant(case, json!({}));
    confidant_added_by_a_doctor: ["mother phone"], |case| through_confidant(case, json!({"verification_status": "VERIFICATION_NEEDED", "verification_reason": "MANUAL_CREATED_BY_DOCTOR"}));
    unapproved_confidant_gets_none: [], |case| through_confidant(case, json!({"verification_status": "VERIFICATION_NEEDED"}));
    inactive_confidant_gets_none: [], |case| through_confidant(case, json!({"is_active": false}));
    former_confidant_gets_none: [], |case| through_confidant(case, json!({"active_to": days(-1)}));
    default_is_own_otp_before_offline: ["second"], |case| { case.world.edit("method", json!({"type": "OFFLINE"})); case.world.add_method("second", "patient", "OTP") };
    default_is_own_offline_before_a_third_person: [], |case| { case.world.edit("method", json!({"type": "OFFLINE"})); case.world.add_confidant("mother") };
    default_is_the_earliest_third_person: ["father phone"], |case| only_third_persons(case);
    default_is_a_third_person_with_otp_before_one_without: ["mother phone"], |case| { only_third_persons(case); case.world.edit("father phone", json!({"type": "OFFLINE"})) };
    default_passes_over_a_former_confidant: ["mother phone"], |case| { only_third_persons(case); case.world.edit("father relationship", json!({"active_to": days(-1)})) };
    confidant_who_has_died_gets_none: [], |case| { through_confidant(case, json!({})); case.world.edit("mother", json!({"status": "inactive"})) };
    default_passes_over_a_third_person_who_has_died: ["mother phone"], |case| { only_third_persons(case); case.world.edit("father", json!({"status": "inactive"})) };
    default_passes_over_a_rejected_confidant: ["mother phone"], |case| { only_third_persons(case); case.world.edit("father relationship", json!({"verification_status": "NOT_VERIFIED"})) };
    method_of_type_na_gets_none: [], |case| case.world.edit("method", json!({"type": "NA"}));
    program_with_notifications: ["method"], |case| case.under_program(json!({}));
    program_without_notifications_gets_none: [], |case| case.under_program(json!({"request_notification_disabled": true}));
}
