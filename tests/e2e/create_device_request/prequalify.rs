//! PreQualify.

use reqwest::Method;

use super::{Case, ENUM};
use crate::support::*;

impl Case {
    pub fn prequalify(&self, programs: &[&str]) -> Answer {
        let programs: Vec<_> = programs.iter().map(|name| self.world.link("medical_program", name)).collect();
        let request = patched(self.request.clone(), json!({"id": null, "status": null, "program": null}));
        self.world.doctor().send(
            Method::POST,
            "device_requests/prequalify",
            &json!({"device_request": request, "programs": programs}),
        )
    }
}

#[test]
fn each_program_gets_its_own_verdict_and_nothing_is_stored() {
    let mut case = Case::new();
    let world = &mut case.under_program().world;
    world.add("medical_program", "medicines", json!({"name": "Ліки", "type": "MEDICATION"}));
    let verdict = |name, title: Option<&str>, status, reason: Option<&str>| json!({"program_id": world.id(name), "program_name": title, "status": status, "rejection_reason": reason});
    let expected = json!([
        verdict("program", Some("Доступні вироби"), "VALID", None),
        verdict("medicines", Some("Ліки"), "INVALID", Some("Invalid program type")),
        verdict("unknown", None, "INVALID", Some("Medical program not found")),
    ]);
    assert_eq!(case.prequalify(&["program", "medicines", "unknown"]).data(200), expected);
    case.world.assert_nothing_changed();
}

#[test]
fn the_care_plans_program_is_the_only_valid_one() {
    let mut case = Case::new();
    let verdicts = case.under_program().under_plan().prequalify(&["program", "other"]).data(200);
    assert_eq!(
        (&verdicts[0]["status"], &verdicts[1]["rejection_reason"]),
        (&json!("VALID"), &json!("Medical program does not match the care plan activity"))
    );
}

#[test]
fn a_request_that_fails_whatever_the_program_is_refused_as_create_would() {
    let mut case = Case::new();
    case.under_program().set(json!({"priority": "whenever"}));
    case.prequalify(&["program"]).assert_refused(422, ENUM).assert_entry("$.device_request.priority");
    case.set(json!({"quantity": null}))
        .prequalify(&["program"])
        .assert_refused(422, "required property quantity was not present");
    case.prequalify(&[]).assert_refused(422, "expected a minimum of 1 items but got 0").assert_entry("$.programs");
    case.edit("patient", json!({"preperson": true}))
        .prequalify(&["program"])
        .assert_refused(409, "Forbidden to create device request for preperson");
    case.edit("doctor party", json!({"verification_status": "NOT_VERIFIED"}))
        .prequalify(&["program"])
        .assert_refused(403, "Access denied. Party is not verified");
    case.edit("doctor token", json!({"scope": "device_request:read"}));
    case.prequalify(&["program"]).assert_refused(
        403,
        "Your scope does not allow to access this resource. Missing allowances: device_request:write",
    );
}
