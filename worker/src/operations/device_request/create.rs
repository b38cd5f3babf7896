//! Create Device request. Its fifteen validations are shared with PreQualify.

use anyhow::{Context, Result, anyhow};
use chrono::TimeDelta;
use medevents_shared::{
    device_requests::{CREATE, Order, check_inform_with, check_patient, notifications_are_on},
    json::{Shapes, drop_nulls, reference, walk},
    keys::random_code,
    records::{Links, Record, chosen_method, kind},
    refusal::{Check, Failure, Refusal, conflict, not_in_enum, require},
    registry::{self, Employee, Party, Situation},
    text::fill,
    time,
};
use serde_json::{Value, json};
use sqlx::PgConnection;
use uuid::Uuid;

use crate::{Job, Operation, Outcome};

pub const OPERATION: Operation =
    Operation { kind: "device_request.create", is_signed: true, run: |situation, job| Box::pin(run(situation, job)) };

const CODE_DIGITS: u32 = 4;

async fn run(situation: &Situation, job: &mut Job) -> Result<Outcome, Failure> {
    let signed = job.signed(400)?;
    let request = &signed.content;
    job.record_id = request["id"].uuid();
    signed.is_by(requesters_party(situation, &mut job.db, request).await?.as_ref(), 422)?;
    let program = request["program"].ref_id();
    check_patient(&situation.patient, program.is_some())?;
    fits_schema(request)?;
    let key @ (_, id) = (kind::DEVICE_REQUEST, job.target()?);
    let order = Order::load(situation, &mut job.db, request, program.into_iter().collect()).await?;
    require(!order.records.contains_key(&key), id_is_taken)?;
    order.check()?;
    check_inform_with(situation, &mut job.db, request).await?;
    require(request["status"] == "active", || not_in_enum("$.status", &["active"]))?;

    let mut record = filled_in(situation, job, &order, request)?;
    record["signed_content_links"] =
        job.store_signed_content(&situation.rules().device_requests.bucket, id, &Value::Null, "create")?;
    let code = program.map(|_| random_code(CODE_DIGITS));
    let requisition = insert(situation, &mut job.db, id, record, code.as_deref()).await?;
    if let Some(activity) = order.referenced("based_on", kind::ACTIVITY) {
        reserve_quantity(job, activity, request);
    }
    notify(situation, job, request, &requisition, code.as_deref())?;
    job.announce(situation, key, "active");
    Ok(Outcome::link(situation, key))
}

fn fits_schema(request: &Value) -> Check {
    const HINT: &str =
        "this looks like a PreQualify body; sign the device request itself, with `id`, `status` and one `program`";
    CREATE
        .check(request)
        .map_err(|refusal| if request["device_request"].is_object() { refusal.because(HINT) } else { refusal })
}

fn id_is_taken() -> Refusal {
    conflict("Device request with such id already exists")
}

/// The user's own party stands in for an unknown requester, whom a later rule refuses by name.
async fn requesters_party(situation: &Situation, db: &mut PgConnection, request: &Value) -> Result<Option<Party>> {
    if let Some(id) = request["requester"].ref_id().filter(|id| situation.actor.employee(*id).is_none())
        && let Some(employee) = registry::find::<Employee>(&mut *db, id).await?
    {
        return registry::find(db, employee.party_id).await;
    }
    Ok(situation.actor.party.clone())
}

fn filled_in(situation: &Situation, job: &Job, order: &Order, request: &Value) -> Result<Value> {
    let (actor, now) = (&situation.actor, time::render(job.now));
    let parent_of = |field, kind| Some(order.referenced(field, kind)?.links().parent?.1);
    let added = json!({
        "id": job.record_id,
        // Clients that check answers against the published schema require it.
        "note": request["note"].text(),
        "subject": reference("patient", situation.patient.key.id),
        "requester_legal_entity": reference("legal_entity", actor.legal_entity_id),
        "context_episode_id": parent_of("encounter", kind::ENCOUNTER),
        "context_care_plan_id": parent_of("based_on", kind::ACTIVITY),
        "inserted_at": now, "inserted_by": actor.user_id,
        "updated_at": now, "updated_by": actor.user_id,
    });
    let mut record: Value = [request, &added]
        .into_iter()
        .filter_map(Value::as_object)
        .flatten()
        .map(|(name, value)| (name, value.clone()))
        .collect();
    drop_nulls(&mut record);
    record["dispense_valid_to"] = json!(dispense_valid_to(situation, request));
    if let Some(value) = request["quantity"]["value"].whole() {
        record["quantity"]["value"] = json!(value);
        record["quantity"]["unit"] =
            json!(situation.catalog.dictionary("device_unit")?.values.get(request["quantity"]["code"].text()));
        record["remaining_quantity"] = record["quantity"].clone();
    }
    name_references(situation, order, &mut record);
    Ok(record)
}

