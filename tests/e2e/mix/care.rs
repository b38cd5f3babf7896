//! The requests about care plans, dispenses and compositions that end a journey, and what they must come to. The pharmacy's
//! build on none of the clinic's, which they may pass.

use medevents::sandbox::{
    Chart,
    world::{PHARMACIST, PROGRAM},
};
use medevents_medical::base::json::reference;
use reqwest::Method;
use serde_json::{Value, json};
use uuid::Uuid;

use super::orders::Order;
use crate::support::{days, patched, seconds};

pub const JOBS: u32 = 12;
/// A new plan sends one, and a composition two.
pub const TEXTS: usize = 3;

/// The numbers of a chart's records. The first six are imported.
const CANCELLED_PLAN: u16 = 0xd0;
const COMPLETED_PLAN: u16 = 0xd1;
const COMPLETED_ACTIVITY: u16 = 0xd2;
const REQUEST: u16 = 0xd3;
const STOPPED: u16 = 0xd4;
const MISTAKEN: u16 = 0xd5;
const PLAN: u16 = 0xd6;
const ACTIVITY: u16 = 0xd7;
const DISPENSE: u16 = 0xd8;
const COMPOSITION: u16 = 0xd9;

/// What a chart that is imported as `entries` needs beside them, and the requests.
pub fn of(chart: Chart, entries: &[Value]) -> (Vec<Value>, [Order; JOBS as usize]) {
    let id = |number| chart.id(number);
    let copy = |of: Uuid, number, changes| {
        let entry = entries.iter().find(|entry| entry["data"]["id"] == json!(of)).unwrap();
        patched(entry.clone(), json!({"data": patched(changes, json!({"id": id(number)}))}))
    };
    let record = |kind, data| json!({"kind": kind, "patient_id": chart.patient(), "data": data});
    let begun = |number| {
        record(
            "device_dispense",
            patched(chart.shown_dispense(id(number), id(0xdf)), json!({"inserted_at": seconds(0)})),
        )
    };
    let approval = |plan: u16| {
        let granted = json!({
            "id": id(plan + 0x100), "resources": null, "granted_resources": [reference("care_plan", id(plan))], "is_verified": true, "expires_at": days(9),
        });
        record("approval", patched(Chart::approval_to_write(id(plan)), granted))
    };
    let in_progress =
        json!({"care_plan": reference("care_plan", id(COMPLETED_PLAN)), "detail": {"status": "in_progress"}});
    let (cancelled, mistaken) = (copy(chart.care_plan(), CANCELLED_PLAN, json!({})), begun(MISTAKEN));

    let action = |list: &str, number, action| format!("{list}/{}/actions/{action}", id(number));
    let activities = |plan| format!("care_plans/{}/activities", id(plan));
    let plain = |path, content| Order::plain(Method::PATCH, path, content);
    let create = |list: &str, bucket, number, content| {
        Order::signed(Method::POST, list.to_owned(), content, (chart, bucket, id(number), "create"))
    };
    let end = |list: &str, bucket, number, how, content| {
        Order::signed(Method::PATCH, action(list, number, how), content, (chart, bucket, id(number), how))
    };
    let at_pharmacy = |order| Order { sender: &PHARMACIST, ..order };
    let (activity, dispenses) = (Chart::new_activity(id(PLAN), id(ACTIVITY)), "device_dispenses");
    let completed = Chart::completed_dispense(chart.shown_dispense(id(DISPENSE), id(REQUEST)));
    let composition = chart.new_composition(id(COMPOSITION), &Chart::random_title(), reference("condition", id(0x21)));
    let orders = [
        create("care_plans", "care-plans", PLAN, chart.new_care_plan(id(PLAN))),
        create(&activities(PLAN), "activities", ACTIVITY, activity.clone()),
        end(&activities(PLAN), "activities", ACTIVITY, "cancel", Chart::cancelled_activity(activity)),
        end(
            "care_plans",
            "care-plans",
            CANCELLED_PLAN,
            "cancel",
            Chart::cancelled_care_plan(cancelled["data"].clone()),
        ),
        plain(action(&activities(COMPLETED_PLAN), COMPLETED_ACTIVITY, "complete"), Chart::activity_completion()),
        plain(action("care_plans", COMPLETED_PLAN, "complete"), Chart::care_plan_completion()),
        create("compositions", "compositions", COMPOSITION, composition),
        plain(action("compositions", COMPOSITION, "resend"), json!({})),
        at_pharmacy(Order::plain(Method::POST, dispenses.to_owned(), Chart::new_dispense(id(DISPENSE), id(REQUEST)))),
        at_pharmacy(end(dispenses, "device-dispenses", DISPENSE, "complete", completed)),
        at_pharmacy(plain(action(dispenses, STOPPED, "stop"), json!({}))),
        at_pharmacy(end(
            dispenses,
            "device-dispenses",
            MISTAKEN,
            "mark_in_error",
            Chart::dispense_in_error(mistaken["data"].clone()),
        )),
    ];
    let imported = [
        cancelled,
        copy(chart.care_plan(), COMPLETED_PLAN, json!({})),
        copy(chart.activity(), COMPLETED_ACTIVITY, in_progress),
        copy(
            chart.device_request(),
            REQUEST,
            json!({"program": reference("medical_program", PROGRAM), "requisition": null}),
        ),
        begun(STOPPED),
        mistaken,
    ];
    (imported.into_iter().chain([PLAN, CANCELLED_PLAN, COMPLETED_PLAN].map(approval)).collect(), orders)
}

/// The records that get events, each with their number.
pub fn announced(chart: Chart) -> impl Iterator<Item = (Uuid, usize)> {
    let once =
        [CANCELLED_PLAN, COMPLETED_PLAN, COMPLETED_ACTIVITY, REQUEST, STOPPED, MISTAKEN, COMPOSITION].map(|it| (it, 1));
    once.into_iter().chain([PLAN, ACTIVITY, DISPENSE].map(|it| (it, 2))).map(move |(it, count)| (chart.id(it), count))
}

/// Each is SQL for rows of which every journey leaves exactly one.
pub fn traces() -> impl Iterator<Item = String> {
    let made = ["care_plan", "activity", "device_dispense", "composition"]
        .map(|kind| format!("records where created_here and kind = '{kind}'"));
    let amended = [
        ("care_plan", "$.is_activated == true && $.appended.status_history.size() == 1"),
        ("care_plan", r#"$.fields.status == "cancelled" && $.appended.status_history.size() == 1"#),
        ("care_plan", r#"$.fields.status == "completed" && $.appended.status_history.size() == 1"#),
        ("activity", r#"$.detail.status == "cancelled" && $.fields.signed_content_links.size() == 2"#),
        ("activity", r#"$.detail.status == "completed""#),
        ("composition", "$.resent_by.* == 1"),
        ("device_request", "$.dispensed.* == 50"),
        ("device_dispense", r#"$.fields.status == "completed" && $.fields.signed_content_links.size() == 1"#),
        ("device_dispense", r#"$.fields.status == "stopped""#),
        ("device_dispense", r#"$.fields.status == "entered_in_error" && $.fields.signed_content_links.size() == 1"#),
    ];
    made.into_iter()
        .chain(amended.map(|(kind, holds)| format!("amendments where kind = '{kind}' and data @@ '{holds}'")))
}
