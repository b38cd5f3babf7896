//! `medevents keys rotate`

use medevents::sandbox::world::DOCTOR;
use nix::sys::signal::Signal;

use super::{NEW_KEY, WRONG_KEY, rotate};
use crate::{
    faults::{
        asking::{PROCESSED, accepted},
        rig::Rig,
    },
    integration::assert_fails_with,
    support::*,
};

fn works(install: &Install, key: &str) -> bool {
    install.run_with(&["admin", "list"], &[("SECRET_KEY", key)], b"").status.success()
}

#[test]
fn running_processes_carry_on_and_all_that_was_stored_stays_good() {
    let mut rig = Rig::new(&[]);
    let (chart, admin_token) = (rig.chart(), printed(rig.run(&["admin", "add", "olha", "--role", "viewer"], b"")));
    rig.add_worker();
    let (approval, code) = rig.unverified_approval(chart);
    rig.queue("pause", "device_request.create");
    let order =
        rig.signed(&rig.mis.key, Method::POST, chart, "device_requests", &chart.new_device_request(chart.id(0x999)));
    let order = order.header("idempotency-key", "the order");
    let waiting = accepted(order.try_clone().unwrap());

    let other = rig.chart();
    printed(rotate(&rig, NEW_KEY));
    assert_eq!(rig.ending(rig.ask_approval(other, &DOCTOR)), PROCESSED);
    for command in ["api", "worker"] {
        assert_fails_with(rig.run(&[command], b""), WRONG_KEY);
    }
    assert_fails_with(rotate(&rig, NEW_KEY), WRONG_KEY);

    rig.workers.remove(0).stop_with(Signal::SIGTERM);
    rig.api.stop_with(Signal::SIGTERM);
    rig.install.settings.insert("SECRET_KEY".to_owned(), NEW_KEY.to_owned());
    let (_api, url) = rig.start_api();
    rig.add_worker();
    assert_eq!(accepted(order), waiting);
    rig.queue("resume", "device_request.create");
    assert_eq!(rig.ending(waiting), PROCESSED);
    Answer::to(rig.mis.request(&DOCTOR, Method::PATCH, chart, &approval).json(&json!({"code": code}))).data(200);
    let audit = reqwest::blocking::Client::builder().no_proxy().build().unwrap().get(format!("{url}/admin/api/audit"));
    assert_eq!(Answer::to(audit.bearer_auth(admin_token.trim())).body["data"][1]["summary"], "Changed SECRET_KEY");
}

#[test]
fn a_rotation_that_is_killed_before_its_commit_leaves_the_old_key() {
    let rig = Rig::new(&[]);
    let gate = rig.lock("audit_log");
    let mut rotation = rig.spawn(&["keys", "rotate"], &[("NEW_SECRET_KEY", NEW_KEY)]);
    until("the key to be changed", || {
        rig.count("pg_stat_activity where datname = current_database() and wait_event = 'relation'") == 1
    });
    rotation.stop_with(Signal::SIGKILL);
    gate.open();
    assert_eq!([SECRET_KEY, NEW_KEY].map(|key| works(&rig, key)), [true, false]);
    printed(rotate(&rig, NEW_KEY));
    assert_eq!([SECRET_KEY, NEW_KEY].map(|key| works(&rig, key)), [false, true]);
}

#[test]
fn a_new_key_that_is_missing_short_or_the_same_is_refused() {
    let install = Install::empty(&[]);
    for (key, cause) in [
        ("", "NEW_SECRET_KEY is not set"),
        ("short", "must have 32 characters or more"),
        (SECRET_KEY, "NEW_SECRET_KEY is the same as SECRET_KEY"),
    ] {
        assert_fails_with(rotate(&install, key), cause);
    }
    assert!(works(&install, SECRET_KEY));
}
