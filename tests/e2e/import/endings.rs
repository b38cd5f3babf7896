//! An entry that has ended grants nothing, whatever its status says.

use crate::{fixtures::new_order::Case, support::*};

/// The status with which the stranger, as the family doctor, reads the episode after each change to one entry.
fn statuses<const N: usize>(name: &str, changes: [Value; N]) -> [u16; N] {
    let mut world = World::new();
    world.declare("stranger");
    let clean = world.data(name);
    changes.map(|changes| {
        let undone = Value::from_iter(changes.as_object().unwrap().keys().map(|field| (field.clone(), Value::Null)));
        world.edit(name, changes);
        let status = world.user("stranger").get(&format!("episodes/{}", world.id("episode"))).status;
        world.edit(name, undone);
        world.edit(name, clean.clone());
        status
    })
}

#[test]
fn a_declaration_and_a_post_hold_from_their_first_day_through_their_last() {
    for name in ["declaration", "stranger"] {
        let holding =
            [json!({"end_date": day(0)}), json!({"start_date": day(0), "end_date": null}), json!({"end_date": ""})];
        assert_eq!(statuses(name, holding), [200; 3], "{name}");
        let ended = [
            json!({"end_date": day(-1)}),
            json!({"start_date": day(1)}),
            json!({"ended_at": seconds(-1)}),
            json!({"period": {"end": day(-1)}}),
            json!({"is_active": false}),
            json!({"active": false}),
        ];
        assert_eq!(statuses(name, ended), [403; 6], "{name}");
    }
}

#[test]
fn a_post_ends_with_its_clinic() {
    let changes = [json!({"end_date": day(-1)}), json!({"status": "CLOSED"}), json!({"status": "SUSPENDED"})];
    assert_eq!(statuses("other clinic", changes), [403, 403, 200]);
}

#[test]
fn an_end_comes_with_no_further_import() {
    let mut world = World::new();
    world.declare("stranger");
    world.edit("declaration", json!({"end_date": seconds(2)}));
    until("the declaration to end", || {
        world.user("stranger").get(&format!("episodes/{}", world.id("episode"))).status == 403
    });
}

#[test]
fn a_token_ends_by_any_field_that_says_so() {
    let changes = [
        json!({"end_date": day(-1)}),
        json!({"status": "revoked"}),
        json!({"is_active": false}),
        json!({"end_date": days(9)}),
    ];
    assert_eq!(statuses("stranger token", changes), [401, 401, 401, 200]);
}

#[test]
fn so_does_an_approval() {
    for (changes, status) in
        [(json!({"status": "active"}), 200), (json!({"status": "cancelled"}), 403), (json!({"end_date": day(-1)}), 403)]
    {
        let mut world = World::new();
        world.grant("stranger", "read", world.link("episode_of_care", "episode"));
        world.edit("approval", changes);
        assert_eq!(world.user("stranger").get(&format!("episodes/{}", world.id("episode"))).status, status);
    }
}

refusals! { Case;
    a_death_in_the_official_form: 403 "Access denied. Party is deceased", |case| case.world.edit("doctor party", json!({"details": {"dracs_death": {"verification_status": "VERIFIED", "verification_reason": "MANUAL_CONFIRMED"}}}));
    a_clinic_that_has_ended: 409 "client_id refers to legal entity that is not active", |case| case.world.edit("clinic", json!({"end_date": day(-1)}));
    a_patient_who_has_died: 409 "Patient is not active", |case| case.world.edit("patient", json!({"death_date": day(-1)}));
    a_program_that_has_ended: 422 "Medical program is not active", |case| case.under_program().world.edit("program", json!({"end_date": day(-1)}));
}

#[test]
fn a_persons_status_counts_in_any_spelling() {
    let mut case = Case::new();
    case.world.edit("patient", json!({"status": "INACTIVE"}));
    case.submit().assert_refused(409, "Patient is not active");
}
