//! The first patient's plans, activities, requests and dispense on which examples end something, so that none spoils another.

use medevents_medical::base::json::{concept, reference, walk};
use serde_json::json;

use crate::{
    Chart,
    parts::{entered, joined, on, shown},
    records::{Kinded, RecordsOf},
    world::{DOCTOR, LAB_SERVICE, PHARMACIST, PROGRAM, SERVICE_GROUP},
};

pub const PLAN_TO_CANCEL: u16 = 0x42;
pub const PLAN_TO_COMPLETE: u16 = 0x43;
pub const COMPLETED_ACTIVITY: u16 = 0x44;
pub const ACTIVITY_TO_CANCEL: u16 = 0x45;
pub const ACTIVITY_TO_COMPLETE: u16 = 0x46;
pub const REQUEST_TO_QUALIFY: u16 = 0x52;
pub const REQUEST_TO_DISPENSE: u16 = 0x53;
pub const STOPPED_DISPENSE: u16 = 0x54;
/// It exists once the example of Create has been sent, because a seeded one would have timed out.
pub const NEW_DISPENSE: u16 = 0x55;
pub const REQUISITION_OF_PLAN: &str = "0000-0000-0000-0040";
pub const REQUISITION_TO_DISPENSE: &str = "0000-0000-0000-0053";

pub fn of(chart: Chart) -> Vec<Kinded> {
    let numbered = |like, number: u16, own| {
        joined(
            joined(
                chart.record(like),
                json!({"id": chart.id(number), "requisition": RecordsOf(chart.0).number(number)}),
            ),
            own,
        )
    };
    let activity = |number, plan, status, product| {
        let detail = json!({
            "kind": "service_request", "status": status, "do_not_perform": false, "product_reference": product, "remaining_quantity_type": "for_request",
        });
        (
            "activity",
            joined(
                chart.record(0x41),
                json!({"id": chart.id(number), "care_plan": reference("care_plan", plan), "detail": detail}),
            ),
        )
    };
    let request = |number| {
        ("device_request", numbered(0x50, number, json!({"program": shown("medical_program", PROGRAM, "Програма")})))
    };
    let (test, tests) = (reference("service", LAB_SERVICE), reference("service_group", SERVICE_GROUP));
    let new = json!({"status": "new", "status_history": [{"status": "new", "inserted_at": on(10), "inserted_by": DOCTOR.user()}]});
    let mut stopped = chart.shown_dispense(chart.id(STOPPED_DISPENSE), chart.id(REQUEST_TO_DISPENSE));
    walk(&mut stopped, &mut |value| {
        if value.get("identifier").is_some() {
            value["display_value"] = json!("");
        }
    });
    let by_pharmacist = json!({"status": "stopped", "inserted_by": PHARMACIST.user(), "updated_by": PHARMACIST.user()});
    vec![
        ("care_plan", numbered(0x40, PLAN_TO_CANCEL, new)),
        (
            "care_plan",
            numbered(0x40, PLAN_TO_COMPLETE, json!({"terms_of_service": concept("PROVIDING_CONDITION", "FIELD")})),
        ),
        activity(COMPLETED_ACTIVITY, chart.id(PLAN_TO_COMPLETE), "completed", test.clone()),
        activity(ACTIVITY_TO_CANCEL, chart.care_plan(), "scheduled", test),
        activity(ACTIVITY_TO_COMPLETE, chart.care_plan(), "in_progress", tests),
        request(REQUEST_TO_QUALIFY),
        request(REQUEST_TO_DISPENSE),
        ("device_dispense", entered(12, joined(stopped, by_pharmacist))),
    ]
}
