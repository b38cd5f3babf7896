//! The `resources` block, and the `child_resource` that narrows it.

use medevents_shared::{
    json::{Shapes, reference},
    records::{Key, Kind, Record, RecordSet, key_of, kind},
    refusal::{Check, Failure, Refusal, Violation, invalid, not_found, not_in_enum, require},
    registry::Situation,
};
use serde_json::Value;
use sqlx::PgConnection;

use super::{grant::Grant, grantee::Grantee};

/// Every record that the request names.
pub async fn load(situation: &Situation, db: &mut PgConnection, request: &Value) -> anyhow::Result<RecordSet> {
    let references = ["resources", "child_resource", "service_request", "composition"]
        .iter()
        .flat_map(|block| request[block].one_or_many());
    situation.records(db).get_all(references.filter_map(key_of).collect::<Vec<_>>()).await
}

pub fn check(request: &Value, grantee: &Grantee, named: &RecordSet) -> Result<Grant, Refusal> {
    let given = request["resources"].items();
    let keys = given
        .iter()
        .enumerate()
        .filter_map(|(index, resource)| Some((format!("$.resources[{index}].identifier.value"), key_of(resource)?)));
    let grant = usable(keys, named)?;
    if let Some(plan) = grant.records.iter().find(|record| record.kind == kind::CARE_PLAN) {
        require(given.len() == 1, || invalid("$.resources", "Approval for care plan can not contain other entities"))?;
        grantee.is_employee()?;
        require(request["access_level"] == "read" || grantee.works_at(&plan.data["managing_organization"]), || {
            invalid(
                "$.resources[0].identifier.value",
                "User is not allowed to write care plan from another legal_entity",
            )
        })?;
    }
    Ok(grant)
}

/// Grants each record once, if all exist and may be referred to. Each key comes with the path to blame.
pub fn usable(keys: impl Iterator<Item = (String, Key)>, known: &RecordSet) -> Result<Grant, Refusal> {
    let mut grant = Grant::default();
    for (entry, key) in keys {
        let record = existing(&entry, key, known)?;
        has_usable_status(&entry, record)?;
        if grant.records.iter().all(|granted| granted.key() != key) {
            grant.resources.push(reference(record.kind.name, record.id));
            grant.records.push(record.clone());
        }
    }
    Ok(grant)
}

fn existing<'a>(entry: &str, key @ (kind, _): Key, known: &'a RecordSet) -> Result<&'a Record, Refusal> {
    known.get(&key).ok_or_else(|| match kind.name {
        "diagnostic_report" | "care_plan" | "encounter" => invalid(entry, format!("{kind} with such id is not found")),
        _ => not_found("not found"),
    })
}

fn has_usable_status(entry: &str, record: &Record) -> Check {
    let in_error = || invalid(entry, format!("{} in \"entered_in_error\" status can not be referenced", record.kind));
    match record.kind.name {
        "episode_of_care" => {
            require(record.has_status(&["active", "closed"]), || invalid(entry, "Episode is canceled"))
        }
        "diagnostic_report" => require(record.has_status(&["final"]), in_error),
        "care_plan" => Ok(()),
        _ => require(!record.is_in_error(), in_error),
    }
}

pub async fn narrow_to_child(
    situation: &Situation,
    db: &mut PgConnection,
    request: &Value,
    named: &RecordSet,
    grant: &mut Grant,
) -> Result<(), Failure> {
    const ENTRY: &str = "$.child_resource.identifier.value";
    let Some(key) = key_of(&request["child_resource"]) else { return Ok(()) };
    require(request["access_level"] == "read", || not_in_enum("$.access_level", &["read"]))?;
    let child = vec![existing(ENTRY, key, named)?.clone()];
    let containers = child[0].containers(&situation.records(db).around(&child).await?);
    let is_context = |granted: &Record| is_context_of(granted.kind, key.0) && containers.contains(&granted.key());
    require(grant.records.iter().any(is_context), || {
        invalid(ENTRY, "Child resource context id is not equal to granted resource id")
    })?;
    let count = request["resources"].items().len();
    require(count == 1, || Refusal::listing(vec![Violation::too_many("$.resources", 1, count)]))?;
    (grant.reason, grant.records, grant.is_narrowed) = (request["child_resource"].clone(), child, true);
    Ok(())
}

fn is_context_of(context: &Kind, child: &Kind) -> bool {
    match child.name {
        "activity" => context == kind::CARE_PLAN,
        "observation" => context == kind::EPISODE || context == kind::DIAGNOSTIC_REPORT,
        _ => context == kind::EPISODE,
    }
}
