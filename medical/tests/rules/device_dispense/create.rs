//! Create device dispense.

use chrono::{TimeDelta, Utc};
use medevents_medical::{finding, records::kind};

use super::*;

const OTHER_PROGRAM: &str = "Program in dispense doesn't match the one in device request";
const OTHER_DEVICE: &str = "Dispensed device doesn’t match with prescribed device";
const OTHER_UNIT: &str = "Dispensed packaging unit doesn’t match with prescribed packaging unit";
const PART_OF_A_PACKAGE: &str = "The quantity must be divisible to packaging_count of prescribed Device Definition";
const NO_PARTICIPANT: &str = "Program device is not active";
const TOO_MUCH: &str = "Requested discount amount must be less or equal to allowed reimbursement amount";
const TOO_LITTLE: &str =
    "The ratio of requested discount amount to allowed reimbursement amount must be greater or equal to 0.9";
const OTHER_QUANTITY: &str = "Dispensed quantity must be equal to prescribed quantity in Device Request";

fn exactly(number: &str) -> Value {
    number.parse().unwrap()
}

impl Case<CREATE_DISPENSE> {
    fn without_a_program(&mut self) -> &mut Self {
        self.edit("request", json!({"program": null})).set("program", ()).set("details.0.discount_amount", ())
    }

    fn at_percent(&mut self, percent: &str, price: &str, discount: &str) -> &mut Self {
        self.edit(
            "participant",
            json!({"reimbursement": {"type": "PERCENTAGE", "percentage_discount": exactly(percent)}}),
        );
        self.set("details.0.sell_price", exactly(price)).set("details.0.discount_amount", exactly(discount))
    }

    /// The request is for a type of device, and this detail for another definition of it.
    fn of_a_copy(&mut self, changes: Value) -> &mut Self {
        self.world.edit("request", json!({"code_reference": null, "code": self.world.device_code()}));
        self.world.copy("definition", "copy", changes);
        self.refer("details.0.device", "device_definition", "copy")
    }

    fn by_code(&mut self, code: Option<Value>) -> &mut Self {
        let code = code.unwrap_or(self.world.device_code());
        self.set("details.0.device", ()).set("details.0.device_code", code)
    }
}

