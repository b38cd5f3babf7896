//! An approval is made, confirmed and used only while what it rests on holds.

use reqwest::Method;

use super::{Case, path};
use crate::support::*;

const UNUSABLE: &str = "Authentication method doesn't exist, is inactive or does not belong to this person";

impl Case {
    fn status_of(&self, plural: &str, name: &str) -> u16 {
        self.world.user("stranger").get(&format!("{plural}/{}", self.world.id(name))).status
    }
}

#[test]
fn a_user_whose_employment_has_ended_does_nothing_for_the_clinic() {
    let mut case = Case::new();
    case.world.hire("colleague", "other clinic", "DOCTOR");
    let approval = case.refer("granted_to", "employee", "colleague").create();
    let code = json!({"code": case.code()});
    case.edit("stranger", json!({"status": "DISMISSED"})).edit("doctor", json!({"is_active": false}));

    case.submit().assert_refused(403, "Access denied");
    case.verify(&approval, code.clone()).assert_refused(403, "Access denied");
    for action in ["resend", "cancel"] {
        case.act("stranger", &approval, action).assert_refused(403, "Access denied");
    }
    assert_eq!(case.world.user("stranger").get("approvals").data(200), json!([]));
    case.world.doctor().get(&format!("episodes/{}", case.world.id("episode"))).assert_refused(403, "Access denied");
    case.world.user("colleague").send(Method::PATCH, &path(&approval), &code).data(200);
}

#[test]
fn a_code_is_neither_resent_to_nor_accepted_from_a_phone_that_is_no_longer_the_patients() {
    for change in [json!({"ended_at": seconds(-1)}), json!({"phone_number": "+380500000000"})] {
        let mut case = Case::new();
        let (approval, code) = (case.create(), case.code());
        case.edit("method", change).act("stranger", &approval, "resend").assert_refused(409, UNUSABLE);
        case.verify(&approval, json!({"code": code})).assert_refused(409, UNUSABLE);
        assert_eq!((case.world.texts().len(), case.status_of("episodes", "episode")), (1, 403));
    }
}

#[test]
fn neither_a_former_confidant_nor_an_inactive_patient_confirms() {
    let mut case = Case::new();
    let approval = case.through_mother().create();
    let code = json!({"code": case.code()});
    case.edit("mother relationship", json!({"is_active": false}))
        .verify(&approval, code.clone())
        .assert_refused(409, UNUSABLE);
    case.edit("mother relationship", json!({"is_active": true})).edit("patient", json!({"status": "inactive"}));
    case.verify(&approval, code).assert_refused(409, "Person is not active");
}

#[test]
fn an_approval_made_from_a_service_request_ends_with_it() {
    for ending in [
        json!({"status": "recalled"}),
        json!({"status": "entered_in_error"}),
        json!({"expiration_date": seconds(-1)}),
        json!({"permitted_resources": []}),
    ] {
        let mut case = Case::new();
        case.referral(json!({})).approve();
        assert_eq!(
            case.edit("service_request", json!({"status": "in_progress"})).status_of("episodes", "episode"),
            200
        );
        assert_eq!(case.edit("service_request", ending).status_of("episodes", "episode"), 403);
        assert_eq!(case.world.user("stranger").get("approvals?is_expired=false").data(200), json!([]));
    }
}

#[test]
fn a_legal_entitys_approval_ends_when_it_closes() {
    let mut case = Case::new();
    case.referral(json!({})).for_legal_entity().approve();
    assert_eq!(case.edit("other clinic", json!({"status": "SUSPENDED"})).status_of("episodes", "episode"), 200);
    assert_eq!(case.edit("other clinic", json!({"status": "CLOSED"})).status_of("episodes", "episode"), 403);
}

