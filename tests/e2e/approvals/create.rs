//! The rules of Create approval, and its result.

use super::Case;
use crate::support::*;

refusals! { Case;
    expired_token: 401 "Invalid access token", |case| case.edit("stranger token", json!({"expires_at": days(-1)}));
    scope_missing: 403 "Your scope does not allow to access this resource. Missing allowances: approval:create", |case| case.edit("stranger token", json!({"scope": "approval:read"}));
}

#[test]
fn refusals_that_quote_an_id_or_a_path_do_so_exactly() {
    let mut case = Case::new();
    let message = format!("Employee {} doesn't belong to your legal entity", case.world.id("doctor"));
    case.refer("granted_to", "employee", "doctor").submit().assert_refused(422, &message);
    case.for_legal_entity().submit().assert_entry("$.granted_to.identifier.type.coding[0].code");
    Case::new().resource_types(&["device"]).submit().assert_entry("$.resource_types");
    Case::new().child("condition").set(json!({"access_level": "write"})).submit().assert_entry("$.access_level");
    case.world
        .doctor()
        .send(Method::POST, &format!("/api/patients/{}/approvals", case.world.id("nobody")), &case.request)
        .assert_refused(404, "Person is not found");
}

#[test]
fn an_author_who_does_not_work_here_is_a_403_whose_error_is_a_string() {
    for changes in [json!({"legal_entity_id": uuid::Uuid::nil()}), json!({"status": "DISMISSED"})] {
        let mut case = Case::new();
        case.world.add(
            "employee",
            "second post",
            patched(case.world.data("stranger"), patched(changes, json!({"id": case.world.id("second post")}))),
        );
        assert_eq!(
            case.refer("created_by", "employee", "second post").submit().assert_refused(403, "Access denied").error(),
            "Access denied"
        );
    }
}

#[test]
fn the_job_answers_with_the_approval_and_the_masked_method() {
    let mut case = Case::new();
    case.child("condition").refer("created_by", "employee", "stranger").through_mother();
    let answer = case.submit();
    let (job, world) = (answer.assert_processed(), &case.world);
    let (approval, phone) = (&job["response_data"], world.phone("mother phone"));
    let shown = |kind, name| patched(world.link(kind, name), json!({"display_value": ""}));
    let expected = json!({
        "id": approval["id"].as_str().unwrap(), "expires_at": approval["expires_at"].as_str().unwrap(), "inserted_at": approval["inserted_at"].as_str().unwrap(),
        "granted_resources": [shown("episode_of_care", "episode")], "granted_resource_types": [], "reason": shown("condition", "condition"),
        "granted_to": shown("employee", "stranger"), "created_by": shown("employee", "stranger"), "access_level": "read", "is_verified": false,
        "authorize_with": world.id("via mother"), "authentication_method_current": {"type": "THIRD_PERSON", "number": format!("{}*****{}", &phone[..6], &phone[11..])},
    });
    assert_eq!((answer.status, job.get("links"), approval), (200, None, &expected));
    assert_eq!(world.user("stranger").get(&super::path(approval)).data(200), expected);
    assert_eq!(world.phones_texted(), [phone]);
}

#[test]
fn every_kind_of_child_is_found_in_its_context() {
    let mut case = Case::new();
    for kind in [
        "diagnostic_report",
        "observation",
        "clinical_impression",
        "allergy_intolerance",
        "immunization",
        "device",
        "risk_assessment",
        "procedure",
    ] {
        assert_eq!(
            case.record(kind, json!({})).child(kind).create()["reason"]["identifier"]["value"],
            json!(case.world.id(kind))
        );
    }
    case.child("encounter").create();
    let (report, plan) =
        (case.world.link("diagnostic_report", "diagnostic_report"), case.world.link("care_plan", "care_plan"));
    case.edit("observation", json!({"encounter": null, "diagnostic_report": report})).child("observation").create();
    case.resource("diagnostic_report", "read").create();
    case.record("activity", json!({"care_plan": plan}))
        .new_resource("care_plan", "read", json!({}))
        .child("activity")
        .create();
}

#[test]
fn offline_patients_inpatients_and_prepersons_get_no_code() {
    let (mut offline, mut inpatient, mut preperson) = (Case::new(), Case::new(), Case::new());
    offline.edit("method", json!({"type": "OFFLINE"}));
    inpatient.inpatient("other clinic");
    preperson.edit("patient", json!({"preperson": true})).edit("method", json!({"is_active": false}));
    for (case, method, is_verified) in
        [(offline, json!({"type": "OFFLINE"}), false), (inpatient, json!(null), false), (preperson, json!(null), true)]
    {
        let approval = case.create();
        assert_eq!(
            (&approval["authentication_method_current"], &approval["is_verified"]),
            (&method, &json!(is_verified))
        );
        assert_eq!(case.world.texts(), []);
        assert_eq!(case.verify(&approval, json!({})).status, if is_verified { 409 } else { 200 });
    }
}
