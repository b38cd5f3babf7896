//! A number comes back digit for digit.

use super::*;

const WRITTEN: [&str; 10] = [
    "5.50",
    "70.0",
    "70",
    "0.000",
    "-0.0",
    "4.50e+12",
    "1.0e-7",
    "1.7976931348623157e+308",
    "0.12345678901234567890123",
    "123456789012345678901234567890",
];

fn measured(written: &str) -> Value {
    json!({"value": written.parse::<serde_json::Number>().unwrap(), "system": "eHealth/ucum/units", "code": "kg"})
}

/// Looks at the text of the answers, which no parser has touched.
#[track_caller]
fn assert_shown(world: &World, name: &str, written: &str) {
    for path in [format!("observations/{}", world.id(name)), "observations".to_owned()] {
        let text = world.doctor().request(Method::GET, &path).send().unwrap().text().unwrap();
        assert!(text.contains(&format!(r#""value":{written}}}"#)) && !text.contains("$numbers"), "{written}: {text}");
    }
}

#[test]
fn as_it_was_signed_and_cancels_so() {
    let mut case = Case::new();
    for written in WRITTEN {
        case.renew(written);
        case.observation(json!({"value_quantity": patched(measured(written), json!({"unit": null}))}));
        case.submit().assert_processed();
        assert_shown(&case.world, &format!("{written} observation"), written);
        case.cancel(&case.content).assert_processed();
    }
}

#[test]
fn as_it_was_imported_also_over_an_equal_one() {
    let mut world = World::new();
    for written in ["5.5"].into_iter().chain(WRITTEN) {
        let observation = json!({"context": world.link("encounter", "encounter"), "value_quantity": measured(written)});
        world.add_record("observation", "observation", observation);
        assert_shown(&world, "observation", written);
    }
}