refusals_of_the_legal_entity!(CREATE_DISPENSE);
refusals_of_the_request!(CREATE_DISPENSE);
refusals_of_a_beginning!(CREATE_DISPENSE);
refusals! { Case<CREATE_DISPENSE>;
    without_details: 422 "expected a minimum of 1 items but got 0", |case| case.set("details", json!([]));
    in_anothers_name: 422 "User is not allowed to create device dispense for the performer", |case| case.refer("performer", "employee", "doctor");
    pharmacist_dismissed: 422 "Employee is not active", |case| case.edit("pharmacist", json!({"status": "DISMISSED"}));
    pharmacist_works_elsewhere: 422 "Employee does not belong to legal entity from token", |case| {
        case.world.edit("pharmacist", json!({"legal_entity_id": case.world.id("clinic")}))
    };
    request_revoked: 409 "Device request is not active", |case| case.edit("request", json!({"status": "revoked"}));
    program_left_out: 409 OTHER_PROGRAM, |case| case.set("program", ());
    program_added: 409 OTHER_PROGRAM, |case| case.edit("request", json!({"program": null}));
    program_closed: 409 "Device request can not be dispensed. Invoke qualify dispense request API to get detailed info", |case| {
        case.edit("program", json!({"is_active": false}))
    };
    id_taken: 422 "Device dispense with such id already exists", |case| case.world.add_record("device_dispense", "dispense", json!({}));
    completed_under_a_program: 422 ENUM, |case| case.set("status", "completed").set("when_handed_over", seconds(0));
    completed_without_a_time: 422 "required property when_handed_over was not present", |case| case.without_a_program().set("status", "completed");
    handed_over_tomorrow: 422 "Invalid dispense period", |case| case.without_a_program().set("status", "completed").set("when_handed_over", days(1));
    by_hearsay: 422 ENUM, |case| case.set("primary_source", false);
    no_device: 422 "At least one of the parameters must be present", |case| case.set("details.0.device", ());
    unknown_definition: 422 "Device definition not found", |case| case.refer("details.0.device", "device_definition", "nothing");
    definition_inactive: 422 "Device definition not found", |case| case.of_a_copy(json!({"is_active": false}));
    by_code_under_a_program: 422 "required property device was not present", |case| case.by_code(None);
    another_definition: 422 OTHER_DEVICE, |case| {
        case.world.copy("definition", "copy", json!({}));
        case.refer("details.0.device", "device_definition", "copy");
    };
    definition_of_another_type: 422 OTHER_DEVICE, |case| case.of_a_copy(json!({"classification_type": "40000"}));
    another_code: 422 OTHER_DEVICE, |case| case.without_a_program().by_code(Some(concept("device_definition_classification_type", "40000")));
    packed_in_boxes: 422 OTHER_UNIT, |case| case.of_a_copy(json!({"packaging_unit": "box"}));
    counted_in_boxes: 422 OTHER_UNIT, |case| case.set("details.0.quantity.code", "box");
    half_a_package: 422 PART_OF_A_PACKAGE, |case| case.set("details.0.quantity.value", 75);
    nothing: 422 PART_OF_A_PACKAGE, |case| case.set("details.0.quantity.value", 0);
    unknown_participant: 422 NO_PARTICIPANT, |case| case.refer("details.0.program_device", "program_device", "nothing");
    definition_outside_the_program: 422 NO_PARTICIPANT, |case| case.of_a_copy(json!({}));
    participant_of_another_definition: 422 NO_PARTICIPANT, |case| case.of_a_copy(json!({})).refer("details.0.program_device", "program_device", "participant");
    without_a_price: 422 "Required property sell_price was not present", |case| case.set("details.0.sell_price", ());
    without_a_discount: 422 "Required property discount_amount was not present", |case| case.set("details.0.discount_amount", ());
    negative_price: 422 "expected the value to be >= 0", |case| case.set("details.0.sell_price", -1);
    endless_price: 422 "sell_price has too many digits", |case| case.set("details.0.sell_price", exactly("1e-300"));
    discount_without_a_program: 422 "Property discount_amount shouldn’t be submitted if medical program is absent", |case| {
        case.without_a_program().set("details.0.discount_amount", 0)
    };
    discount_at_no_percent: 422 "Requested discount amount must be equal to 0", |case| case.at_percent("0", "150", "0.01");
    past_the_tolerance: 422 TOO_MUCH, |case| case.set("details.0.discount_amount", exactly("241.011"));
    past_the_percentage: 422 TOO_MUCH, |case| case.at_percent("10", "0.7", "0.1501");
    discount_where_nothing_is_paid: 422 TOO_MUCH, |case| case.edit("participant", json!({"reimbursement": null}));
    past_the_deviation: 422 TOO_LITTLE, |case| case.set("details.0.discount_amount", exactly("216.899"));
    less_than_prescribed: 422 OTHER_QUANTITY, |case| case.set("details.0.quantity.value", 50).set("details.0.discount_amount", 120.5);
    more_than_is_left: 422 OTHER_QUANTITY, |case| case.beside_a_dispense("completed", 100);
}

// Binary floats would get the first two wrong.
acceptances! { Case<CREATE_DISPENSE>;
    at_the_tolerance: |case| case.at_percent("10", "10.05", "2.02");
    at_the_deviation: |case| case.at_percent("10", "1", "0.18");
    at_the_fixed_deviation: |case| case.set("details.0.discount_amount", exactly("216.9"));
    at_no_percent: |case| case.at_percent("0", "150", "0");
    for_an_inactive_patient: |case| case.edit("patient", json!({"status": "inactive", "verification_status": "NOT_VERIFIED"}));
    by_code_without_a_program: |case| case.without_a_program().by_code(None);
    the_rest: |case| case.beside_a_dispense("completed", 100).set("details.0.quantity.value", 50).set("details.0.discount_amount", 120.5);
    in_two_details: |case| {
        let device = case.world.link("device_definition", "definition");
        let detail = json!({"device": device, "quantity": pieces(50), "sell_price": 150, "discount_amount": 120.5});
        case.set("details", json!([detail, detail]));
    };
}

