//! Rules on the sandbox's world: its examples, what operations change, and how they tell the time.

mod dictionaries;
mod dispenses;
mod members;
mod package;
mod seeded;
mod store;

use crate::support::{Store, patch};
use chrono::{TimeDelta, Utc};
use medevents_demo::{
    Chart, Example, record_for,
    world::{DOCTOR, PHARMACIST, SPECIALIST},
};
use medevents_medical::{
    Changes, OPERATIONS,
    approval::{self, ApprovalChange},
    base::json::reference,
    composition, device_dispense, device_request, encounter_package,
    records::kind,
};
use serde_json::{Value, json};
use store::CHART;
use uuid::Uuid;

fn channels(changes: &Changes) -> Vec<&str> {
    changes.messages.iter().map(|message| message.channel.name()).collect()
}

#[track_caller]
fn assert_refused(decided: Result<Changes, (u16, String)>, status: u16, message: &str) {
    assert_eq!(decided.err(), Some((status, message.to_owned())));
}

fn order() -> Value {
    CHART.new_device_request(Uuid::new_v4())
}

fn with_unverified_approval() -> (Store, Option<Uuid>) {
    let (mut store, id) = (Store::of_demo(), Uuid::new_v4());
    let (to, expires_at) = (reference("employee", DOCTOR.employee()), Utc::now() + TimeDelta::hours(1));
    store.add_record("approval", json!({"id": id, "granted_to": to, "is_verified": false, "expires_at": expires_at}));
    (store, Some(id))
}

#[test]
fn the_busiest_operations_prefetch_all_that_their_content_names() {
    let store = Store::of_demo();
    store.run(&device_request::create::OPERATION, None, order()).unwrap();
    assert_eq!(*store.not_prefetched.lock().unwrap(), [""; 0]);
    store.run(&approval::create::OPERATION, None, CHART.new_approval(&DOCTOR)).unwrap();
    assert_eq!(store.not_prefetched.lock().unwrap()[0], "inside encounters");
}

#[test]
fn every_example_passes_its_rules_with_only_the_dictionaries_that_its_operation_names() {
    for (operation, content) in OPERATIONS.iter().filter_map(|it| Some((it, it.content()?))) {
        let example = Example::for_schema(content.name).expect(content.name).documented();
        let own = record_for(operation.kind, operation.path.rsplit('/').nth(3).unwrap_or_default());
        let id = own.or(serde_json::from_value(example["id"].clone()).ok()).or(Some(CHART.episode()));
        let mut store = Store::of_demo();
        if operation.kind == "device_dispense.complete" {
            let begun = Example::named("create-device-dispense").unwrap().documented();
            let changes = store.run(&device_dispense::create::OPERATION, None, begun).unwrap();
            store.apply(CHART.patient(), &changes);
        }
        let needed = (operation.dictionaries)();
        let unneeded = store.catalog().dictionaries().into_iter().map(|it| it.name.clone()).collect::<Vec<_>>();
        for name in unneeded.into_iter().filter(|name| !needed.contains(&name.as_str())) {
            store.add("dictionary", json!({"name": name, "values": {}}));
        }
        // The approval is for the specialist, whom the doctor may name only as a colleague.
        store.data(SPECIALIST.employee())["legal_entity_id"] = json!(DOCTOR.legal_entity);
        assert_eq!(store.run(operation, id, example).err(), None, "{}", operation.kind);
    }
}

#[test]
fn an_order_makes_a_record_and_tells_everyone() {
    let changes = Store::of_demo().run(&device_request::create::OPERATION, None, order()).unwrap();
    let [record] = &changes.records[..] else { panic!("one record was due") };
    assert_eq!(record.links.parent, Some((kind::ENCOUNTER, CHART.encounter())));
    assert_eq!(record.data["subject"]["identifier"]["value"], json!(CHART.patient()));
    assert_eq!(channels(&changes), ["media", "sms", "event"]);
}

