//! A guard holds however its value was typed, whether it is imported now or was stored by an earlier release.

use super::Case;
use crate::support::*;

/// Gives `check` one case with the entry imported as typed, and one with it stored so.
fn however_it_arrived(arrange: fn(&mut Case), name: &str, typed: Value, check: impl Fn(&Case)) {
    let (mut imported, mut stored) = (Case::new(), Case::new());
    arrange(&mut imported);
    check(imported.edit(name, typed.clone()));
    arrange(&mut stored);
    stored.world.store_as_typed(name, typed);
    check(&stored);
}

#[test]
fn a_status_guards_in_any_spelling() {
    let death =
        json!({"dracs_death_verification_status": "verified", "dracs_death_verification_reason": "Manual confirmed"});
    for (name, typed, status, message) in [
        ("doctor party", death, 403, "Access denied. Party is deceased"),
        ("doctor party", json!({"verification_status": "NOT VERIFIED"}), 403, "Access denied. Party is not verified"),
        ("patient", json!({"verification_status": "nоt-vеrified"}), 409, "Patient is not verified"),
    ] {
        however_it_arrived(|_| (), name, typed, |case| _ = case.submit().assert_refused(status, message));
    }
}

#[test]
fn a_word_that_allows_does_so_in_any_spelling() {
    let under_program: fn(&mut Case) = |case| {
        case.with_settings(
            json!({"employee_types_to_create_request": ["doctor"], "conditions_icd10_am_allowed": ["е11,9"]}),
        );
    };
    for (name, typed) in
        [("doctor", json!({"status": "Аpproved", "employee_type": "Doctor"})), ("program", json!({"type": "device"}))]
    {
        however_it_arrived(under_program, name, typed, |case| drop(case.submit().assert_processed()));
    }
    let mut case = Case::new();
    case.edit("patient", json!({"status": "Active"})).edit("method", json!({"type": "otp"})).create();
    assert_eq!(case.world.phones_texted(), [case.world.phone("method")]);
}

#[test]
fn a_record_is_in_error_in_any_spelling() {
    let mut case = Case::new();
    case.edit("encounter", json!({"status": "Entered in error"}));
    case.submit().assert_refused(422, "Encounter in \"entered_in_error\" status can not be referenced");
}

#[test]
fn a_phone_reaches_the_gateway_in_the_international_form() {
    for typed in ["067 123 45 67", "+38 (067) 123-45-67", "380671234567"] {
        however_it_arrived(
            |_| (),
            "method",
            json!({"phone_number": typed}),
            |case| {
                assert_eq!(case.create()["urgent"]["authentication_method_current"]["phone_number"], "+38067*****67");
                assert_eq!(case.world.phones_texted(), ["+380671234567"]);
            },
        );
    }
}

#[test]
fn a_forbidden_code_hides_however_the_group_or_the_record_spells_it() {
    // Of its own: every world's condition has this code.
    let mut world = World::on(App::without_worker(&[]));
    world.forbid("group");
    for (listed, recorded, status) in
        [("Е11.9", "E11.9", 403), ("e11.9", "E11.9", 403), ("E11.9", "е11,9 ", 403), ("E11.8", "E11.9", 200)]
    {
        world.edit("condition", json!({"code": icd10(recorded)}));
        world.store_as_typed("group", json!({"codes": icd10(listed)["coding"]}));
        assert_eq!(world.doctor().get(&format!("conditions/{}", world.id("condition"))).status, status, "{listed}");
    }
}
