//! What a MIS reads around the operations: searches, records inside others, contexts and reference data.

mod empty_fields;
mod filters;
mod inside;
mod reference_data;
mod searching;
mod summaries;

use crate::support::*;

/// The `note` of each listed record, once it is sure that all are on this page.
#[track_caller]
fn notes(answer: Answer) -> Vec<String> {
    let listed = answer.data(200).as_array().unwrap().clone();
    assert_eq!(answer.body["paging"]["total_entries"], listed.len());
    listed.iter().map(|record| record["note"].as_str().unwrap_or("?").to_owned()).collect()
}

/// In the world's encounter, with its name as its `note`.
fn add_member(world: &mut World, kind: &str, name: &str, data: Value) {
    let common = json!({"note": name, "context": world.link("encounter", "encounter")});
    world.add_record(kind, name, patched(common, data));
}

/// `far encounter` in `far episode`, of the other clinic.
fn add_far_visit(world: &mut World) {
    let episode = json!({"name": "Далекий", "managing_organization": world.link("legal_entity", "other clinic")});
    world.add_record("episode_of_care", "far episode", episode);
    world.add_record("encounter", "far encounter", json!({"episode": world.link("episode", "far episode")}));
}