#[test]
fn an_order_may_not_exceed_its_activity() {
    let mut store = Store::of_demo();
    store.data(CHART.activity())["detail"]["quantity"]["value"] = json!(49);
    let message = "Quantity exceeds the remaining quantity of the care plan activity";
    assert_refused(store.run(&device_request::create::OPERATION, None, order()), 422, message);
}

#[test]
fn terms_are_judged_as_of_acceptance_and_contacts_as_of_now() {
    let mut store = Store::of_demo();
    (store.accepted, store.now) = (Some(Utc::now()), Some(Utc::now() + TimeDelta::days(100)));
    let between = json!(Utc::now() + TimeDelta::days(50));
    store.data(CHART.care_plan())["period"]["end"] = between.clone();
    store.data(CHART.id(0x2))["ended_at"] = between;
    assert_eq!(channels(&store.run(&device_request::create::OPERATION, None, order()).unwrap()), ["media", "event"]);
    let approval = store.run(&approval::create::OPERATION, None, CHART.new_approval(&DOCTOR));
    assert_refused(approval, 409, "Person does not have active authentication method");

    store.accepted = store.now;
    assert_refused(store.run(&device_request::create::OPERATION, None, order()), 422, "Care plan is not active");
}

#[test]
fn a_device_request_in_error_gives_its_quantity_back_once() {
    let (mut store, id) = (Store::of_demo(), CHART.device_request());
    store.data(id)["based_on"] = json!([reference("activity", CHART.activity())]);
    store.data(CHART.activity())["detail"]["remaining_quantity"] = json!({"value": 300});
    let content = Chart::device_request_in_error(store.data(id).clone());
    let changes = store.run(&device_request::mark_in_error::OPERATION, Some(id), content.clone()).unwrap();
    assert_eq!(changes.amendments[&(kind::DEVICE_REQUEST, id)].given_back, Some(50));

    store.data(id)["status"] = json!("Entered-In-Error");
    let again = store.run(&device_request::mark_in_error::OPERATION, Some(id), content);
    assert_refused(again, 409, "Device request in status entered_in_error cannot be marked in error");
}

#[test]
fn a_composition_must_be_signed_as_it_is_stored() {
    let mut content = Chart::composition_in_error(CHART.record(0x60));
    content["title"] = json!("another");
    let decided = Store::of_demo().run(&composition::mark_in_error::OPERATION, Some(CHART.composition()), content);
    assert_refused(decided, 422, "Signed content doesn't match with previously created Composition");
}

#[test]
fn a_cancelled_package_takes_its_diagnoses_from_the_episode() {
    let mut content = Chart::package_in_error(CHART.record(0x30), CHART.record(0x31), CHART.record(0x32));
    let changes = Store::of_demo().run(&encounter_package::cancel::OPERATION, None, content.clone()).unwrap();
    assert_eq!(
        changes.amendments[&(kind::EPISODE, CHART.episode())].cancelled_encounters,
        [CHART.mistaken_encounter()]
    );
    assert_eq!(channels(&changes), ["media", "event", "event", "event"]);

    content["encounter"]["status"] = json!("finished");
    let message = "The condition can not be canceled while encounter is not canceled";
    assert_refused(Store::of_demo().run(&encounter_package::cancel::OPERATION, None, content), 409, message);
}

#[test]
fn codes_are_counted_by_the_hour() {
    let (mut store, id) = with_unverified_approval();
    store.codes_sent = 19;
    let changes = store.run(&approval::resend::OPERATION, id, Value::Null).unwrap();
    assert!(changes.code_sent_by.is_some() && matches!(changes.approvals[..], [ApprovalChange::ReplaceCode(..)]));
    store.codes_sent = 20;
    let message = "Too many verification codes were sent to this person in the last hour";
    assert_refused(store.run(&approval::resend::OPERATION, id, Value::Null), 429, message);
}

