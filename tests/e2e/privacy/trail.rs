//! The access trail.

use sqlx::{AssertSqlSafe, Executor};

use super::{filled, reading_routes};
use crate::{
    fixtures::{care, episodes::new_episode},
    integration::assert_fails_with,
    support::*,
};

/// Oldest first.
fn trail(world: &World) -> Vec<Value> {
    let shown =
        printed(world.app.run(&["access", &world.id("patient").to_string(), "--reason", "They ask", "--json"], b""));
    serde_json::from_str::<Value>(&shown).unwrap()["data"].as_array().unwrap().iter().rev().cloned().collect()
}

/// The status, the count and the grounds of the one entry that this GET adds.
#[track_caller]
fn traced(world: &World, user: &str, path: &str) -> Value {
    world.import();
    let (before, answer) = (trail(world).len(), world.user(user).get(path));
    let [entry] = &trail(world)[before..] else { panic!("{path} did not leave one entry") };
    assert_eq!(
        (&entry["status"], &entry["user_id"]),
        (&json!(answer.status), &json!(world.id(&format!("{user} user"))))
    );
    json!([entry["status"], entry["shown"], entry["grounds"]])
}

#[test]
fn an_entry_says_who_read_what_and_when() {
    let world = World::new();
    let (before, answer) = (chrono::Utc::now(), world.doctor().get(&format!("episodes/{}", world.id("episode"))));
    let mut entry = trail(&world).remove(0);
    let at: chrono::DateTime<chrono::Utc> = serde_json::from_value(entry["at"].take()).unwrap();
    assert!((before..chrono::Utc::now()).contains(&at) && entry["id"].take().is_i64());
    let expected = json!({
        "id": null, "at": null, "user_id": world.id("doctor user"), "user_name": "Тест Тестенко", "admin": null,
        "legal_entity_id": world.id("clinic"), "legal_entity_name": "Тестова клініка", "request_id": answer.body["meta"]["request_id"],
        "kind": "episode_of_care", "action": "get", "record_id": world.id("episode"), "status": 200, "shown": 1, "grounds": [{"type": "owner"}],
    });
    assert_eq!(entry, expected);

    let table = printed(
        world.app.run(&["access", &world.id("patient").to_string().to_uppercase(), "--reason", "They ask"], b""),
    );
    let row = table.lines().nth(1).unwrap();
    assert!(
        ["Тестова клініка", "episode_of_care.get", "1 record shown", "owner"].iter().all(|it| row.contains(it)),
        "{table}"
    );
    let stranger = uuid::Uuid::new_v4().to_string();
    assert_fails_with(world.app.run(&["access", &stranger, "--reason", "They ask"], b""), "There is no such patient");
    assert_fails_with(
        world.app.run(&["access", "Марко", "--reason", "They ask"], b""),
        "A patient's id must be a UUID",
    );
    assert_fails_with(world.app.run(&["access", &stranger, "--reason", " "], b""), "A reason is required");
}

#[test]
fn each_ground_is_named() {
    let mut world = World::new();
    let condition = format!("conditions/{}", world.id("condition"));
    let ground = |name| json!([200, 1, [{"type": name}]]);
    assert_eq!(traced(&world, "stranger", &condition), json!([403, 0, []]));
    assert_eq!(traced(&world, "stranger", "conditions"), json!([200, 0, []]));

    world.grant("stranger", "read", world.link("episode_of_care", "episode"));
    let approval = json!({"type": "approval", "id": world.user("stranger").get("approvals").data(200)[0]["id"]});
    for path in [&condition, "conditions", &format!("{condition}/context")] {
        assert_eq!(traced(&world, "stranger", path), json!([200, 1, [approval]]));
    }
    assert_eq!(traced(&world, "stranger", "approvals"), ground("party_to_approval"));
    let methods = format!("/api/persons/{}/authentication_methods", world.id("patient"));
    assert_eq!(traced(&world, "stranger", &methods), ground("scope"));

    let plan = json!({"status": "active", "managing_organization": world.link("legal_entity", "other clinic")});
    world.add_record("care_plan", "plan", plan);
    let request = json!({"status": "active", "based_on": [world.link("care_plan", "plan")], "requester_legal_entity": world.link("legal_entity", "clinic")});
    world.add_record("device_request", "request", request);
    assert_eq!(traced(&world, "stranger", "device_requests"), ground("plan_owner"));

    world.declare("stranger");
    assert_eq!(traced(&world, "stranger", &condition), ground("family_doctor"));
    assert_eq!(traced(&world, "stranger", "approvals"), ground("family_doctor"));
    assert_eq!(traced(&world, "stranger", "episodes/approved"), json!([200, 1, [{"type": "family_doctor"}, approval]]));
}

