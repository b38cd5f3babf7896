//! What `DATABASE_URL` and `REDIS_URL` may say.

use nix::sys::signal::Signal;
use reqwest::Method;

use crate::{faults::rig::Restartable, fixtures::marked_order::Case, integration::page, support::*};

#[test]
fn the_manuals_confined_redis_user_is_denied_nothing_that_it_needs() {
    let (redis, manual) = (Restartable::redis(), page("outside-services"));
    let rule = manual.lines().find(|line| line.starts_with("ACL SETUSER")).unwrap();
    redis.ask::<()>(&Vec::from_iter(rule.split(' ')));
    let url = format!("redis://medevents:PASSWORD@{}/3", redis.url().rsplit_once('@').unwrap().1);
    let app = App::without_worker(&[("REDIS_URL", &url)]);
    let mut worker = app.start_worker();
    Case::on(app.clone()).submit().assert_processed();
    until("Redis to be reported up", || {
        Answer::to(app.request(Method::GET, "/health/ready")).data(200)["redis"] == "up"
    });
    worker.stop_with(Signal::SIGTERM);
    assert_eq!(redis.ask::<Vec<redis::Value>>(&["ACL", "LOG"]), []);

    let mut confined = redis::Client::open(url).unwrap().get_connection().unwrap();
    for words in [&["GET", "another's"][..], &["FLUSHALL"], &["PUBLISH", "another's", ""]] {
        assert_eq!(redis::cmd(words[0]).arg(&words[1..]).exec(&mut confined).unwrap_err().code(), Some("NOPERM"));
    }
}

#[test]
fn a_parameter_of_the_database_url_is_heeded_or_named() {
    let install = Install::new(&[]);
    let mut url: url::Url = install.settings["DATABASE_URL"].parse().unwrap();
    url.query_pairs_mut().extend_pairs([
        ("application_name", "night"),
        ("target_session_attrs", "read-write"),
        ("channel_binding", "prefer"),
        ("passfile", "hunter2"),
    ]);
    let mut worker = install.spawn(&["worker"], &[("DATABASE_URL", url.as_str())]);
    worker.wait_for_line("worker is ready");
    let log = worker.log();
    let warnings = log.lines().filter(|line| line.contains("this parameter of DATABASE_URL is ignored"));
    let named = Vec::from_iter(warnings.map(|line| serde_json::from_str::<Value>(line).unwrap()["parameter"].take()));
    assert_eq!((json!(named), log.contains("hunter2")), (json!(["channel_binding", "passfile"]), false));
    assert!(install.count("pg_stat_activity where application_name = 'night'") > 0);
}

#[test]
fn a_variable_of_libpq_is_heeded_or_named() {
    let install = Install::new(&[]);
    std::fs::write(install.folder.join(".env"), "PGAPPNAME=night\n").unwrap();
    let given = [("PGTARGETSESSIONATTRS", "primary"), ("PGCONNECT_TIMEOUT", "5"), ("PGDATA", "data")];
    let mut worker = install.spawn(&["worker"], &given);
    worker.wait_for_line("worker is ready");
    let log = worker.log();
    let warnings = log.lines().filter(|line| line.contains("this variable of libpq is ignored"));
    let named = Vec::from_iter(warnings.map(|line| serde_json::from_str::<Value>(line).unwrap()["name"].take()));
    assert_eq!(json!(named), json!(["PGCONNECT_TIMEOUT"]));
    assert!(install.count("pg_stat_activity where datname = current_database() and application_name = 'night'") > 0);
}
