//! `admin`, `jobs` and `queue` from a shell.

use super::*;

#[track_caller]
fn assert_fails(site: &Site, arguments: &[&str], message: &str) {
    let output = site.app.run(arguments, b"");
    let said = String::from_utf8_lossy(&output.stderr);
    assert!(!output.status.success() && output.stdout.is_empty() && said.contains(message), "{said}");
}

fn as_json(site: &Site, arguments: &[&str]) -> Value {
    serde_json::from_str(&site.shell(&[arguments, &["--json"]].concat())).unwrap()
}

#[test]
fn admins_are_added_listed_and_removed() {
    let site = Site::without_worker();
    let printed = site.shell(&["admin", "add", "Тарас", "--role", "viewer"]);
    assert_eq!(printed.split_whitespace().count(), 1);
    assert_eq!(field(&as_json(&site, &["admin", "list"])["data"], "role"), ["operator", "viewer"]);
    assert_fails(&site, &["admin", "add", "Тарас", "--role", "operator"], "The admin Тарас exists");
    assert_fails(&site, &["admin", "add", "shell:root", "--role", "viewer"], "A name has 1 to 64 letters");
    site.shell(&["admin", "remove", "Тарас"]);
    assert_fails(&site, &["admin", "remove", "Тарас"], "There is no admin Тарас");
    assert!(!site.shell(&["admin", "list"]).contains("Тарас"));
    assert!(site.shell(&["admin", "audit"]).lines().nth(1).unwrap().contains("Removed Тарас"));
}

#[test]
fn jobs_are_found_and_retried_as_in_the_api() {
    let site = Site::new();
    let (first, second) = (site.faulted(), site.faulted_elsewhere());
    assert_eq!(as_json(&site, &["jobs", "list", "--state", "faulted"]), site.get("jobs?state=faulted"));
    assert_eq!(as_json(&site, &["jobs", "show", &first]), site.get(&format!("jobs/{first}")));
    for command in [&["jobs", "list", "-q", &first][..], &["jobs", "show", &first], &["jobs", "failures"]] {
        assert!(site.shell(command).contains(&fault_message()));
    }
    site.mend();
    assert_fails(&site, &["jobs", "retry", &first], "--reason");
    assert_fails(&site, &["jobs", "retry", "--force", "--reason", WHY], "--force takes exactly one job id");
    assert_eq!(site.shell(&["jobs", "retry", "--dry-run"]), "Would retry 2 jobs.\n");
    assert_eq!(site.shell(&["jobs", "retry", &first, "--reason", WHY]), "Retried a faulted job\n");
    assert_eq!(site.shell(&["jobs", "retry", "--kind", CREATE, "--reason", WHY]), "Retried 1 job.\n");
    for job in [&first, &second] {
        assert!(field(&site.wait_for(job, "processed")["audit"], "actor")[0].starts_with("shell:"));
    }
    assert!(site.shell(&["jobs", "reveal", &first, "--reason", WHY]).contains(&site.world.id("patient").to_string()));
}

#[test]
fn the_queue_is_shown_paused_and_resumed() {
    let site = Site::without_worker();
    order(&site.world, json!({}));
    site.shell(&["queue", "pause", CREATE]);
    assert_eq!(as_json(&site, &["queue", "status"]), site.get("backlog"));
    let status = site.shell(&["queue", "status"]);
    let row: Vec<_> = status.lines().nth(1).unwrap().split_whitespace().collect();
    assert_eq!(row, [CREATE, "paused", "0", "0", "0", "0", "1", "0", "s", "0", "s"]);
    site.shell(&["queue", "resume", "--all"]);
    assert_eq!(site.get("backlog")["ready"], 1);
    site.shell(&["queue", "concurrency", "5"]);
    assert_eq!(site.get("workers")["concurrency"], 5);
    assert_fails(&site, &["queue", "pause", "approvals"], "kind must be one of device_request.create, ");
}