#[test]
fn a_composition_in_error_no_longer_opens_what_it_names() {
    let mut case = Case::new();
    let sections = json!({"section": [{"entry": [case.world.link("condition", "condition")]}]});
    case.record("composition", sections).block("composition").approve();
    assert_eq!(case.status_of("conditions", "condition"), 200);
    assert_eq!(
        case.edit("composition", json!({"status": "ENTERED_IN_ERROR"})).status_of("conditions", "condition"),
        403
    );
}

#[test]
fn an_approval_without_consent_ends_with_the_reason_why_none_was_needed() {
    let mut preperson = Case::new();
    preperson.edit("patient", json!({"preperson": true})).create();
    assert_eq!(preperson.status_of("episodes", "episode"), 200);
    assert_eq!(preperson.edit("patient", json!({"preperson": false})).status_of("episodes", "episode"), 403);

    let mut inpatient = Case::new();
    let approval = inpatient.inpatient("other clinic").create();
    inpatient.verify(&approval, json!({})).data(200);
    let moved = json!({"managing_organization": inpatient.world.link("legal_entity", "clinic")});
    assert_eq!(inpatient.edit("care_plan", moved).status_of("care_plans", "care_plan"), 403);
}

#[test]
fn a_prepersons_second_approval_replaces_the_first() {
    let mut case = Case::new();
    case.edit("patient", json!({"preperson": true}));
    let [first, second] = [case.create(), case.create()];
    let live = case.world.user("stranger").get("approvals?is_expired=false").data(200);
    assert_eq!((live.as_array().unwrap().len(), &live[0]["id"]), (1, &second["id"]));
    let [event] = &case.world.events()[..] else { panic!("one event was due") };
    assert_eq!((&event["entity_id"], &event["properties"]["status"]["new_value"]), (&first["id"], &json!("expired")));
}

#[test]
fn an_approval_that_the_patient_did_not_confirm_opens_no_forbidden_group() {
    let mut inpatient = Case::new();
    let diagnosis = json!({"addresses": [inpatient.sensitive_code("hiv")]});
    let approval = inpatient.forbid("hiv", "ВІЛ").inpatient("other clinic").edit("care_plan", diagnosis).create();
    assert_eq!(inpatient.verify(&approval, json!({})).data(200)["forbidden_groups"], json!([]));
    assert_eq!((inpatient.status_of("care_plans", "care_plan"), inpatient.world.texts().len()), (403, 0));
    inpatient.set(json!({"resources": null})).refer("forbidden_group", "forbidden_group", "hiv").approve();
    assert_eq!(inpatient.status_of("care_plans", "care_plan"), 200);

    let mut preperson = Case::new();
    let diagnosis = json!({"code": preperson.sensitive_code("hiv")});
    preperson.forbid("hiv", "ВІЛ").edit("condition", diagnosis).edit("patient", json!({"preperson": true})).create();
    assert_eq!(
        [preperson.status_of("episodes", "episode"), preperson.status_of("conditions", "condition")],
        [200, 403]
    );
    preperson.set(json!({"resources": null})).refer("forbidden_group", "forbidden_group", "hiv");
    assert_eq!(preperson.create()["is_verified"], false);
    assert_eq!(preperson.status_of("conditions", "condition"), 403);
    preperson.edit("method", json!({"is_active": false}));
    preperson.submit().assert_refused(409, "Person does not have active authentication method");
}

#[test]
fn verifying_has_both_party_checks() {
    let mut case = Case::new();
    let (approval, code) = (case.create(), json!({"code": case.code()}));
    case.edit("stranger party", json!({"verification_status": "NOT_VERIFIED"}));
    case.verify(&approval, code.clone()).assert_refused(403, "Access denied. Party is not verified");
    let deceased = json!({
        "verification_status": "VERIFIED", "dracs_death_verification_status": "VERIFIED", "dracs_death_verification_reason": "MANUAL_CONFIRMED",
    });
    case.edit("stranger party", deceased)
        .verify(&approval, code)
        .assert_refused(403, "Access denied. Party is deceased");
}
