//! The checks of the person behind a token, on every route.

use medevents_medical::OPERATIONS;

use crate::support::*;

const DECEASED: &str = "Access denied. Party is deceased";

fn deceased() -> Value {
    json!({"dracs_death_verification_status": "VERIFIED", "dracs_death_verification_reason": "MANUAL_CONFIRMED"})
}

#[test]
fn every_operation_has_both() {
    let unverified = (json!({"verification_status": "NOT_VERIFIED"}), "Access denied. Party is not verified");
    for (party, message) in [unverified, (deceased(), DECEASED)] {
        let mut world = World::new();
        world.edit("doctor party", party);
        for operation in OPERATIONS {
            let path = operation.path.replace("{id}", &world.id("episode").to_string());
            world.doctor().send(operation.method.clone(), &path, &json!({})).assert_refused(403, message);
        }
    }
}

#[test]
fn the_token_of_the_deceased_reads_nothing_of_a_patient() {
    let mut world = World::new();
    let methods = format!("/api/persons/{}/authentication_methods", world.id("patient"));
    let paths = ["episodes".to_owned(), format!("episodes/{}", world.id("episode")), "approvals".to_owned(), methods];
    paths.iter().for_each(|path| drop(world.doctor().get(path).data(200)));
    world.edit("doctor party", deceased());
    for path in paths {
        world.doctor().get(&path).assert_refused(403, DECEASED);
    }
}
