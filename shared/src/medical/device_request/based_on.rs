//! Group 2: the care plan and its activity.

use serde_json::Value;
use uuid::Uuid;

use super::Order;
use crate::{
    json::Shapes,
    records::{Kind, Record, kind},
    refusal::{Check, Refusal, invalid, not_in_enum, require},
    time::{Instant, parse_period_end},
};

pub fn check(order: &Order) -> Check {
    let [first, second] = order.request["based_on"].items() else { return Ok(()) };
    let other_kind = if first.ref_type() == "activity" { "care_plan" } else { "activity" };
    require(second.ref_type() == other_kind, || {
        not_in_enum("$.based_on[1].identifier.type.coding[0].code", &[other_kind])
    })?;

    let plan = active_plan(order)?;
    let activity = open_activity(order, plan)?;
    let detail = &activity.data["detail"];
    same_device(order, detail)?;
    // PreQualify gives this one as a verdict per program.
    if !order.is_prequalification() {
        same_program(order, order.request["program"].ref_id())?;
    }
    enough_remains(order, plan, activity)?;
    let inside = |period| contains(period, order.start) && contains(period, order.end);
    require(inside(&plan.data["period"]) && inside(&detail["scheduled_period"]), || {
        invalid("$.occurrence_period", "Occurrence period must be within the care plan activity period")
    })
}

fn active_plan<'a>(order: &'a Order) -> Result<&'a Record, Refusal> {
    let refuse = |message| refusal_at(order, kind::CARE_PLAN, message);
    let plan =
        order.referenced("based_on", kind::CARE_PLAN).ok_or_else(|| refuse("Care plan with such id is not found"))?;
    require(plan.has_status(&["active"]) && contains(&plan.data["period"], order.situation.at), || {
        refuse("Care plan is not active")
    })?;
    Ok(plan)
}

fn open_activity<'a>(order: &'a Order, plan: &Record) -> Result<&'a Record, Refusal> {
    let refuse = |message| refusal_at(order, kind::ACTIVITY, message);
    let in_plan =
        order.referenced("based_on", kind::ACTIVITY).filter(|activity| activity.links().parent == Some(plan.key()));
    let activity = in_plan.ok_or_else(|| refuse("Activity not found"))?;
    let detail = &activity.data["detail"];
    require(detail["kind"] == "device_request", || refuse("Invalid activity kind"))?;
    require(["scheduled", "in_progress"].contains(&detail["status"].text()), || refuse("Invalid activity status"))?;
    Ok(activity)
}

/// An activity that names a type of device also admits any definition of that type.
fn same_device(order: &Order, detail: &Value) -> Check {
    let matches = match detail["product_reference"].ref_id() {
        Some(definition) => order.request["code_reference"].ref_id() == Some(definition),
        None => detail["product_codeable_concept"].codings().iter().any(|planned| order.codings().contains(planned)),
    };
    require(matches, || refusal_at(order, kind::ACTIVITY, "Device does not match the care plan activity"))
}

pub fn same_program(order: &Order, program: Option<Uuid>) -> Check {
    let activity = order.referenced("based_on", kind::ACTIVITY);
    require(activity.is_none_or(|activity| activity.data["detail"]["program"].ref_id() == program), || {
        invalid("$.program.identifier.value", "Medical program does not match the care plan activity")
    })
}

fn enough_remains(order: &Order, plan: &Record, activity: &Record) -> Check {
    let Some(remaining) = activity.remaining_quantity() else { return Ok(()) };
    let (planned, asked) = (&activity.data["detail"]["quantity"], &order.request["quantity"]);
    require(asked.is_object() && (planned["code"].is_null() || planned["code"] == asked["code"]), || {
        invalid("$.quantity", "Quantity must be given in the units of the care plan activity")
    })?;
    let is_own_plan = plan.data["managing_organization"].ref_id() == Some(order.situation.actor.legal_entity_id);
    require(order.amount() <= remaining, || {
        invalid("$.quantity.value", "Quantity exceeds the remaining quantity of the care plan activity")
            .with_params(is_own_plan.then_some(remaining))
    })
}

/// A missing bound is no bound.
fn contains(period: &Value, instant: Instant) -> bool {
    period["start"].moment().is_none_or(|start| start <= instant)
        && parse_period_end(period["end"].text()).is_none_or(|end| instant <= end)
}

fn refusal_at(order: &Order, kind: &Kind, message: &str) -> Refusal {
    let index = usize::from(order.request["based_on"][1].ref_type() == kind.name);
    invalid(format!("$.based_on[{index}].identifier.value"), message)
}
