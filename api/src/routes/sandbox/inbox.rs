//! The sandbox inbox, so that a MIS's own tests can read a code.

use medevents_medical::{
    base::refusal::{not_found, require},
    registry::PartyChecks,
};
use medevents_shared::settings::SmsGateway;
use serde_json::Value;

use crate::{
    http::{Answer, Call, PAGE_LIMIT},
    routes::route::{Filter, Gives, Route},
};

const CHANNELS: &[&str] = &["sms", "event"];

/// Verifying an approval makes no job, so its events go to the legal entity that created the approval.
const NEWEST: &str = "
    select jsonb_build_object('id', i.id, 'channel', i.channel, 'job_id', i.job_id, 'received_at', i.received_at, 'body', i.body)
    from inbox i
    left join jobs j on j.id = i.job_id
    left join approvals a on i.job_id is null and a.id::text = i.body->>'entity_id'
    where coalesce(j.legal_entity_id, a.creator_legal_entity_id) = $1
        and ($2::uuid is null or i.job_id = $2) and ($3::text is null or i.channel = $3)
    order by i.received_at desc limit 1000";

pub fn routes() -> [Route; 1] {
    [Route::get("/api/sandbox/inbox", list)
        .named("inbox.list", "Your legal entity's SMS and events, newest first (only with SMS_GATEWAY=inbox)")
        .filters([("job_id", Filter::Uuid), ("channel", Filter::OneOf(CHANNELS))])
        .paged(PAGE_LIMIT)
        .gives(Gives::List("InboxMessage"))]
}

async fn list(call: Call) -> Answer {
    let services = &call.app.services;
    require(services.settings.delivery.sms_gateway == SmsGateway::Inbox, || {
        not_found("The inbox exists only with SMS_GATEWAY=inbox")
    })?;
    let (caller, query) = (call.admit(None, PartyChecks::None).await?, call.query());
    let messages: Vec<Value> = sqlx::query_scalar(NEWEST)
        .bind(caller.legal_entity_id)
        .bind(query.uuid("job_id")?)
        .bind(query.one_of("channel", CHANNELS)?)
        .fetch_all(&services.db)
        .await?;
    Ok(query.page(messages)?)
}
