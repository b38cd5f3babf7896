//! Verify, resend, cancel, get and list.

use reqwest::Method;

use super::{Case, path};
use crate::support::*;

const BAD_CODE: &str = "Invalid verification code";
const NOT_FOUND: &str = "Approval with such id is not found";
/// No code has a leading zero.
const WRONG: &str = "0000";

impl Case {
    fn age(&self, approval: &Value, column: &str, interval: &str) {
        self.world.app.sql(&format!(
            "update approvals set {column} = {column} - interval '{interval}' where id = '{}' returning id",
            approval["id"].as_str().unwrap()
        ));
    }

    fn episode_status(&self) -> u16 {
        self.world.user("stranger").get(&format!("episodes/{}", self.world.id("episode"))).status
    }

    fn statuses_announced(&self, approval: &Value, count: usize) -> Vec<Value> {
        let events = eventually("events", || {
            Some(self.world.app.events.received(|event| event.json["entity_id"] == approval["id"]))
                .filter(|events| events.len() >= count)
        });
        events.iter().map(|event| event.json["properties"]["status"]["new_value"].clone()).collect()
    }
}

#[test]
fn access_begins_with_the_code_and_ends_with_the_cancel() {
    let case = Case::new();
    let approval = case.create();
    assert_eq!(case.episode_status(), 403);
    assert_eq!(
        case.verify(&approval, json!({"code": case.code().parse::<u32>().unwrap()})).data(200)["is_verified"],
        true
    );
    assert_eq!(case.episode_status(), 200);
    case.verify(&approval, json!({"code": case.code()}))
        .assert_refused(409, "Approval in status active can not be verified");
    case.act("stranger", &approval, "resend").assert_refused(409, "Approval in status active can not be resent");

    assert_eq!(case.act("stranger", &approval, "cancel").assert_processed()["response_data"]["id"], approval["id"]);
    assert_eq!(case.episode_status(), 403);
    case.act("stranger", &approval, "cancel")
        .assert_refused(409, "Approval can be cancelled only if it is not expired");
    assert_eq!(
        case.world.texts()[1],
        (case.world.phone("method"), "Дозвіл на доступ до ваших даних в системі eHealth скасовано".to_owned())
    );
    assert_eq!(case.statuses_announced(&approval, 2), ["active", "cancelled"]);
}

#[test]
fn a_wrong_a_locked_and_an_expired_code_differ_only_in_params() {
    let case = Case::new();
    let why = |approval, code: &str| {
        case.verify(approval, json!({"code": code}))
            .assert_refused(422, BAD_CODE)
            .assert_entry("$.otp")
            .params()
            .clone()
    };
    let locked = case.create();
    assert_eq!([(); 3].map(|()| why(&locked, WRONG)), [(); 3].map(|()| json!(["wrong"])));
    assert_eq!(why(&locked, &case.code()), json!(["locked"]));
    let expired = case.create();
    let code = case.code();
    case.age(&expired, "code_expires_at", "15 minutes");
    assert_eq!(why(&expired, &code), json!(["expired"]));
    assert_eq!(case.episode_status(), 403);
}

#[test]
fn parallel_guesses_get_three_tries_between_them() {
    let case = Case::new();
    let approval = case.create();
    let verdicts = at_once(20, |_| case.verify(&approval, json!({"code": WRONG})).params()[0].clone());
    assert_eq!(["wrong", "locked"].map(|why| verdicts.iter().filter(|verdict| *verdict == why).count()), [3, 17]);
}

#[test]
fn outsiders_and_malformed_bodies_use_up_no_try() {
    let case = Case::new();
    let (approval, doctor) = (case.create(), case.world.doctor());
    let code = json!({"code": case.code()});
    for _ in 0..3 {
        doctor.send(Method::PATCH, &path(&approval), &code).assert_refused(404, NOT_FOUND);
        case.verify(&approval, json!({})).assert_refused(422, BAD_CODE);
        case.verify(&approval, patched(code.clone(), json!({"status": "inactive"})))
            .assert_refused(422, "schema does not allow additional properties");
    }
    doctor.get(&path(&approval)).assert_refused(404, NOT_FOUND);
    case.act("doctor", &approval, "resend").assert_refused(404, NOT_FOUND);
    assert_eq!(doctor.get("approvals").data(200), json!([]));
    case.verify(&approval, code).data(200);
}

#[test]
fn a_clients_revocation_never_verifies_an_offline_approval() {
    let mut case = Case::new();
    let approval = case.edit("method", json!({"type": "OFFLINE"})).create();
    case.verify(&approval, json!({"status": "inactive"}))
        .assert_refused(422, "schema does not allow additional properties");
    case.act("stranger", &approval, "resend")
        .assert_refused(409, "Resend SMS is not allowed for this authentication method");
    assert_eq!(case.episode_status(), 403);
    Answer::to(case.world.user("stranger").request(Method::PATCH, &path(&approval))).data(200);
}

