//! Create activity.

use anyhow::Result;
use http::Method;
use serde_json::{Value, json};
use uuid::Uuid;

use super::{
    draft::{self, OpenPlan, PlannedActivity},
    stored::outcome,
};
use crate::{
    Body, Changes, Content, Facts, Lookup, NewRecord, Operation, Reader,
    Successor::*,
    base::{
        json::{Shapes, drop_nulls},
        shaped::{Request, shaped},
        spelling::same_word,
    },
    care_plan::{self, CarePlan},
    changes::status_row,
    names::{Staff, name_references, name_unit},
    new_id,
    records::{Record, STATUS_HISTORY, Status, kind},
    rule_context::{Decision, Preview, RuleContext},
};

pub static OPERATION: Operation = Operation {
    kind: "activity.create",
    summary: "Create activity",
    method: Method::POST,
    other_method: None,
    path: "care_plans/{care_plan_id}/activities",
    scope: "care_plan:write",
    body: Body::Signed(Content::of::<NewActivity>(
        "Signed content. Its author holds a write approval on the plan. `id` must be unused.",
    )),
    joins_repeats: true,
    superseded_by: &[Any("activity.create"), Withdrawing("activity.cancel")],
    no_patient: "not found",
    holds_back: true,
    dictionaries: draft::dictionaries,
    rules: |context| Box::pin(run(context)),
    prefetch,
};

shaped! {
    pub struct NewActivity(object) {
        id: Uuid,
        ..activity: PlannedActivity,
    }
}

async fn run(context: &mut RuleContext<'_>) -> Decision {
    let (facts, plan, signed) = (context.facts, context.plan()?, context.signed(400)?);
    context.record_id = signed.content["id"].uuid();
    let reader = &mut context.reader;
    let plan = OpenPlan::find(facts, reader, plan).await?;
    signed.is_by_requester(facts.actor.party.as_ref())?;
    let NewActivity { id, activity } = NewActivity::checked(&signed.content)?;
    let (key, program) = ((kind::ACTIVITY, id), activity.detail.program.as_ref().map(|program| program.id));
    new_id::check(facts, reader, key).await?;
    let draft = plan.admit(facts, reader, &activity, program.as_slice()).await?;
    if let Some(program) = program {
        draft.check_program(program).map_err(|refusal| refusal.under("$.detail"))?;
    }
    draft.is_to_be_performed()?;

    let (mut changes, bucket) = (Changes::default(), &facts.settings.care_plans.activity_bucket);
    let mut data = stored(facts, &signed.content, &draft.staff)?;
    data["signed_content_links"] = changes.keep_signed_content(facts, bucket, id, &[], "create")?;
    changes.records.push(NewRecord::new(facts, key, data));
    changes.announce(facts, key, Status::Scheduled.name());
    if plan.record.state() == Status::New {
        activate(facts, reader, &mut changes, &plan.record).await?;
    }
    Ok((changes, outcome(facts.patient.key.id, plan.record.id, id)))
}

fn prefetch(preview: &Preview) -> Vec<Lookup> {
    let Some(NewActivity { id, activity }) = preview.request() else { return Vec::new() };
    let plan = (kind::CARE_PLAN, activity.care_plan.id);
    new_id::lookups((kind::ACTIVITY, id)).chain([Lookup::Record(plan), Lookup::Inside(vec![plan])]).collect()
}

fn stored(facts: Facts, content: &Value, staff: &Staff) -> Result<Value> {
    let mut data = NewActivity::cached_schema().tidied(content);
    drop_nulls(&mut data);
    data["author"] = data["author"].one_or_many().first().cloned().unwrap_or_default();
    draft::fill_reason_systems(&mut data);
    let detail = &mut data["detail"];
    for amount in ["quantity", "daily_amount"] {
        detail.get_mut(amount).map(|amount| name_unit(facts.catalog, amount)).transpose()?;
    }
    if let Some(quantity) = detail.get("quantity").cloned() {
        detail["remaining_quantity"] = quantity;
    }
    detail["remaining_quantity_type"] = json!("for_request");
    name_references(&mut data, |kind, id| staff.name_of(facts, kind, id));
    Ok(data)
}

/// The plan takes the place of the patient's others for its diagnosis and terms of service. It ends another clinic's only
/// with the patient's consent, which neither an inpatient nor a preperson gives to an approval.
async fn activate(facts: Facts<'_>, reader: &mut Reader<'_>, changes: &mut Changes, record: &Record) -> Result<()> {
    changes.amend(record, |amendments| amendments.is_activated = true);
    changes.append(facts, record, STATUS_HISTORY, status_row(facts, Status::Active, None));
    changes.announce(facts, record.key(), Status::Active.name());

    let plan = CarePlan(record);
    let has_consented = !plan.is_for_inpatient() && !facts.patient.person.preperson;
    let is_replaced = |other: CarePlan| {
        other.is_unfinished()
            && other.diagnoses().iter().any(|diagnosis| diagnosis.is_among(&plan.diagnoses()))
            && same_word(&other.terms_of_service(), &plan.terms_of_service())
            && (has_consented || other.managing_organization() == plan.managing_organization())
    };
    for other in
        reader.of_kind(kind::CARE_PLAN).await?.iter().filter(|it| it.id != record.id && is_replaced(CarePlan(it)))
    {
        care_plan::ending::end(facts, changes, other, Status::Terminated, None);
    }
    Ok(())
}
