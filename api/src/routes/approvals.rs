//! Reading and verifying approvals.

use axum::http::Method;
use medevents_medical::{
    Facts, Reader,
    access::{Ground, Grounds},
    approval::Verification,
    approval::{self, Approval, NOT_FOUND},
    base::shaped::Request,
    base::{
        json::Shapes,
        refusal::{Refusal, not_found},
        time::Timestamp,
    },
    records::kind,
    registry::PartyChecks,
};
use medevents_shared::jobs::direct;

use super::route::{Filter, Gives, Route, under_patient};
use crate::http::{Answer, Call, PAGE_LIMIT, Query, Reply};

const READ: &str = "approval:read";
const VERIFY: &str = "approval:create";

const LEVELS: &[&str] = &["read", "write"];

const FILTERS: &[(&str, Filter)] = &[
    ("granted_to", Filter::Uuid),
    ("granted_resources", Filter::Uuid),
    ("reason", Filter::Uuid),
    ("granted_resource_type", Filter::Text),
    ("access_level", Filter::OneOf(LEVELS)),
    ("is_verified", Filter::Flag),
    ("is_expired", Filter::Flag),
];

pub fn routes() -> [Route; 3] {
    [
        Route::new(Method::PATCH, under_patient("approvals/{id}"), verify)
            .named("approval.verify", "Verify an approval with the patient's code")
            .scope(VERIFY)
            .may_take("Verification")
            .gives(Gives::One("Approval")),
        Route::get(under_patient("approvals"), list)
            .named("approval.list", "List approvals")
            .scope(READ)
            .filters(FILTERS.iter().copied())
            .paged(PAGE_LIMIT)
            .gives(Gives::List("Approval")),
        Route::get(under_patient("approvals/{id}"), show)
            .named("approval.get", "Get an approval")
            .scope(READ)
            .gives(Gives::One("Approval")),
    ]
}

async fn show(call: Call) -> Answer {
    call.read(READ, async |facts, reading| {
        let id = call.id("id").ok_or_else(|| not_found(NOT_FOUND))?;
        let found = Vec::from_iter(approval::find(facts, &mut reading.reader(), id).await?);
        let approval =
            approval::readable(facts, &mut reading.reader(), found).await?.pop().ok_or_else(|| not_found(NOT_FOUND))?;
        Ok((Reply::ok(call.completed("approval", approval.render())), grounds(facts)))
    })
    .await
}

async fn list(call: Call) -> Answer {
    call.read(READ, async |facts, reading| {
        let (query, all) = (call.query(), approval::all(facts, &mut reading.reader()).await?);
        let mut approvals = approval::readable(facts, &mut reading.reader(), all).await?;
        filter(&query, facts.now.0, &mut approvals)?;
        let shown = approvals.iter().map(|approval| call.completed("approval", approval.render_briefly()));
        Ok((query.page(shown)?, grounds(facts)))
    })
    .await
}

fn grounds(facts: Facts) -> Grounds {
    [if facts.is_family_doctor() { Ground::FamilyDoctor } else { Ground::PartyToApproval }].into()
}

fn filter(query: &Query, now: Timestamp, approvals: &mut Vec<Approval>) -> Result<(), Refusal> {
    for field in ["granted_to", "granted_resources", "reason"] {
        if let Some(id) = query.uuid(field)? {
            approvals.retain(|approval| {
                approval.data[field].one_or_many().iter().any(|reference| reference.ref_id() == Some(id))
            });
        }
    }
    if let Some(wanted) = query.one_of("granted_resource_type", &kind::grantable())? {
        approvals.retain(|approval| {
            approval.granted(wanted).next().is_some() || approval.resource_types().any(|name| name == wanted)
        });
    }
    if let Some(level) = query.one_of("access_level", LEVELS)? {
        approvals.retain(|approval| approval.data["access_level"] == level);
    }
    if let Some(is_verified) = query.flag("is_verified")? {
        approvals.retain(|approval| approval.is_verified == is_verified);
    }
    if let Some(is_expired) = query.flag("is_expired")? {
        approvals.retain(|approval| (approval.expires_at <= now) == is_expired);
    }
    Ok(())
}

async fn verify(call: Call) -> Answer {
    let caller = call.admit(Some(VERIFY), PartyChecks::VerifiedAndAlive).await?;
    let body = call.optional_json().await?;
    call.with_patient(&caller, "Person is not found", async |facts, reading| {
        let id = call.id("id").ok_or_else(|| not_found(NOT_FOUND))?;
        let request = &Verification::checked(&body)?;
        let rules = async move |reader: &mut Reader<'_>| approval::verify(facts, reader, id, request).await;
        let approval = direct::change(reading.database, facts.keys, facts.patient.key, rules).await??;
        Ok(Reply::ok(call.completed("approval", approval.render())))
    })
    .await
}