#[test]
fn an_approval_under_another_patients_url_is_not_verified() {
    let mut case = Case::new();
    case.world.add_person("other");
    let (approval, stranger) = (case.create(), case.world.user("stranger"));
    let under = |patient, rest| format!("/api/patients/{}/{}{rest}", case.world.id(patient), path(&approval));
    stranger
        .send(Method::PATCH, &under("other", ""), &json!({"code": case.code()}))
        .assert_refused(403, "Access denied - request to other patient's approval");
    stranger.get(&under("other", "")).assert_refused(404, NOT_FOUND);
    stranger.submit(Method::PATCH, &under("other", "/actions/cancel"), &json!({})).assert_refused(404, "not found");
    stranger
        .submit(Method::PATCH, &under("nobody", "/actions/cancel"), &json!({}))
        .assert_refused(404, "Person is not found");
    stranger
        .submit(Method::PATCH, &under("nobody", "/actions/resend"), &json!({}))
        .assert_refused(404, "Person not found");
}

#[test]
fn two_approvals_for_one_phone_keep_their_own_codes_and_the_later_replaces_its_twin() {
    let mut case = Case::new();
    let other = case.block("patient").approve();
    case.set(json!({"patient": null})).resource("encounter", "write");
    let [(first, first_code), (second, second_code)] = [(); 2].map(|()| (case.create(), case.code()));
    case.verify(&first, json!({"code": first_code})).data(200);
    case.verify(&second, json!({"code": second_code})).data(200);
    let live = case.world.user("stranger").get("approvals?is_expired=false").data(200);
    assert_eq!(
        live.as_array().unwrap().iter().map(|approval| &approval["id"]).collect::<Vec<_>>(),
        [&second["id"], &other["id"]]
    );
    assert_eq!(case.statuses_announced(&first, 2), ["active", "expired"]);
}

#[test]
fn a_resend_brings_a_new_code_with_new_tries_five_times() {
    let case = Case::new();
    let approval = case.create();
    for _ in 0..5 {
        // A resend withdraws a code that has not left yet.
        case.code();
        for _ in 0..3 {
            case.verify(&approval, json!({"code": WRONG})).assert_refused(422, BAD_CODE);
        }
        assert_eq!(case.act("stranger", &approval, "resend").assert_processed()["response_data"], approval);
    }
    case.act("stranger", &approval, "resend")
        .assert_refused(429, "The code of this approval has already been resent 5 times");
    assert_eq!(case.world.texts().len(), 6);
    case.verify(&approval, json!({"code": case.code()})).data(200);
}

#[test]
fn no_code_is_resent_to_a_former_confidant() {
    let mut case = Case::new();
    let approval = case.through_mother().create();
    case.edit("mother relationship", json!({"is_active": false}));
    case.act("stranger", &approval, "resend")
        .assert_refused(409, "Authentication method doesn't exist, is inactive or does not belong to this person");
}

#[test]
fn each_clinic_sends_a_patient_at_most_twenty_codes_an_hour() {
    let case = Case::new();
    let approvals = at_once(21, |_| case.submit());
    let (made, refused): (Vec<_>, Vec<_>) = approvals.iter().partition(|answer| answer.error().is_null());
    assert_eq!((made.len(), case.world.texts().len()), (20, 20));
    let message = "Too many verification codes were sent to this person in the last hour";
    refused[0].assert_refused(429, message);
    case.act("stranger", &made[0].body["data"]["response_data"], "resend").assert_refused(429, message);
    let own = patched(case.request.clone(), json!({"granted_to": case.world.link("employee", "doctor")}));
    case.world.doctor().submit(Method::POST, "approvals", &own).assert_processed();
}

#[test]
fn a_code_that_expired_or_was_replaced_while_the_gateway_was_down_is_never_sent() {
    let app = App::with(&[("SMS_URL", "")]);
    let (replaced, expired) = (Case::on(app.clone()), Case::on(App::with(&[("CODE_EXPIRATION_PERIOD_MINUTES", "0")])));
    expired.create();
    assert_eq!(expired.world.texts(), []);

    let approval = replaced.create();
    replaced.act("stranger", &approval, "resend").assert_processed();
    let _worker_with_a_gateway = app.spawn(&["worker"], &[("SMS_URL", &app.sms.url)]);
    assert_eq!(replaced.world.texts().len(), 1);
    replaced.verify(&approval, json!({"code": replaced.code()})).data(200);
}

