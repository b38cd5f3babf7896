//! Validation group 2: the care plan and the activity that a request is based on.

use uuid::Uuid;

use super::Order;
use crate::{
    Period,
    activity::Activity,
    base::refusal::{Check, Refusal, invalid, not_in_enum, require},
    care_plan::CarePlan,
    records::{Kind, Status, kind},
};

pub fn check(order: &Order) -> Check {
    let Some([first, second]) = order.request.based_on.as_deref() else { return Ok(()) };
    let other_kind = if first.kind == kind::ACTIVITY.name { kind::CARE_PLAN } else { kind::ACTIVITY };
    require(second.kind == other_kind.name, || {
        not_in_enum("$.based_on[1].identifier.type.coding[0].code", &[other_kind.name])
    })?;

    let plan = active_plan(order)?;
    let activity = open_activity(order, plan)?;
    same_device(order, activity)?;
    // PreQualify reports this check in each program's verdict instead.
    if !order.is_prequalification() {
        same_program(order, order.program)?;
    }
    enough_remains(order, plan, activity)?;
    let occurrence = &order.request.occurrence_period;
    let inside = |period: Period| period.contains(occurrence.start) && period.contains(occurrence.end);
    require(inside(plan.period()) && inside(activity.scheduled_period()), || {
        invalid("$.occurrence_period", "Occurrence period must be within the care plan activity period")
    })
}

fn active_plan<'a>(order: &'a Order) -> Result<CarePlan<'a>, Refusal> {
    let refuse = |message| refusal_at(order, kind::CARE_PLAN, message);
    let plan = CarePlan(order.based_on(kind::CARE_PLAN).ok_or_else(|| refuse("Care plan with such id is not found"))?);
    require(plan.0.state() == Status::Active && plan.period().is_current(order.facts.accepted), || {
        refuse("Care plan is not active")
    })?;
    Ok(plan)
}

fn open_activity<'a>(order: &'a Order, plan: CarePlan) -> Result<Activity<'a>, Refusal> {
    let refuse = |message| refusal_at(order, kind::ACTIVITY, message);
    let in_plan = order.activity().filter(|activity| activity.0.links().parent == Some(plan.0.key()));
    let activity = in_plan.ok_or_else(|| refuse("Activity not found"))?;
    require(activity.plans_device_request(), || refuse("Invalid activity kind"))?;
    require(activity.is_unfinished(), || refuse("Invalid activity status"))?;
    Ok(activity)
}

/// An activity that names a type of device also admits any definition of that type.
fn same_device(order: &Order, activity: Activity) -> Check {
    let (planned, ordered) = (activity.product(), order.request.product());
    let matches = match planned.definition {
        Some(definition) => ordered.definition == Some(definition),
        None => planned.shares_a_type_with(order.catalog(), &ordered),
    };
    require(matches, || refusal_at(order, kind::ACTIVITY, "Device does not match the care plan activity"))
}

pub fn same_program(order: &Order, program: Option<Uuid>) -> Check {
    require(order.activity().is_none_or(|activity| activity.program() == program), || {
        invalid("$.program.identifier.value", "Medical program does not match the care plan activity")
    })
}

fn enough_remains(order: &Order, plan: CarePlan, activity: Activity) -> Check {
    let Some(remaining) = activity.0.remaining_quantity() else { return Ok(()) };
    require(order.request.quantity.as_ref().is_some_and(|asked| activity.admits_unit(&asked.code)), || {
        invalid("$.quantity", "Quantity must be given in the units of the care plan activity")
    })?;
    let is_own_plan = plan.managing_organization() == Some(order.facts.actor.legal_entity_id);
    require(order.amount() <= remaining, || {
        invalid("$.quantity.value", "Quantity exceeds the remaining quantity of the care plan activity")
            .with_params(is_own_plan.then_some(remaining))
    })
}

fn refusal_at(order: &Order, kind: &Kind, message: &'static str) -> Refusal {
    let index = order.request.based_on.iter().flatten().position(|reference| reference.kind == kind.name);
    invalid(format!("$.based_on[{}].identifier.value", index.unwrap_or_default()), message)
}
