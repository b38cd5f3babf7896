//! Every operation's rules, with no database. The end-to-end tests have a row for each single rule.

mod desk;
mod dispenses;
mod members;
mod package;

use chrono::TimeDelta;
use desk::{CHART, Desk};
use medevents_shared::{
    json::reference,
    medical::{
        self, Changes,
        approval::{self, ApprovalChange},
        composition, device_request, encounter_package,
        records::kind,
    },
    sandbox::{
        Chart, Example, record_for,
        world::{DOCTOR, SPECIALIST},
    },
};
use serde_json::{Value, json};
use uuid::Uuid;

use super::{all, implementation_of};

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

fn with_unverified_approval() -> (Desk, Option<Uuid>) {
    let (mut desk, id) = (Desk::new(), Uuid::new_v4());
    desk.approvals.push(json!({
        "id": id, "is_this_patients": true, "data": {"granted_to": reference("employee", DOCTOR.employee())},
        "is_verified": false, "inserted_at": desk.now, "expires_at": desk.now + TimeDelta::hours(1), "code_tries": 0, "resends": 0,
    }));
    (desk, Some(id))
}

#[test]
fn what_is_declared_is_implemented_and_nothing_else() {
    assert_eq!(all().iter().map(|operation| operation.kind).collect::<Vec<_>>(), medical::kinds());
    assert!(all().iter().all(|operation| implementation_of(operation).is_some()));
}

#[test]
fn the_busiest_operations_foresee_all_that_their_content_names() {
    let desk = Desk::new();
    desk.run(&device_request::CREATE, None, order()).unwrap();
    assert_eq!(*desk.unforeseen.lock().unwrap(), [""; 0]);
    desk.run(&approval::CREATE, None, CHART.new_approval(&DOCTOR)).unwrap();
    assert_eq!(desk.unforeseen.lock().unwrap()[0], "inside encounters");
}

#[test]
fn the_example_of_every_declared_content_passes_its_rules() {
    for (operation, content) in medical::OPERATIONS.iter().filter_map(|it| Some((it, it.content()?))) {
        let example = Example::for_schema(content.name).expect(content.name).documented();
        let of_episode = || record_for(operation.kind).or(Some(CHART.episode()));
        let id = serde_json::from_value(example["id"].clone()).ok().or_else(of_episode);
        let mut desk = Desk::new();
        // The approval is for the specialist, whom the doctor may name only as a colleague.
        desk.data(SPECIALIST.employee())["legal_entity_id"] = json!(DOCTOR.legal_entity);
        assert_eq!(desk.run(operation, id, example).err(), None, "{}", operation.kind);
    }
}

#[test]
fn an_order_makes_a_record_and_reserves_its_quantity() {
    let changes = Desk::new().run(&device_request::CREATE, None, order()).unwrap();
    let [record] = &changes.records[..] else { panic!("one record was due") };
    assert_eq!(record.links.parent, Some((kind::ENCOUNTER, CHART.encounter())));
    assert!(!record.data.to_string().contains(&CHART.patient().to_string()));
    assert_eq!(changes.amendments[&(kind::ACTIVITY, CHART.activity())].reserved, Some(50));
    assert_eq!(channels(&changes), ["media", "sms", "event"]);
}

#[test]
fn an_order_may_not_exceed_its_activity() {
    let mut desk = Desk::new();
    desk.data(CHART.activity())["detail"]["quantity"]["value"] = json!(49);
    let message = "Quantity exceeds the remaining quantity of the care plan activity";
    assert_refused(desk.run(&device_request::CREATE, None, order()), 422, message);
}

#[test]
fn terms_are_judged_as_of_acceptance_and_contacts_as_of_now() {
    let mut desk = Desk::new();
    desk.now = desk.accepted + TimeDelta::days(100);
    let between = json!(desk.accepted + TimeDelta::days(50));
    desk.data(CHART.care_plan())["period"]["end"] = between.clone();
    desk.data(CHART.id(0x2))["ended_at"] = between;
    assert_eq!(channels(&desk.run(&device_request::CREATE, None, order()).unwrap()), ["media", "event"]);
    let approval = desk.run(&approval::CREATE, None, CHART.new_approval(&DOCTOR));
    assert_refused(approval, 409, "Person does not have active authentication method");

    desk.accepted = desk.now;
    assert_refused(desk.run(&device_request::CREATE, None, order()), 422, "Care plan is not active");
}

#[test]
fn a_device_request_in_error_gives_its_quantity_back_once() {
    let (mut desk, id) = (Desk::new(), CHART.device_request());
    desk.data(id)["based_on"] = json!([reference("activity", CHART.activity())]);
    desk.data(CHART.activity())["detail"]["remaining_quantity"] = json!({"value": 300});
    let content = Chart::device_request_in_error(desk.data(id).clone());
    let changes = desk.run(&device_request::MARK_IN_ERROR, Some(id), content.clone()).unwrap();
    assert_eq!(changes.amendments[&(kind::ACTIVITY, CHART.activity())].reserved, Some(-50));

    desk.data(id)["status"] = json!("Entered-In-Error");
    let again = desk.run(&device_request::MARK_IN_ERROR, Some(id), content);
    assert_refused(again, 409, "Device request in status entered_in_error cannot be marked in error");
}

#[test]
fn a_composition_must_be_signed_as_it_is_stored() {
    let mut content = Chart::composition_in_error(CHART.record(0x60));
    content["title"] = json!("another");
    let decided = Desk::new().run(&composition::MARK_IN_ERROR, Some(CHART.composition()), content);
    assert_refused(decided, 422, "Signed content doesn't match with previously created Composition");
}

