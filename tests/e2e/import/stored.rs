//! What an earlier release stored, and an import would now refuse.

use reqwest::Method;

use crate::{integration::assert_fails_with, support::*};

#[test]
fn check_stored_names_each_such_entry_and_no_other() {
    let mut world = World::on(App::without_worker(&[]));
    world.app.import(&medevents_demo::entries());
    world.forbid("group");
    world.grant("stranger", "read", world.link("episode_of_care", "episode"));
    world.import();
    let check = || world.app.run(&["import", "--check-stored"], b"");
    assert_eq!(printed(check()), "Every stored entry passes.\n");

    world.store_as_typed("group", json!({"codes": []}));
    world.store_as_typed("doctor party", json!({"verification_status": "Не верифіковано"}));
    world.app.sql(&format!(
        r#"update records set data = data || '{{"status": "activ"}}' where id = '{}' returning id"#,
        world.id("episode")
    ));
    let output = check();
    let mut found = Vec::from_iter(str::from_utf8(&output.stdout).unwrap().lines().map(str::to_owned));
    found.sort();
    let expected = [
        format!(r#"episode_of_care {}: data.status: "activ" is unknown"#, world.id("episode")),
        format!("forbidden_group {}: data: the group lists nothing", world.id("group")),
        format!(r#"party {}: data.verification_status: "Не верифіковано" is unknown"#, world.id("doctor party")),
    ];
    assert!(
        found.len() == 3 && found.iter().zip(&expected).all(|(found, start)| found.starts_with(start)),
        "{found:#?}"
    );
    assert_fails_with(output, "3 of the stored entries would be refused; correct them, and import them again");
}

#[test]
fn a_stored_status_that_is_not_understood_does_not_pass_for_verified() {
    let world = World::new();
    world.store_as_typed("doctor party", json!({"verification_status": "Не верифіковано"}));
    world
        .doctor()
        .send(Method::POST, "episodes", &json!({}))
        .assert_refused(403, "Access denied. Party is not verified");
}