#[test]
fn the_approval_that_lifts_a_forbidden_group_is_named_beside_the_ground() {
    let mut world = World::new();
    let (code, condition) = (world.forbid("hiv"), format!("conditions/{}", world.id("condition")));
    world.edit("condition", json!({"code": code}));
    world.hire("colleague", "clinic", "DOCTOR");
    assert_eq!(traced(&world, "colleague", &condition), json!([403, 0, []]));
    world.grant("colleague", "read", world.link("forbidden_group", "hiv"));
    let approval = json!({"type": "approval", "id": world.user("colleague").get("approvals").data(200)[0]["id"]});
    assert_eq!(traced(&world, "colleague", &condition), json!([200, 1, [{"type": "owner"}, approval]]));
}

#[test]
fn every_read_of_a_patient_leaves_one_entry_whether_it_is_answered_or_refused() {
    let mut world = World::new();
    world.edit("stranger token", json!({"scope": "nothing:read"}));
    world.import();
    let (routes, mut expected) = (reading_routes(&world.app), Vec::new());
    for (path, name) in &routes {
        for user in ["doctor", "stranger"] {
            let status = world.user(user).get(&filled(path, world.id("patient"), world.id("encounter"))).status;
            assert!(status == 403 || user == "doctor");
            expected.push(json!([name, status]));
        }
    }
    let entry = |it: &Value| {
        json!([format!("{}_{}", it["kind"].as_str().unwrap(), it["action"].as_str().unwrap()), it["status"]])
    };
    assert!(routes.len() > 80);
    assert_eq!(Vec::from_iter(trail(&world).iter().map(entry)), expected);
}

#[test]
fn what_a_pharmacy_is_told_is_in_the_patients_trail() {
    let mut world = care::Case::<{ care::STOP_DISPENSE }>::new().world;
    let ground = |name| json!([200, 1, [{"type": name}]]);
    assert_eq!(
        traced(&world, "pharmacist", &format!("/api/device_requests?requisition={}", world.requisition())),
        ground("number")
    );
    for filter in ["", &format!("?context_episode_id={}", world.id("episode"))] {
        world.grant("pharmacist", "read", world.link("episode_of_care", "episode"));
        assert_eq!(traced(&world, "pharmacist", &format!("/api/device_dispenses{filter}")), ground("owner"));
    }
    assert_eq!(traced(&world, "doctor", "device_dispenses"), ground("request_owner"));
}

#[test]
fn what_a_laboratory_its_requester_and_a_stranger_are_told_is_in_the_trail() {
    let mut world = care::Case::<{ crate::fixtures::referrals::CANCEL_REPORT }>::new().world;
    world.add_specimen("specimen");
    for (user, path, ground) in [
        ("analyst", format!("/api/service_requests?requisition={}", world.requisition()), "number"),
        ("analyst", format!("/api/specimens/{}", world.id("specimen").simple()), "number"),
        ("analyst", format!("/api/specimens/{}/service_requests", world.id("specimen")), "number"),
        ("analyst", "service_requests".to_owned(), "request_user"),
        ("doctor", "observations".to_owned(), "request_owner"),
        ("stranger", "summary/episodes".to_owned(), "summary"),
    ] {
        assert_eq!(traced(&world, user, &path), json!([200, 1, [{"type": ground}]]), "{path}");
    }
    let by_number = format!("/api/service_requests?requisition={}", world.requisition());
    let of_specimen = format!("/api/specimens/{}/service_requests?", world.id("specimen"));
    for path in [format!("{by_number}&page=2"), format!("{by_number}&status=completed"), format!("{of_specimen}page=2")]
    {
        assert_eq!(traced(&world, "analyst", &path), json!([200, 0, [{"type": "number"}]]), "{path}");
    }
}