#[test]
fn it_is_stored_with_the_latest_rate_and_takes_the_place_of_one_that_timed_out() {
    let mut case = Case::<CREATE_DISPENSE>::new();
    case.world.copy(
        "participant",
        "later",
        json!({"start_date": "2021-01-01", "reimbursement": {"type": "PERCENTAGE", "percentage_discount": 12.45}}),
    );
    case.beside_a_dispense("in_progress", 61)
        .set("details.0.sell_price", 18.65)
        .set("details.0.discount_amount", 4.64)
        .submit()
        .assert_processed();
    let (world, pharmacist) = (&case.world, case.world.user("pharmacist"));
    let dispense = pharmacist.read("device_dispenses", "dispense");
    let shown = [
        "/details/0/reimbursement_amount",
        "/details/0/program_device/identifier/value",
        "/performer_legal_entity/display_value",
        "/location/display_value",
    ];
    assert_eq!(
        json!(shown.map(|it| dispense.pointer(it))),
        json!([exactly("2.321925"), world.id("later"), "Тестова аптека", "Каса"])
    );
    assert_eq!(world.announced(), ["DeviceDispense in_progress"]);
    assert_eq!(pharmacist.read("device_requests", "request")["status"], "active");
}

#[test]
fn one_that_is_made_completed_fills_its_request_unless_that_has_no_quantity() {
    for (quantity, events) in [(pieces(100), &["DeviceRequest completed"][..]), (Value::Null, &[])] {
        let mut case = Case::<CREATE_DISPENSE>::new();
        case.without_a_program()
            .edit("request", json!({"quantity": quantity}))
            .set("status", "completed")
            .set("when_handed_over", seconds(0));
        case.submit().assert_processed();
        assert_eq!(case.world.announced(), [&["DeviceDispense completed", "Activity in_progress"], events].concat());
        let id = case.world.id("second");
        assert_eq!(case.set("id", json!(id)).submit().error().is_null(), events.is_empty());
    }
}

/// A request that was made here, and its code.
fn ordered() -> (World, String) {
    let world = Case::<ORDER>::new().world;
    world.take(ORDER, "doctor", json!({})).assert_processed();
    let code = world.texted_code();
    (world, code)
}

#[test]
fn five_wrong_codes_lock_one_pharmacy_out_for_an_hour() {
    let (mut world, code) = ordered();
    world.add_pharmacy("rival", "rival's counter", "rival's pharmacist");
    let give = |code: Value| world.take(CREATE_DISPENSE, "pharmacist", json!({"verification_code": code}));
    (0..6).for_each(|_| _ = give(Value::Null).assert_refused(403, "Incorrect code"));
    (0..5).for_each(|_| _ = give(json!("0000")).assert_refused(403, "Incorrect code"));
    give(json!(code)).assert_refused(429, "Too many incorrect codes");
    let (performer, location) =
        (world.link("employee", "rival's pharmacist"), world.link("division", "rival's counter"));
    let theirs = json!({"performer": performer, "location": location, "verification_code": 1});
    world.take(CREATE_DISPENSE, "rival's pharmacist", theirs).assert_refused(403, "Incorrect code");
    assert_eq!(world.announced(), ["DeviceRequest active"]);

    world.store().now = Some(Utc::now() + TimeDelta::minutes(61));
    give(exactly(&code)).assert_processed();
    assert!(world.doctor().read("device_dispenses", "dispense").get("verification_code").is_none());
}

#[test]
fn the_code_is_asked_before_the_status_is_told() {
    let (mut world, _) = ordered();
    world.edit("plan", json!({"status": "terminated"}));
    world
        .take(CREATE_DISPENSE, "pharmacist", json!({"verification_code": "0000"}))
        .assert_refused(403, "Incorrect code");
}

#[test]
fn a_hidden_request_is_dispensed_by_whoever_has_found_it_by_its_number() {
    let mut case = Case::<CREATE_DISPENSE>::new();
    case.hide("request").world.hire("colleague", "pharmacy", "PHARMACIST");
    let (world, key) = (&case.world, (kind::DEVICE_REQUEST, case.world.id("request")));
    let (changes, _) = world
        .user("pharmacist")
        .with_facts(async |facts, mut reader| Ok(finding::by_number(facts, &mut reader, &[key], false).await?))
        .unwrap();
    world.store().apply(world.id("patient"), &changes);
    world.take(QUALIFY, "colleague", json!({})).assert_refused(422, NO_REQUEST);
    for step in [QUALIFY, CREATE_DISPENSE, COMPLETE_DISPENSE] {
        world.take(step, "pharmacist", json!({})).assert_succeeded();
    }
}