fn dispense_valid_to(situation: &Situation, request: &Value) -> Option<String> {
    let program = situation.catalog.programs.get(&request["program"].ref_id()?)?;
    let days =
        program.settings.dispense_period_day.map_or(situation.rules().device_requests.dispense_period_days, i64::from);
    Some(format!("{}T00:00:00Z", situation.today() + TimeDelta::days(days)))
}

/// Names are ours to give: whatever the client put in `display_value` is replaced.
fn name_references(situation: &Situation, order: &Order, record: &mut Value) {
    let legal_entities = [&situation.actor.legal_entity, &order.performer];
    walk(record, &mut |value| {
        let Some(id) = value.ref_id() else { return };
        let name = match value.ref_type() {
            "employee" => situation.actor.party.as_ref().map(Party::name),
            "legal_entity" => {
                legal_entities.into_iter().flatten().find(|entity| entity.id == id).map(|entity| entity.name.clone())
            }
            "medical_program" => situation.catalog.programs.get(&id).map(|program| program.name.clone()),
            _ => None,
        };
        value["identifier"]["value"] = json!(id);
        value["display_value"] = json!(name.unwrap_or_default());
    });
}

/// Answers the requisition. The id may be taken by another patient's request, which no rule could see.
async fn insert(
    situation: &Situation,
    db: &mut PgConnection,
    id: Uuid,
    mut record: Value,
    code: Option<&str>,
) -> Result<String, Failure> {
    let (keys, patient) = (&situation.services.keys, situation.patient.key);
    let sealed_code = code.map(|code| keys.seal(id, code.as_bytes())).transpose()?;
    let encounter = Links::of(kind::DEVICE_REQUEST, &record)
        .parent
        .context("the schema let a request without an encounter through")?
        .1;
    patient.conceal(&mut record);
    for salt in ["", "1", "2", "3"] {
        let requisition = keys.requisition(&format!("{id}{salt}"));
        record["requisition"] = json!(requisition);
        let inserted = sqlx::query(
            "insert into records (kind, id, patient, parent_id, inserted_by, requisition, created_here, sealed_code, data)
             values ('device_request', $1, $2, $3, $4, $5, true, $6, $7) on conflict do nothing",
        );
        let inserted =
            inserted.bind(id).bind(patient.hash).bind(encounter).bind(situation.actor.user_id).bind(&requisition);
        if inserted.bind(&sealed_code).bind(&record).execute(&mut *db).await?.rows_affected() == 1 {
            return Ok(requisition);
        }
        let same_id = sqlx::query("select from records where kind = 'device_request' and id = $1").bind(id);
        require(same_id.fetch_optional(&mut *db).await?.is_none(), id_is_taken)?;
    }
    Err(anyhow!("every requisition number for this request is taken").into())
}

fn reserve_quantity(job: &mut Job, activity: &Record, request: &Value) {
    if let (Some(_), Some(quantity)) = (activity.remaining_quantity(), request["quantity"]["value"].whole()) {
        job.amend(activity, |amendments| *amendments.reserved.get_or_insert(0) += quantity);
    }
}

fn notify(situation: &Situation, job: &mut Job, request: &Value, requisition: &str, code: Option<&str>) -> Result<()> {
    if !notifications_are_on(situation, request) {
        return Ok(());
    }
    let settings = &situation.rules().device_requests;
    let template = if code.is_some() { &settings.created_sms } else { &settings.created_sms_without_code };
    let text = fill(
        template,
        &[
            ("requisition", requisition),
            ("code", code.unwrap_or_default()),
            ("verification_code", code.unwrap_or_default()),
        ],
    );
    job.text(situation, situation.contact(chosen_method(request), job.now), job.target()?, text, None)
}
