//! The rules that only a specimen has.

use std::collections::HashSet;

use bigdecimal::BigDecimal;
use serde_json::Value;

use super::{Findings, Member, Submission};
use crate::{
    base::{
        json::{Shapes, numbers::decimal},
        refusal::{Check, invalid, require},
    },
    records::key_of,
    service_request::ServiceRequest,
    specimen,
};

pub fn check(submission: &Submission, member: Member, findings: &mut Findings) {
    findings.note(are_available(submission, member, "parent"));
    findings.note(requests_stand(submission, member));
    let collector = member.field("collection.collector");
    if let Some(id) = collector
        .ref_id()
        .filter(|id| collector.ref_type() == "employee" && submission.given.staff.employee(*id).is_some())
    {
        findings.note(
            submission.given.staff.employed(submission.facts, &member.path("collection.collector"), id).map(drop),
        );
    }
    findings.note(containers_fit(member));
}

/// The stored specimens in this field. One that is missing or in error is refused with the member's other references.
pub fn are_available(submission: &Submission, member: Member, field: &str) -> Check {
    member.field(field).items().iter().enumerate().try_for_each(|(index, named)| {
        let stored = key_of(named).and_then(|key| submission.unhidden(key)).filter(|it| !it.is_in_error());
        stored.map_or(Ok(()), |it| specimen::check_available(it, &member.path(&format!("{field}[{index}]"))))
    })
}

fn requests_stand(submission: &Submission, member: Member) -> Check {
    member.field("request").items().iter().enumerate().try_for_each(|(index, named)| {
        let refuse = |message| invalid(member.path(&format!("request[{index}].identifier.value")), message);
        let request = key_of(named).and_then(|key| submission.request(key)).map(ServiceRequest);
        let request = request.ok_or_else(|| refuse("Service request not found"))?;
        require(request.is_active(), || refuse("Service request is not active or in progress"))?;
        require(!request.has_expired(submission.facts.accepted), || {
            refuse("Service request expiration date must be greater than or equal to current date")
        })
    })
}

fn containers_fit(member: Member) -> Check {
    let (collected, containers) = (member.field("collection.quantity"), member.field("container").items());
    let (amount, mut identifiers) =
        (|it: &Value| it["value"].as_number().and_then(decimal).unwrap_or_default(), HashSet::new());
    for (index, container) in containers.iter().enumerate() {
        let path = |field| member.path(&format!("container[{index}].{field}"));
        require(container["specimen_quantity"]["code"] == collected["code"], || {
            invalid(path("specimen_quantity.code"), "Does not match the code of the collected quantity")
        })?;
        require(identifiers.insert(container["identifier"].text()), || {
            invalid(path("identifier"), "Identifier already exists in the specimen")
        })?;
    }
    require(
        containers.iter().map(|it| amount(&it["specimen_quantity"])).sum::<BigDecimal>() <= amount(collected),
        || invalid(member.path("container"), "Containers hold more than was collected"),
    )
}
