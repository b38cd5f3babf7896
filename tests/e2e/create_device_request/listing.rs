//! The list of a patient's device requests.

use crate::support::*;

/// Requests `1` to `3`, authored on those days of March, and one of another clinic.
fn world() -> World {
    let mut world = World::new();
    for (name, clinic) in [("1", "clinic"), ("2", "clinic"), ("3", "clinic"), ("4", "other clinic")] {
        let request = json!({
            "note": name, "status": "active", "code": world.device_code(), "authored_on": format!("2026-03-0{name}T10:00:00Z"),
            "requester": world.link("employee", "doctor"), "encounter": world.link("encounter", "encounter"), "requester_legal_entity": world.link("legal_entity", clinic),
        });
        world.add_record("device_request", name, request);
    }
    world.edit("1", json!({"status": "revoked", "program": world.link("medical_program", "program")}));
    world.edit("3", json!({"code_reference": world.link("device_definition", "definition")}));
    world.edit("2", json!({"code": concept("device_definition_classification_type", "40000"), "requester": world.link("employee", "stranger"), "encounter": world.link("encounter", "other")}));
    world
}

fn listed(world: &World, query: &str) -> String {
    world
        .doctor()
        .get(&format!("device_requests?{query}"))
        .data(200)
        .as_array()
        .unwrap()
        .iter()
        .map(|request| request["note"].as_str().unwrap())
        .collect()
}

#[test]
fn each_filter_narrows_the_list() {
    let world = world();
    for (query, expected) in [
        (String::new(), "321"),
        ("status=active".into(), "32"),
        ("code=40000".into(), "2"),
        (format!("requester={}", world.id("doctor")), "31"),
        (format!("encounter={}", world.id("other")), "2"),
        (format!("code_reference={}", world.id("definition")), "3"),
        (format!("program={}", world.id("program")), "1"),
        ("authored_on_from=2026-03-02".into(), "32"),
        ("authored_on_to=2026-03-02".into(), "21"),
        ("authored_on_from=2026-03-02T12:00:01+02:00&status=active".into(), "3"),
    ] {
        assert_eq!(listed(&world, &query), expected, "{query}");
    }
    let refused = world.doctor().get("device_requests?requester=me");
    assert_eq!(
        refused.assert_refused(422, "expected a UUID").assert_entry("requester").error()["invalid"][0]["entry_type"],
        "query_parameter"
    );
}

#[test]
fn pages_count_only_what_the_caller_may_read() {
    let world = world();
    assert_eq!(["page_size=2", "page_size=2&page=2", "page=9"].map(|query| listed(&world, query)), ["32", "1", ""]);
    let answer = world.doctor().get("device_requests?page_size=300").body;
    assert_eq!(
        (&answer["meta"]["type"], &answer["paging"]),
        (&json!("list"), &json!({"page_number": 1, "page_size": 100, "total_entries": 3, "total_pages": 1}))
    );
}
