//! Media storage on `s3://`. The fault suite stores all its files this way too.

use base64::{Engine, prelude::BASE64_STANDARD};
use reqwest::Method;

use super::{
    message,
    storage::{Health, Storage},
};
use crate::{fixtures::marked_order::Case, support::*};

fn stored(storage: &Storage, case: &Case) -> Option<Value> {
    let path = format!("device-requests/{}/{}/mark_in_error", case.world.id("patient"), case.world.id("request"));
    storage.object(&path).map(|object| BASE64_STANDARD.encode(object).into())
}

#[test]
fn a_large_file_is_stored_as_signed_with_settings_from_the_env_file() {
    let mut case = Case::on(App::without_worker(&[]));
    let (app, storage) = (case.world.app.clone(), Storage::start(&scratch("storage")));
    let [media_url, aws @ ..] = storage.settings();
    std::fs::write(app.folder.join(".env"), aws.map(|(name, value)| format!("{name}={value}\n")).concat()).unwrap();
    let mut worker = app.spawn(&["worker"], &[media_url]);
    worker.wait_for_line("worker is ready");

    case.world.edit("request", json!({"note": "примітка ".repeat(6000)}));
    let body = case.body();
    case.submit_body(&body).assert_processed();
    message(&app, "media", "state = 'delivered'");
    assert_eq!(stored(&storage, &case).as_ref(), Some(&body["signed_data"]));
}

#[test]
fn a_refused_key_is_reported_and_the_file_waits_for_a_good_one() {
    let storage = Storage::start(&scratch("storage"));
    let case = Case::on(App::without_worker(&storage.settings()));
    let (app, body) = (&case.world.app, case.body());
    let mut misconfigured = app.spawn(&["worker"], &[("AWS_SECRET_ACCESS_KEY", "wrong")]);
    case.world.doctor().submit(Method::PATCH, &case.path(), &body).assert_processed();
    let failed = message(app, "media", "error is not null");
    let error = failed["error"].as_str().unwrap();
    assert!(error.contains("403") && !error.contains(&case.world.id("patient").to_string()), "{error}");
    assert_eq!((&failed["state"], stored(&storage, &case)), (&json!("pending"), None));

    misconfigured.stop_with(nix::sys::signal::Signal::SIGTERM);
    let _worker = app.start_worker();
    message(app, "media", "state = 'delivered'");
    assert_eq!(stored(&storage, &case).as_ref(), Some(&body["signed_data"]));
}

#[test]
fn an_upload_has_the_checksum_that_object_lock_needs_unless_that_is_switched_off() {
    let storage = Storage::start(&scratch("storage"));
    *storage.health.lock().unwrap() = Health::Locking;
    let case = Case::on(App::without_worker(&storage.settings()));
    let (app, body) = (&case.world.app, case.body());
    let mut without = app.spawn(&["worker"], &[("AWS_CHECKSUM_ALGORITHM", "none")]);
    case.submit_body(&body).assert_processed();
    assert!(message(app, "media", "error is not null")["error"].as_str().unwrap().contains("a checksum is required"));
    without.stop_with(nix::sys::signal::Signal::SIGTERM);
    let _worker = app.start_worker();
    message(app, "media", "state = 'delivered'");
    assert_eq!(stored(&storage, &case).as_ref(), Some(&body["signed_data"]));
}

#[test]
fn a_worker_without_credentials_does_not_start() {
    let storage = Storage::start(&scratch("storage"));
    let [media_url, endpoint, ..] = storage.settings();
    // The outbox is empty, so even a worker that did start would look for no credentials.
    let install = Install::new(&[media_url, endpoint]);
    let line = install.spawn(&["worker"], &[]).wait_for_line("cannot use MEDIA_STORAGE_URL");
    assert!(line.contains("s3:// needs AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY"), "{line}");
}
