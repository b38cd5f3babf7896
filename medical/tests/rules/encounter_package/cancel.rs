//! Cancel encounter package.

use crate::fixtures::cancelled_package::*;
use crate::support::*;

const ENUM: &str = "value is not allowed in enum";
const OTHER_SIGNER: &str = "Does not match the signer drfo";
const OTHER_CLINIC: &str = "Managing_organization in the episode does not correspond to user`s legal_entity";
const OTHER_USER: &str = "Employee is not performer of encounter, don't has approval or required employee type";

impl Case {
    /// Changes the stored encounter and the signed one alike.
    fn with_encounter(&mut self, changes: Value) -> &mut Self {
        self.world.edit("encounter", changes.clone());
        self.set("/encounter", changes)
    }

    fn grantee(&mut self, approval: Value) -> &mut Self {
        let world = &mut self.colleague("DOCTOR").world;
        world.grant("colleague", "write", world.link("encounter", "encounter"));
        world.edit("approval", approval);
        self
    }
}

refusals! { Case;
    party_not_verified: 403 "Access denied. Party is not verified", |case| case.world.edit("doctor party", json!({"verification_status": "NOT_VERIFIED"}));
    letter_missing: 422 "required property explanatory_letter was not present", |case| case.set("/encounter", json!({"explanatory_letter": null}));
    reason_missing: 422 "required property cancellation_reason was not present", |case| case.set("/encounter", json!({"cancellation_reason": null}));
    unknown_list: 422 "schema does not allow additional properties", |case| case.set("", json!({"wishes": [1]}));
    encounter_of_another_patient: 404 "Encounter not found", |case| case.world.move_to_other_patient("encounter");
    episode_missing: 404 "Encounter's episode not found", |case| case.world.move_to_other_patient("episode");

    signed_by_a_colleague: 409 OTHER_SIGNER, |case| case.colleague("DOCTOR").signer = "colleague";
    signed_by_a_read_grantee: 409 OTHER_SIGNER, |case| case.grantee(json!({"access_level": "read"})).signer = "colleague";
    signed_by_a_former_grantee: 409 OTHER_SIGNER, |case| case.grantee(json!({"expires_at": days(-1)})).signer = "colleague";
    signed_by_a_dismissed_grantee: 409 OTHER_SIGNER, |case| { case.signer = "colleague"; case.grantee(json!({})).world.edit("colleague", json!({"status": "DISMISSED"})) };
    signed_by_another_clinics_med_admin: 409 OTHER_SIGNER, |case| { case.signer = "stranger"; case.world.edit("stranger", json!({"employee_type": "MED_ADMIN"})) };
    signed_by_a_dismissed_med_admin: 409 OTHER_SIGNER, |case| { case.signer = "colleague"; case.colleague("MED_ADMIN").world.edit("colleague", json!({"status": "DISMISSED"})) };
    signer_names_themselves_performer: 409 OTHER_SIGNER, |case| { let link = case.world.link("employee", "colleague"); case.colleague("DOCTOR").set("/encounter", json!({"performer": link})).signer = "colleague" };
    episode_of_another_clinic: 422 OTHER_CLINIC, |case| case.sender = "stranger";
    a_stranger_learns_nothing_of_the_content: 422 OTHER_CLINIC, |case| case.set("/conditions/0", json!({"code": icd10("B20")})).sender = "stranger";
    patient_inactive: 409 "Patient is not active", |case| case.world.edit("patient", json!({"status": "inactive"}));
    sent_by_a_colleague: 409 OTHER_USER, |case| case.colleague("DOCTOR").sender = "colleague";
    sent_by_an_unverified_grantee: 409 OTHER_USER, |case| case.grantee(json!({"is_verified": false})).sender = "colleague";
    sent_by_the_performer_when_another_recorded_it: 409 OTHER_USER, |case| case.with_encounter(json!({"recorded_by": case.world.link("employee", "colleague")}));
    sent_by_a_dismissed_performer: 409 OTHER_USER, |case| case.world.edit("doctor", json!({"status": "DISMISSED"}));

    encounter_changed: 409 MISMATCH, |case| case.set("/encounter/period", json!({"end": days(3)}));
    member_changed: 409 MISMATCH, |case| case.set("/observations/0/value_quantity", json!({"value": 71}));
    member_left_out: 409 MISMATCH, |case| case.set("", json!({"observations": []}));
    member_repeated: 409 MISMATCH, |case| case.set("", json!({"conditions": [case.world.data("condition"), case.world.data("condition")]}));
    member_of_another_encounter: 409 MISMATCH, |case| { case.world.add_record("device", "device", json!({"context": case.world.link("encounter", "other")})); case.set("", json!({"devices": [case.world.data("device")]})) };
    diagnosis_without_its_encounter: 409 "The condition can not be canceled while encounter is not canceled", |case| case.keeping_the_encounter().set("/conditions/0", json!({"verification_status": IN_ERROR}));
    diagnosis_marked_in_status_without_its_encounter: 409 "The condition can not be canceled while encounter is not canceled", |case| case.keeping_the_encounter().set("/conditions/0", json!({"status": IN_ERROR}));
    hidden_member_guessed_right: 409 MISMATCH, |case| case.with_hidden_member();
    hidden_member_guessed_right_and_nothing_marked: 409 MISMATCH, |case| case.with_hidden_member().keeping_the_encounter();
    another_word_for_the_mark: 422 ENUM, |case| case.set("/conditions/0", json!({"verification_status": "cancelled"}));
    slip_in_a_mark: 422 ENUM, |case| case.set("/observations/0", json!({"status": "entered_in_eror"}));
    members_reason_outside_its_dictionary: 422 ENUM, |case| case.set("/observations/0", json!({"status": IN_ERROR, "status_reason": concept("eHealth/cancellation_reasons", "banana")}));
    reason_of_other_system: 422 ENUM, |case| case.set("/encounter", json!({"cancellation_reason": concept("eHealth/other", "typo")}));
    reason_unknown: 422 ENUM, |case| case.set("/encounter", json!({"cancellation_reason": concept("eHealth/cancellation_reasons", "bored")}));
    encounter_already_cancelled: 409 "Invalid transition", |case| case.world.edit("encounter", json!({"status": IN_ERROR}));
    member_already_cancelled: 409 "Invalid transition", |case| case.world.edit("observation", json!({"status": IN_ERROR}));
    nothing_marked: 409 "At least one entity should have status \"entered_in_error\"", |case| case.keeping_the_encounter();
    inactive_encounter_reason: 422 ENUM, |case| case.with_encounter(json!({"reasons": [concept("eHealth/ICPC2/reasons", "A02")]}));
}