#[test]
fn the_grantee_the_creator_and_the_family_doctor_may_cancel_and_nobody_else() {
    let mut case = Case::new();
    for name in ["grantee", "colleague"] {
        case.world.hire(name, "other clinic", "DOCTOR");
    }
    let approvals = [(); 3].map(|()| case.refer("granted_to", "employee", "grantee").create());
    for user in ["colleague", "doctor"] {
        case.act(user, &approvals[0], "cancel").assert_refused(403, "Access denied");
    }
    let world = &mut case.world;
    world.add("declaration", "declaration", json!({"person_id": world.id("patient"), "employee_id": world.id("doctor"), "legal_entity_id": world.id("clinic"), "status": "active"}));
    for (user, approval) in ["grantee", "stranger", "doctor"].iter().zip(&approvals) {
        case.act(user, approval, "cancel").assert_processed();
    }
    case.verify(&approvals[2], json!({"code": WRONG}))
        .assert_refused(409, "Approval in status expired can not be verified");
    case.edit("stranger token", json!({"scope": "approval:create"}));
    case.act("stranger", &approvals[0], "cancel")
        .assert_refused(403, "Your scope does not allow to access this resource. Missing allowances: approval:cancel");
}

#[test]
fn an_imported_approval_is_verified_only_with_a_code_that_the_patient_got() {
    let mut case = Case::new();
    case.world.grant("stranger", "read", case.world.link("episode_of_care", "episode"));
    let phone = case.world.phone("method");
    case.edit(
        "approval",
        json!({"is_verified": false, "authentication_method_current": {"type": "OTP", "number": phone}}),
    );
    let approval = case.world.data("approval");
    for route in ["approvals".to_owned(), path(&approval)] {
        assert!(!case.world.user("stranger").get(&route).data(200).to_string().contains(&phone));
    }
    case.verify(&approval, json!({})).assert_refused(422, BAD_CODE);
    case.edit("method", json!({"is_active": false})).verify(&approval, json!({})).assert_refused(422, BAD_CODE);
    assert_eq!(case.episode_status(), 403);

    case.edit("method", json!({"is_active": true})).act("stranger", &approval, "resend").assert_processed();
    case.verify(&approval, json!({"code": case.code()})).data(200);
    assert_eq!(case.episode_status(), 200);
}

#[test]
fn the_author_of_an_imported_approval_may_cancel_it() {
    let mut case = Case::new();
    case.world.grant("stranger", "read", case.world.link("episode_of_care", "episode"));
    case.edit("approval", json!({"created_by": case.world.link("employee", "doctor")}));
    case.act("doctor", &case.world.data("approval"), "cancel").assert_processed();
}

#[test]
fn no_code_is_resent_to_an_inactive_patient() {
    let mut case = Case::new();
    let approval = case.create();
    case.edit("patient", json!({"status": "inactive"}));
    case.act("stranger", &approval, "resend").assert_refused(409, "Person is not active");
}

#[test]
fn no_import_revives_a_cancelled_approval() {
    let mut case = Case::new();
    case.world.grant("stranger", "read", case.world.link("episode_of_care", "episode"));
    assert_eq!(case.episode_status(), 200);
    case.act("stranger", &case.world.data("approval"), "cancel").assert_processed();
    assert_eq!(case.edit("approval", json!({})).episode_status(), 403);
}

#[test]
fn unverified_approvals_are_deleted_after_twelve_hours_by_any_number_of_workers() {
    let app = App::with(&[]);
    let (_second_worker, case) = (app.start_worker(), Case::on(app.clone()));
    let (old, recent, verified) = (case.create(), case.create(), case.approve());
    for (approval, age) in [(&recent, "11 hours"), (&verified, "13 hours"), (&old, "12 hours")] {
        case.age(approval, "inserted_at", age);
    }
    case.world.user("stranger").get(&path(&old)).assert_refused(404, NOT_FOUND);
    until("the deletion", || app.count("approvals") == 2);
    assert_eq!([recent, verified].map(|approval| case.world.user("stranger").get(&path(&approval)).status), [200, 200]);
}

#[test]
fn each_filter_narrows_the_list() {
    let mut case = Case::new();
    let child = case.refer("child_resource", "condition", "condition").approve();
    let write = case.set(json!({"child_resource": null})).resource("encounter", "write").create();
    let referral = case.referral(json!({})).for_legal_entity().set(json!({"access_level": "read"})).create();
    case.act("stranger", &referral, "cancel").assert_processed();
    let id = |name| case.world.id(name);
    for (query, expected) in [
        (String::new(), vec![&referral, &write, &child]),
        (format!("granted_to={}", id("other clinic")), vec![&referral]),
        (format!("granted_resources={}", id("episode")), vec![&referral, &child]),
        (format!("reason={}", id("condition")), vec![&child]),
        ("granted_resource_type=encounter".into(), vec![&write]),
        ("is_verified=true".into(), vec![&child]),
        ("is_expired=true".into(), vec![&referral]),
        ("access_level=write".into(), vec![&write]),
        ("page=2&page_size=2".into(), vec![&child]),
    ] {
        let listed = case.world.user("stranger").get(&format!("approvals?{query}")).data(200);
        let listed: Vec<_> = listed
            .as_array()
            .unwrap()
            .iter()
            .map(|approval| (&approval["id"], approval.get("authentication_method_current")))
            .collect();
        assert_eq!(listed, expected.iter().map(|approval| (&approval["id"], None)).collect::<Vec<_>>(), "{query}");
    }
}
