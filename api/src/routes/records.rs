//! Reading one clinical record: by itself, inside another, or only its context.

use medevents_medical::{
    Facts, Reader,
    access::{Grounds, Policy},
    base::refusal::{Failure, Refusal, forbidden, general, not_found, require},
    care_plan::CarePlan,
    composition::Composition,
    context,
    device_request::DeviceRequest,
    records::{Kind, Record, kind},
};

use super::{
    route::{Gives, Route, under_patient},
    within::Within,
};
use crate::http::{Answer, Call, Reply};

pub const TIMES: &[&str] = &["inserted_at", "updated_at"];

pub fn routes() -> impl Iterator<Item = Route> {
    let by_id = kind::ALL.iter().map(|&of| {
        let path = if of == kind::ACTIVITY { Within::Plan.path(of) } else { under_patient(of.plural) };
        Route::get(path + "/{id}", move |call| show(of, call))
            .named(format!("{}.get", of.name), format!("{of} by id"))
            .scope(of.read_scope)
            .gives(Gives::Record(of))
    });
    let inside = [(Within::Episode, "episode"), (Within::Composition, "composition")].map(|(within, outer)| {
        within.kinds().into_iter().map(move |of| {
            Route::get(within.path(of) + "/{id}", move |call| show_within(within, of, call))
                .named(format!("{}.get_in_{outer}", of.name), format!("{of} by id, if this {outer} has it"))
                .scope(of.read_scope)
                .gives(Gives::Record(of))
        })
    });
    let has_context = |of: &&Kind| match of.name {
        "encounter" | "composition" | "device_request" => true,
        name => of.is_member && name != "specimen",
    };
    let contexts = kind::ALL.iter().copied().filter(has_context).map(|of| {
        Route::get(under_patient(&format!("{}/{{id}}/context", of.plural)), move |call| show_context(of, call))
            .named(format!("{}.context", of.name), format!("{of}: the episode that it belongs to"))
            .scope(of.read_scope)
            .gives(Gives::One("Context"))
    });
    by_id.chain(inside.into_iter().flatten()).chain(contexts)
}

async fn show(of: &'static Kind, call: Call) -> Answer {
    call.read(of.read_scope, async |facts, reading| {
        let record = find(of, &call, &mut reading.reader()).await?;
        let is_in_named_plan = record.links().parent.is_some_and(|(_, plan)| Some(plan) == call.id("care_plan_id"));
        require(of != kind::ACTIVITY || is_in_named_plan, || absent(of))?;
        let policy = admitted(facts, &mut reading.reader(), &record).await?;
        Ok((with_urgent(reply(&call, &policy, &record), facts, &policy, &record)?, policy.grounds(&record)))
    })
    .await
}

/// A record inside an episode or a composition. Access is checked first, so that the answer tells only a record's
/// readers where it is, and only a composition's readers what it refers to.
async fn show_within(within: Within, of: &'static Kind, call: Call) -> Answer {
    call.read(of.read_scope, async |facts, reading| {
        let outer = within.find(of, &call, &mut reading.reader()).await?;
        let mut grounds = match within {
            Within::Composition => admitted(facts, &mut reading.reader(), &outer).await?.grounds(&outer),
            _ => Grounds::new(),
        };
        let record = find(of, &call, &mut reading.reader()).await?;
        let policy = admitted(facts, &mut reading.reader(), &record).await?;
        let is_inside = match within {
            Within::Composition => Composition(&outer).entries().contains(&record.key()),
            _ => policy.containers(&record).contains(&outer.key()),
        };
        require(is_inside, || absent(of))?;
        grounds.extend(policy.grounds(&record));
        Ok((reply(&call, &policy, &record), grounds))
    })
    .await
}

async fn show_context(of: &'static Kind, call: Call) -> Answer {
    call.read(of.read_scope, async |facts, reading| {
        let record = find(of, &call, &mut reading.reader()).await?;
        let policy = admitted(facts, &mut reading.reader(), &record).await?;
        let grounds = policy.grounds(&record);
        Ok((Reply::ok(context::of(policy, &mut reading.reader(), &record).await?), grounds))
    })
    .await
}

pub async fn find(of: &'static Kind, call: &Call, reader: &mut Reader<'_>) -> Result<Record, Failure> {
    let id = call.id("id").ok_or_else(|| absent(of))?;
    Ok(reader.record((of, id)).await?.ok_or_else(|| absent(of))?)
}

fn absent(of: &Kind) -> Refusal {
    not_found(general!("{of} not found"))
}

/// The policy, if it lets the user read the record.
pub async fn admitted<'a>(facts: Facts<'a>, reader: &mut Reader<'_>, record: &Record) -> Result<Policy<'a>, Failure> {
    let policy = Policy::read(facts, reader, std::slice::from_ref(record)).await?;
    require(policy.allows(record), || forbidden("Access denied"))?;
    Ok(policy)
}

/// The fields that we add to every record, if the official shape of this kind lacks them.
pub fn added_fields(of: &Kind) -> &'static [&'static str] {
    if ["composition", "medication_administration", "procedure"].contains(&of.name) { TIMES } else { &[] }
}

fn reply(call: &Call, policy: &Policy, record: &Record) -> Reply {
    Reply::ok(call.completed(record.kind.name, policy.shown(record))).with_added_fields(added_fields(record.kind))
}

/// Adds the `urgent` block, which says how the patient is notified, to a device request or a care plan.
fn with_urgent(reply: Reply, facts: Facts, policy: &Policy, record: &Record) -> Answer {
    let urgent = match record.kind.name {
        "device_request" => DeviceRequest(record).urgent(facts, policy.is_own(record))?,
        "care_plan" => CarePlan(record).urgent(facts),
        _ => return Ok(reply),
    };
    let empty = urgent.as_object().is_some_and(|fields| fields.is_empty()).then_some("/urgent");
    Ok(reply.with("urgent", urgent).with_additions(empty))
}