#[test]
fn a_verdict_is_an_entry_whether_it_is_given_or_refused() {
    let world = care::Case::<{ care::QUALIFY }>::new().world;
    world.take(care::QUALIFY, "pharmacist", json!({})).data(200);
    world.take(care::PREQUALIFY_ACTIVITY, "stranger", json!({})).assert_refused(403, "Access denied");
    world.doctor().send(Method::POST, "device_requests/prequalify", &json!({}));
    let short = |it: &Value| json!([it["kind"], it["action"], it["status"], it["grounds"]]);
    let expected = [
        json!(["device_request", "qualify", 200, [{"type": "scope"}]]),
        json!(["activity", "prequalify", 403, []]),
        json!(["device_request", "prequalify", 422, []]),
    ];
    assert_eq!(Vec::from_iter(trail(&world).iter().map(short)), expected);
}

#[test]
fn a_reveal_is_an_entry_and_a_job_and_its_polls_are_none() {
    let world = World::new();
    world.doctor().submit(Method::POST, "episodes", &new_episode(&world, "new")).assert_processed();
    assert_eq!(trail(&world), Vec::<Value>::new());
    let job = world.jobs.lock().unwrap()[0].clone();
    printed(world.app.run(&["jobs", "reveal", &job, "--reason", "The clinic asks"], b""));
    let [entry] = &trail(&world)[..] else { panic!("one entry was due") };
    assert!(entry["admin"].as_str().unwrap().starts_with("shell:"));
    let what = ["kind", "action", "record_id", "grounds"].map(|field| &entry[field]);
    assert_eq!(json!(what), json!(["job", "reveal", job, [{"type": "operator"}]]));
}

#[test]
fn a_read_waits_for_its_entry_and_shows_nothing_without_it() {
    const READS: usize = 20;
    let world = World::on(App::without_worker(&[]));
    let (app, read) = (&world.app, || world.doctor().get("episodes"));
    read().data(200);
    let mut gate = app.connection();
    block_on(gate.execute("begin; lock access_trail in share mode")).unwrap();
    std::thread::scope(|scope| {
        let reads = Vec::from_iter((0..READS).map(|_| scope.spawn(read)));
        until("a writer to wait", || {
            app.count("pg_stat_activity where datname = current_database() and wait_event = 'relation'") > 0
        });
        assert!(!reads.iter().any(|read| read.is_finished()));
        block_on(gate.execute("commit")).unwrap();
        reads.into_iter().for_each(|read| drop(read.join().unwrap().data(200)));
    });
    assert_eq!(trail(&world).len(), 1 + READS);

    app.execute(
        "create function fill_disk() returns trigger language plpgsql as $$ begin raise exception 'no space' using errcode = 'disk_full'; end $$;
         create trigger full_disk before insert on access_trail execute function fill_disk()",
    );
    read().assert_refused(503, "Service is temporarily unavailable. Try again later.");
}

#[test]
fn it_cannot_be_changed_and_old_months_are_dropped_whole() {
    let world = World::on(App::without_worker(&[]));
    let app = &world.app;
    // A backup that is under way does not keep the month's first read waiting.
    let mut backup = app.connection();
    block_on(backup.execute("begin; lock access_trail in access share mode")).unwrap();
    world.doctor().get("episodes").data(200);
    let month = app.sql("select tableoid::regclass as name from access_trail")[0]["name"].take();
    for table in ["access_trail", month.as_str().unwrap()] {
        for change in [format!("update {table} set entry = ''"), format!("delete from {table}")] {
            let error = block_on(app.db.execute(AssertSqlSafe(change))).unwrap_err();
            assert!(error.to_string().contains("is append-only"), "{error}");
        }
    }
    block_on(backup.execute("commit")).unwrap();
    for table in ["access_trail", month.as_str().unwrap()] {
        let error = block_on(app.db.execute(AssertSqlSafe(format!("truncate {table}")))).unwrap_err();
        assert!(error.to_string().contains("is append-only"), "{error}");
    }

    for age in ["5 years 2 months", "5 years", "3 months"] {
        app.execute(&format!(
            "select add_access_month(now() - interval '{age}');
             insert into access_trail (at, trail, entry) select now() - interval '{age}', trail, entry from access_trail limit 1"
        ));
    }
    let _worker = app.start_worker();
    until("the oldest month to go", || trail(&world).len() < 4);
    assert_eq!((trail(&world).len(), app.count("access_trail where at < now() - interval '5 years 1 day'")), (3, 0));
    let _brief = app.spawn(&["worker"], &[("ACCESS_TRAIL_TTL_DAYS", "30")]);
    until("all but this month to go", || trail(&world).len() == 1);
}
