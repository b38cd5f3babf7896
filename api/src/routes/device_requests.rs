//! Listing device requests, and PreQualify.

use std::cmp::Reverse;

use axum::http::Method;
use medevents_shared::{
    access::Policy,
    device_requests,
    json::Shapes,
    medical::spelling::same_code,
    records::{Record, kind},
    refusal::Refusal,
    registry::PartyChecks,
};

use super::route::{Filter, Gives, Route, under_patient};
use crate::http::{Answer, Call, Query, Reply};

const WRITE: &str = "device_request:write";

const FILTERS: &[(&str, Filter)] = &[
    ("status", Filter::Text),
    ("code", Filter::Text),
    ("code_reference", Filter::Uuid),
    ("requester", Filter::Uuid),
    ("encounter", Filter::Uuid),
    ("program", Filter::Uuid),
    ("authored_on_from", Filter::Moment),
    ("authored_on_to", Filter::Moment),
];

pub fn routes() -> [Route; 2] {
    [
        Route::new(Method::POST, under_patient("device_requests/prequalify"), prequalify)
            .named("device_request.prequalify", "PreQualify: which programs would accept this request")
            .scope(WRITE)
            .takes("Prequalification")
            .gives(Gives::List("ProgramVerdict")),
        Route::get(under_patient("device_requests"), list)
            .named("device_request.list", "List device requests, newest first")
            .scope(kind::DEVICE_REQUEST.read_scope)
            .gives(Gives::Page("DeviceRequest", FILTERS)),
    ]
}

/// Newest first. Records that the caller may not read are left out.
async fn list(call: Call) -> Answer {
    call.read(kind::DEVICE_REQUEST.read_scope, async |situation, db| {
        let query = call.query();
        let mut records = situation.records(db).of_kind(kind::DEVICE_REQUEST).await?;
        filter(&query, &mut records)?;
        let policy = Policy::load(situation, db, &records).await?;
        records.retain(|record| policy.allows(record));
        records.sort_by_cached_key(|record| Reverse(record.data["authored_on"].moment()));
        Ok(query.page(records.into_iter().map(|record| record.data))?)
    })
    .await
}

fn filter(query: &Query, records: &mut Vec<Record>) -> Result<(), Refusal> {
    if let Some(status) = query.text("status") {
        records.retain(|record| record.has_status(&[status]));
    }
    if let Some(code) = query.text("code") {
        records.retain(|record| record.data["code"].codings().iter().any(|coding| same_code(&coding.code, code)));
    }
    for field in ["code_reference", "requester", "encounter", "program"] {
        if let Some(id) = query.uuid(field)? {
            records.retain(|record| record.data[field].ref_id() == Some(id));
        }
    }
    let authored = |record: &Record| record.data["authored_on"].moment();
    if let Some(start) = query.start("authored_on_from")? {
        records.retain(|record| authored(record).is_some_and(|instant| instant >= start));
    }
    if let Some(end) = query.end("authored_on_to")? {
        records.retain(|record| authored(record).is_some_and(|instant| instant <= end));
    }
    Ok(())
}

async fn prequalify(call: Call) -> Answer {
    let caller = call.admit(Some(WRITE), PartyChecks::VerifiedAndAlive).await?;
    let body = call.json().await?;
    call.in_situation(&caller, "not found", async |situation, db| {
        let verdicts = device_requests::prequalify(situation, db, &body).await?;
        let valid = verdicts.iter().enumerate().filter(|(_, verdict)| verdict["rejection_reason"].is_null());
        let null_reasons: Vec<_> = valid.map(|(place, _)| format!("/data/{place}/rejection_reason")).collect();
        Ok(Reply::ok(verdicts.into()).with_additions(null_reasons))
    })
    .await
}
