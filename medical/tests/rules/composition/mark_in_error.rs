//! Mark in error Composition.

use crate::{fixtures::composition::*, support::*};

const ENUM: &str = "value is not allowed in enum";
const NOT_ALLOWED: &str =
    "Employee is not the one who registered the Composition, doesn't have an approval or required employee type";
const OUT_OF_TERM: &str = "Difference between Composition date and todays date must be in range of 2 and 30 days";

impl Case {
    fn by_colleague(&mut self, employee_type: &str) -> &mut World {
        self.world.hire("colleague", "clinic", employee_type);
        self.sender = "colleague";
        &mut self.world
    }

    fn by_grantee(&mut self, employee_type: &str, approval: Value) {
        let world = self.by_colleague(employee_type);
        world.grant("colleague", "write", world.link("composition", "composition"));
        world.edit("approval", approval);
    }
}

refusals! { Case;
    party_not_verified: 403 "Access denied. Party is not verified", |case| case.world.edit("doctor party", json!({"verification_status": "NOT_VERIFIED"}));
    party_deceased: 403 "Access denied. Party is deceased", |case| case.world.edit("doctor party", json!({"dracs_death_verification_status": "VERIFIED", "dracs_death_verification_reason": "MANUAL_CONFIRMED"}));
    signed_by_someone_else: 409 "Does not match the signer drfo", |case| case.signer = Some("stranger");
    legal_entity_not_active: 409 "client_id refers to legal entity that is not active", |case| case.world.edit("clinic", json!({"status": "SUSPENDED"}));
    other_custodian: 409 "User is not allowed to perform actions with an enity that belongs to another legal entity", |case| case.sender = "stranger";
    hidden_by_a_forbidden_group: 403 "Access denied", |case| { let code = case.world.forbid("hiv"); case.world.edit("composition", json!({"event": [{"code": code}]})) };
    term_configured_in_another_spelling: 422 OUT_OF_TERM, |case| case.world.edit("composition", json!({"date": days(-31), "type": concept("COMPOSITION_TYPES", "drivеrs")}));
    colleague_without_an_approval: 409 NOT_ALLOWED, |case| case.by_colleague("DOCTOR");
    attester_dismissed: 409 NOT_ALLOWED, |case| case.world.edit("doctor", json!({"status": "DISMISSED"}));
    med_admin_of_another_clinic: 409 NOT_ALLOWED, |case| { let world = case.by_colleague("MED_ADMIN"); world.edit("colleague", json!({"legal_entity_id": world.id("other clinic")})) };
    grantee_is_an_assistant: 409 NOT_ALLOWED, |case| case.by_grantee("ASSISTANT", json!({}));
    approval_only_to_read: 409 NOT_ALLOWED, |case| case.by_grantee("DOCTOR", json!({"access_level": "read"}));
    approval_not_verified: 409 NOT_ALLOWED, |case| case.by_grantee("DOCTOR", json!({"is_verified": false}));
    approval_expired: 409 NOT_ALLOWED, |case| case.by_grantee("DOCTOR", json!({"expires_at": seconds(-1)}));
    approval_on_another_composition: 409 NOT_ALLOWED, |case| case.by_grantee("DOCTOR", json!({"granted_resources": [case.world.link("composition", "other")]}));
    composition_of_another_patient: 404 "not found", |case| case.world.move_to_other_patient("composition");
    already_in_error: 409 "Composition in status ENTERED_IN_ERROR cannot be marked as entered-in-error", |case| case.world.edit("composition", json!({"status": "ENTERED_IN_ERROR"}));
    type_as_a_bare_code: 422 OUT_OF_TERM, |case| case.world.edit("composition", json!({"date": days(-31), "type": "DRIVERS"}));
    too_early: 422 OUT_OF_TERM, |case| case.world.edit("composition", json!({"date": days(-1)}));
    too_late: 422 OUT_OF_TERM, |case| case.world.edit("composition", json!({"date": days(-31)}));
    reason_missing: 422 "required property status_reason was not present", |case| case.changes = json!({"status_reason": null});
    reason_unknown: 422 ENUM, |case| case.changes = json!({"status_reason": concept(REASONS, "bored")});
    reason_not_for_this_category: 422 "Invalid status reason for such composition type and category", |case| case.changes = json!({"status_reason": concept(REASONS, "other")});
    other_status: 422 ENUM, |case| case.changes = json!({"status": "FINAL"});
    letter_missing: 422 "required property explanatory_letter was not present", |case| case.changes = json!({"explanatory_letter": null});
    letter_blank: 422 "explanatory_letter can not be empty", |case| case.changes = json!({"explanatory_letter": " "});
    content_changed: 422 "Signed content doesn't match with previously created Composition", |case| case.changes = json!({"section": [{"title": "Огляд"}]});
}

acceptances! { Case;
    med_admin: |case| case.by_colleague("MED_ADMIN");
    doctor_with_an_approval: |case| case.by_grantee("DOCTOR", json!({}));
    specialist_with_an_approval: |case| case.by_grantee("SPECIALIST", json!({}));
    first_day_of_the_term: |case| case.world.edit("composition", json!({"date": days(-2)}));
    last_day_of_the_term: |case| case.world.edit("composition", json!({"date": days(-30)}));
    category_without_configuration: |case| { case.world.edit("composition", json!({"date": days(-900), "category": null})); case.changes = json!({"status_reason": concept(REASONS, "other")}) };
    lower_case_and_the_create_shape: |case| case.changes = json!({"status": "entered_in_error", "status_reason": concept(&REASONS.to_lowercase(), "default"), "context_episode_id": null});
}

#[test]
fn unsigned_content_is_refused_with_422() {
    Case::new()
        .submit_body(&json!({"signed_data": "e30="}))
        .assert_refused(422, "Invalid signed content")
        .assert_entry("$.signed_data");
}

#[test]
fn the_sms_follows_the_type_and_inform_with() {
    let mut case = Case::on(App::with(&[(
        "MARK_IN_ERROR_DRIVERS_COMPOSITION_SMS_TEMPLATE",
        "Водійський висновок {number} скасовано",
    )]));
    case.world.add_method("second", "patient", "OTP");
    case.world.edit("composition", json!({"inform_with": case.world.id("second"), "title": "{number}"}));
    case.submit().assert_processed();
    assert_eq!(case.world.texts(), [(case.world.phone("second"), "Водійський висновок {number} скасовано".to_owned())]);
}

#[test]
fn of_configurations_that_are_spelled_differently_the_last_imported_counts() {
    let case = Case::new();
    case.world.import();
    let (term, lax) = (case.world.data("term"), json!({"for": {"type": "drivers"}, "value": {"min": 0}}));
    let strict = patched(term.clone(), json!({"value": {"min": 20}}));
    for data in [patched(term, lax), strict] {
        case.world.app.import(&[json!({"kind": "configuration", "data": data})]);
    }
    case.submit().assert_refused(422, &OUT_OF_TERM.replace("of 2 ", "of 20 "));
}

#[test]
fn a_term_for_a_type_holds_for_its_categories_that_have_none() {
    let mut case = Case::new();
    let own_type = format!("TYPE{}", case.world.number);
    case.world.edit("composition", json!({"type": concept("COMPOSITION_TYPES", &own_type), "date": days(-31)}));
    case.world.copy("term", "type's term", json!({"for": {"type": own_type, "category": null}}));
    case.submit().assert_refused(422, OUT_OF_TERM);
    case.world.edit("term", json!({"for": {"type": own_type}, "value": {"max": 40}}));
    case.submit().assert_processed();
}
