//! The `resources` block, and the `child_resource` that narrows it.

use std::{borrow::Cow, collections::HashSet};

use anyhow::Result;

use super::{grant::Grant, grantee::Grantee};
use crate::{
    Facts, Reader, Reference,
    access::hidden_among,
    approval::{AccessLevel, NewApproval},
    base::refusal::{Check, Failure, Refusal, Violation, invalid, not_found, not_in_enum, require},
    care_plan::CarePlan,
    records::{Key, Kind, Record, RecordSet, Status, kind},
};

/// Every record that the request names.
pub fn named(request: &NewApproval) -> HashSet<Key> {
    let single = [&request.child_resource, &request.service_request, &request.composition];
    let references = request.resources.iter().flatten().chain(single.into_iter().flatten());
    references.filter_map(Reference::key).collect()
}

/// Reads the records to be granted, and gives hidden ones a usable status. Anyone may ask for an approval, so a refusal
/// must not reveal that a hidden record is cancelled.
pub async fn read(facts: Facts<'_>, reader: &mut Reader<'_>, keys: HashSet<Key>) -> Result<RecordSet> {
    let mut records = reader.records(keys).await?;
    // A service request keeps its true status, because that decides whether it permits anything.
    let unusable = records.values().filter(|it| it.kind != kind::SERVICE_REQUEST && has_usable_status("", it).is_err());
    for key @ (of, _) in hidden_among(facts, reader, Vec::from_iter(unusable)).await? {
        let usable = if of == kind::DIAGNOSTIC_REPORT { Status::Final } else { Status::Active };
        records.entry(key).and_modify(|record| record.assume(usable));
    }
    Ok(records)
}

pub fn check<'a>(
    given: &[Reference],
    level: AccessLevel,
    grantee: &Grantee,
    named: &'a RecordSet,
) -> Result<Grant<'a>, Refusal> {
    let entry = |index| format!("$.resources[{index}].identifier.value");
    let grant =
        usable(given.iter().enumerate().filter_map(|(index, resource)| Some((entry(index), resource.key()?))), named)?;
    if let Some(plan) = grant.records.iter().find(|record| record.kind == kind::CARE_PLAN).map(|plan| CarePlan(plan)) {
        require(given.len() == 1, || invalid("$.resources", "Approval for care plan can not contain other entities"))?;
        grantee.is_employee()?;
        require(level == AccessLevel::Read || grantee.works_at(plan.managing_organization()), || {
            invalid(entry(0), "User is not allowed to write care plan from another legal_entity")
        })?;
    }
    Ok(grant)
}

/// Grants each record once, if all exist and may be referred to. Each key comes with the path to name in a refusal.
pub fn usable(keys: impl Iterator<Item = (String, Key)>, known: &RecordSet) -> Result<Grant<'_>, Refusal> {
    let mut grant = Grant::default();
    for (entry, key) in keys {
        let record = existing(&entry, key, known)?;
        has_usable_status(&entry, record)?;
        if grant.records.iter().all(|granted| granted.key() != key) {
            grant.resources.push(Reference::new(record.kind.name, record.id));
            grant.records.push(Cow::Borrowed(record));
        }
    }
    Ok(grant)
}

fn existing<'a>(entry: &str, key @ (of, _): Key, known: &'a RecordSet) -> Result<&'a Record, Refusal> {
    known.get(&key).ok_or_else(|| match [kind::DIAGNOSTIC_REPORT, kind::CARE_PLAN, kind::ENCOUNTER].contains(&of) {
        true => invalid(entry, of.not_found_message()),
        false => not_found("not found"),
    })
}

fn has_usable_status(entry: &str, record: &Record) -> Check {
    let in_error = || invalid(entry, record.kind.in_error_message());
    if record.kind == kind::EPISODE {
        require(matches!(record.state(), Status::Active | Status::Closed), || invalid(entry, "Episode is canceled"))
    } else if record.kind == kind::DIAGNOSTIC_REPORT {
        require(record.state() == Status::Final, in_error)
    } else {
        require(record.kind == kind::CARE_PLAN || !record.is_in_error(), in_error)
    }
}

pub async fn narrow_to_child<'a>(
    reader: &mut Reader<'_>,
    request: &NewApproval,
    named: &'a RecordSet,
    grant: &mut Grant<'a>,
) -> Result<(), Failure> {
    const ENTRY: &str = "$.child_resource.identifier.value";
    let Some(key) = request.child_resource.as_ref().and_then(Reference::key) else { return Ok(()) };
    require(request.access_level == AccessLevel::Read, || not_in_enum("$.access_level", &[AccessLevel::Read.name()]))?;
    let child = existing(ENTRY, key, named)?;
    let containers = child.containers(&reader.around(std::slice::from_ref(child)).await?);
    let is_context = |granted: &Cow<Record>| is_context_of(granted.kind, key.0) && containers.contains(&granted.key());
    require(grant.records.iter().any(is_context), || {
        invalid(ENTRY, "Child resource context id is not equal to granted resource id")
    })?;
    let count = request.resources.as_ref().map_or(0, Vec::len);
    require(count == 1, || Refusal::listing(vec![Violation::too_many("$.resources", 1, count)]))?;
    (grant.reason, grant.records, grant.is_narrowed) =
        (request.child_resource.clone(), vec![Cow::Borrowed(child)], true);
    Ok(())
}

fn is_context_of(context: &Kind, child: &Kind) -> bool {
    if child == kind::ACTIVITY {
        return context == kind::CARE_PLAN;
    }
    context == kind::EPISODE || (child == kind::OBSERVATION && context == kind::DIAGNOSTIC_REPORT)
}