#[test]
fn an_approval_that_a_faster_clock_has_ended_cannot_be_cancelled_again() {
    let (mut store, id) = with_unverified_approval();
    assert_eq!(channels(&store.run(&approval::cancel::OPERATION, id, Value::Null).unwrap()), ["sms", "event"]);
    store.data(id.unwrap())["ended_at"] = json!(Utc::now() + TimeDelta::minutes(1));
    assert_refused(
        store.run(&approval::cancel::OPERATION, id, Value::Null),
        409,
        "Approval can be cancelled only if it is not expired",
    );
}

#[test]
fn a_third_person_is_the_default_method_only_as_an_approved_confidant() {
    let (mut store, neighbour, relationship) = (Store::of_demo(), Uuid::new_v4(), Uuid::new_v4());
    *store.data(CHART.id(0x2)) =
        json!({"id": CHART.id(0x2), "person_id": CHART.patient(), "type": "THIRD_PERSON", "value": neighbour});
    let phone = json!({"id": Uuid::new_v4(), "person_id": neighbour, "type": "OTP", "phone_number": "+380000000099"});
    store.add("authentication_method", phone);
    let texts_on_order = |store: &Store| {
        channels(&store.run(&device_request::create::OPERATION, None, order()).unwrap()).contains(&"sms")
    };
    let assert_is_not_texted = |store: &Store| {
        let approval = store.run(&approval::create::OPERATION, None, CHART.new_approval(&DOCTOR));
        assert_refused(approval, 409, "Person does not have active authentication method");
        assert!(!texts_on_order(store));
    };
    assert_is_not_texted(&store);

    let asked = json!({
        "id": relationship, "person_id": CHART.patient(), "confidant_person_id": neighbour, "verification_status": "VERIFICATION_NEEDED",
    });
    store.add("confidant_relationship", asked);
    assert_is_not_texted(&store);
    store.data(relationship)["verification_status"] = json!("VERIFIED");
    assert!(texts_on_order(&store));
}

#[test]
fn every_job_checks_its_party_again() {
    let mut store = Store::of_demo();
    let mut assert_all_refused = |changes: Value, message| {
        for sender in [DOCTOR, PHARMACIST] {
            let party = serde_json::from_value(store.data(sender.user())["party_id"].clone()).unwrap();
            patch(store.data(party), changes.clone());
        }
        OPERATIONS.iter().for_each(|it| assert_refused(store.run(it, None, json!({})), 403, message));
    };
    let death =
        json!({"dracs_death_verification_status": "VERIFIED", "dracs_death_verification_reason": "MANUAL_CONFIRMED"});
    assert_all_refused(death, "Access denied. Party is deceased");
    assert_all_refused(json!({"verification_status": "NOT_VERIFIED"}), "Access denied. Party is not verified");
}

#[test]
fn just_after_midnight_in_kyiv_it_is_the_new_day() {
    let mut store = Store::of_demo();
    store.accepted = "2030-01-20T22:30:00Z".parse().ok();
    let ordered = |store: &Store, authored_on: &str| {
        let period = json!({"start": "2030-01-21T10:00:00Z", "end": "2030-02-10T10:00:00Z"});
        let mut order = order();
        (order["authored_on"], order["occurrence_period"]) = (json!(authored_on), period);
        store.run(&device_request::create::OPERATION, None, order)
    };
    let too_old = ordered(&store, "2030-01-17T21:59:59Z");
    assert_refused(too_old, 422, "Authored on date must be in range of 2030-01-21 and 2030-01-18");
    let changes = ordered(&store, "2030-01-17T22:00:00Z").unwrap();
    assert_eq!(changes.records[0].data["dispense_valid_to"], "2030-02-20T00:00:00Z");

    store.data(CHART.care_plan())["period"] = json!({"start": "2030-01-21"});
    assert!(ordered(&store, "2030-01-20T22:20:00Z").is_ok());
    store.data(CHART.care_plan())["period"] = json!({"end": "2030-01-20"});
    assert_refused(ordered(&store, "2030-01-20T22:20:00Z"), 422, "Care plan is not active");
}