#[test]
fn a_cancelled_package_takes_its_diagnoses_from_the_episode() {
    let mut content = Chart::package_in_error(CHART.record(0x30), CHART.record(0x31), CHART.record(0x32));
    let changes = Desk::new().run(&encounter_package::CANCEL, None, content.clone()).unwrap();
    assert_eq!(
        changes.amendments[&(kind::EPISODE, CHART.episode())].cancelled_encounters,
        [CHART.mistaken_encounter()]
    );
    assert_eq!(channels(&changes), ["media", "event", "event", "event"]);

    content["encounter"]["status"] = json!("finished");
    let message = "The condition can not be canceled while encounter is not canceled";
    assert_refused(Desk::new().run(&encounter_package::CANCEL, None, content), 409, message);
}

#[test]
fn codes_are_counted_by_the_hour() {
    let (mut desk, id) = with_unverified_approval();
    desk.codes_sent = 19;
    let changes = desk.run(&approval::RESEND, id, Value::Null).unwrap();
    assert!(changes.code_sent_by.is_some() && matches!(changes.approvals[..], [ApprovalChange::ReplaceCode(..)]));
    desk.codes_sent = 20;
    let message = "Too many verification codes were sent to this person in the last hour";
    assert_refused(desk.run(&approval::RESEND, id, Value::Null), 429, message);
}

#[test]
fn an_approval_that_a_faster_clock_has_ended_cannot_be_cancelled_again() {
    let (mut desk, id) = with_unverified_approval();
    assert_eq!(channels(&desk.run(&approval::CANCEL, id, Value::Null).unwrap()), ["sms", "event"]);
    desk.approvals[0]["ended_at"] = json!(desk.now + TimeDelta::seconds(1));
    assert_refused(
        desk.run(&approval::CANCEL, id, Value::Null),
        409,
        "Approval can be cancelled only if it is not expired",
    );
}

#[test]
fn a_third_person_is_the_default_method_only_as_an_approved_confidant() {
    let (mut desk, neighbour, relationship) = (Desk::new(), Uuid::new_v4(), Uuid::new_v4());
    *desk.data(CHART.id(0x2)) =
        json!({"id": CHART.id(0x2), "person_id": CHART.patient(), "type": "THIRD_PERSON", "value": neighbour});
    let phone = json!({"id": Uuid::new_v4(), "person_id": neighbour, "type": "OTP", "phone_number": "+380000000099"});
    desk.add("authentication_method", phone);
    let texts_on_order =
        |desk: &Desk| channels(&desk.run(&device_request::CREATE, None, order()).unwrap()).contains(&"sms");
    let assert_is_not_texted = |desk: &Desk| {
        let approval = desk.run(&approval::CREATE, None, CHART.new_approval(&DOCTOR));
        assert_refused(approval, 409, "Person does not have active authentication method");
        assert!(!texts_on_order(desk));
    };
    assert_is_not_texted(&desk);

    let asked = json!({
        "id": relationship, "person_id": CHART.patient(), "confidant_person_id": neighbour, "verification_status": "VERIFICATION_NEEDED",
    });
    desk.add("confidant_relationship", asked);
    assert_is_not_texted(&desk);
    desk.data(relationship)["verification_status"] = json!("VERIFIED");
    assert!(texts_on_order(&desk));
}

#[test]
fn every_job_checks_its_party_again() {
    let mut desk = Desk::new();
    let party = serde_json::from_value(desk.data(DOCTOR.user())["party_id"].clone()).unwrap();
    let assert_all_refused = |desk: &Desk, message| {
        medical::OPERATIONS.iter().for_each(|it| assert_refused(desk.run(it, None, json!({})), 403, message));
    };
    desk.data(party)["dracs_death_verification_status"] = json!("VERIFIED");
    desk.data(party)["dracs_death_verification_reason"] = json!("MANUAL_CONFIRMED");
    assert_all_refused(&desk, "Access denied. Party is deceased");
    desk.data(party)["verification_status"] = json!("NOT_VERIFIED");
    assert_all_refused(&desk, "Access denied. Party is not verified");
}

#[test]
fn just_after_midnight_in_kyiv_it_is_the_new_day() {
    let mut desk = Desk::new();
    desk.accepted = "2030-01-20T22:30:00Z".parse().unwrap();
    let ordered = |desk: &Desk, authored_on: &str| {
        let period = json!({"start": "2030-01-21T10:00:00Z", "end": "2030-02-10T10:00:00Z"});
        let mut order = order();
        (order["authored_on"], order["occurrence_period"]) = (json!(authored_on), period);
        desk.run(&device_request::CREATE, None, order)
    };
    let too_old = ordered(&desk, "2030-01-17T21:59:59Z");
    assert_refused(too_old, 422, "Authored on date must be in range of 2030-01-21 and 2030-01-18");
    let changes = ordered(&desk, "2030-01-17T22:00:00Z").unwrap();
    assert_eq!(changes.records[0].data["dispense_valid_to"], "2030-02-20T00:00:00Z");

    desk.data(CHART.care_plan())["period"] = json!({"start": "2030-01-21"});
    assert!(ordered(&desk, "2030-01-20T22:20:00Z").is_ok());
    desk.data(CHART.care_plan())["period"] = json!({"end": "2030-01-20"});
    assert_refused(ordered(&desk, "2030-01-20T22:20:00Z"), 422, "Care plan is not active");
}