acceptances! { Case;
    med_admin_signs_and_sends: |case| (case.colleague("MED_ADMIN").signer, case.sender) = ("colleague", "colleague");
    grantee_signs_and_sends: |case| (case.grantee(json!({})).signer, case.sender) = ("colleague", "colleague");
    recorder_sends_what_the_performer_signed: |case| { let link = case.world.link("employee", "colleague"); case.colleague("ASSISTANT").with_encounter(json!({"recorded_by": link})).sender = "colleague" };
    med_admin_sends_what_a_dismissed_performer_signed: |case| { case.sender = "colleague"; case.colleague("MED_ADMIN").world.edit("doctor", json!({"status": "DISMISSED"})) };
    respelled_by_the_clients_database: |case| case.set("/observations/0", json!({"issued": "2026-03-01T10:00:16.000+00:00", "value_quantity": {"value": 70.0}, "components": []})).set("/encounter/diagnoses/0", json!({"code": null}));
    empty_text_on_every_concept: |case| medevents_medical::base::json::walk(&mut case.package, &mut |value| if value.get("coding").is_some() { value["text"] = json!("") });
    every_kind_of_nothing_is_one_value: |case| { case.world.edit("observation", json!({"method": {}, "comment": "", "components": []})); case.set("/observations/0", json!({"method": [], "components": {}, "explanatory_letter": []})).set("", json!({"devices": {}, "specimens": ""})) };
    hidden_member_by_the_person_who_entered_it: |case| { let author = case.world.id("doctor user"); case.with_hidden_member().world.edit_entry("condition", json!({"inserted_by": author})) };
    null_and_empty_lists_mean_absent: |case| (case.package["devices"], case.package["specimens"]) = (json!(null), json!([]));
}

#[test]
fn a_mismatch_names_every_differing_path() {
    let mut case = Case::new();
    case.set("/observations/0/value_quantity", json!({"value": 71}))
        .set("", json!({"conditions": null}))
        .set("/encounter", json!({"reasons": null}));
    assert_eq!(
        case.submit().error()["paths"],
        json!(["$.encounter.reasons", "$.conditions", "$.observations[0].value_quantity.value"])
    );
}

#[test]
fn a_letter_too_long_to_copy_to_every_member_is_refused() {
    let mut case = Case::new();
    let observation = json!({"status": "valid", "context": case.world.link("encounter", "encounter")});
    for name in &Vec::from_iter((0..9).map(|number| format!("observation {number}"))) {
        case.world.add_record("observation", name, observation.clone());
        let marked = patched(case.world.data(name), json!({"status": IN_ERROR}));
        case.package["observations"].as_array_mut().unwrap().push(marked);
    }
    case.set("/encounter", json!({"explanatory_letter": "n".repeat(4 << 20)}));
    case.submit().assert_refused(422, "The letter and the reason are too long to be copied to every marked entity");
    case.world.assert_nothing_changed();
}
