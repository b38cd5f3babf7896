//! Authorisation, the patient, the schema, and every validation but the program's and the parameters'.

use super::Case;
use crate::support::*;

refusals! { Case;
    expired_token: 401 "Invalid access token", |case| case.edit("doctor token", json!({"expires_at": days(-1)}));
    scope_missing: 403 "Your scope does not allow to access this resource. Missing allowances: device_request:write", |case| case.edit("doctor token", json!({"scope": "device_request:read"}));
    client_scope_missing: 403 "Your scope does not allow to access this resource. Missing allowances: device_request:write", |case| case.edit("doctor token", json!({"broker_scope": ""}));
    requester_works_elsewhere: 422 "Employee does not belong to legal entity from token", |case| case.edit("doctor", json!({"legal_entity_id": case.world.id("other clinic")}));

}

#[test]
fn an_unknown_patient_is_refused_before_any_job() {
    let case = Case::new();
    let (doctor, path) = (case.world.doctor(), format!("/api/patients/{}/device_requests", case.world.id("nobody")));
    assert_eq!(
        doctor.send(Method::POST, &path, &doctor.sign(&case.request)).assert_refused(404, "not found").status,
        404
    );
}

#[test]
fn the_first_rule_in_the_specifications_order_answers() {
    let mut case = Case::new();
    case.set(json!({"status": "completed", "priority": "whenever", "intent": "wish"}));
    case.submit().assert_entry("$.intent");
    case.set(json!({"intent": "order"})).submit().assert_entry("$.priority");
    case.set(json!({"priority": "routine"})).submit().assert_entry("$.status");
}

#[test]
fn a_job_is_judged_as_of_its_acceptance_but_rights_as_of_its_run() {
    let app = App::without_worker(&[]);
    let [late, dismissed] = [(); 2].map(|()| Case::on(app.clone()));
    let (mut late, mut dismissed) = (late, dismissed);
    late.set(json!({"authored_on": days(-10), "occurrence_period": {"start": days(-10)}}))
        .edit("encounter", json!({"period": {"start": days(-11)}}));
    let accepted = [&late, &dismissed].map(|case| {
        case.world.doctor().send(Method::POST, "device_requests", &case.world.doctor().sign(&case.request))
    });
    let [first, second] = accepted;
    app.sql(&format!(
        "update jobs set accepted_at = accepted_at - interval '9 days' where id = '{}' returning id",
        first.accepted()
    ));
    dismissed.edit("doctor", json!({"status": "DISMISSED"})).world.import();

    let _worker = app.start_worker();
    late.world.doctor().finish(first).assert_processed();
    dismissed.world.doctor().finish(second).assert_refused(422, "Employee is not active");
}
