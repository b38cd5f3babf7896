//! The sandbox inbox, so that a MIS's own tests can read a code.

use medevents_shared::{
    refusal::{not_found, require},
    registry::PartyChecks,
    settings::SmsGateway,
};
use serde_json::Value;

use crate::http::{Answer, Call};

/// An event of a verified approval has no job; it holds nothing but ids.
const NEWEST: &str = "
    select jsonb_build_object('id', i.id, 'channel', i.channel, 'job_id', i.job_id, 'received_at', i.received_at, 'body', i.body)
    from inbox i left join jobs j on j.id = i.job_id
    where (i.job_id is null or j.legal_entity_id = $1) and ($2::uuid is null or i.job_id = $2)
    order by i.received_at desc limit 1000";

pub async fn list(call: Call) -> Answer {
    let services = &call.app.services;
    require(services.settings.delivery.sms_gateway == SmsGateway::Inbox, || {
        not_found("The inbox exists only with SMS_GATEWAY=inbox")
    })?;
    let (caller, query) = (call.admit(None, PartyChecks::None).await?, call.query());
    let messages: Vec<Value> = sqlx::query_scalar(NEWEST)
        .bind(caller.legal_entity_id)
        .bind(query.uuid("job_id")?)
        .fetch_all(&services.db)
        .await?;
    Ok(query.page(
        messages
            .into_iter()
            .filter(|message| query.text("channel").is_none_or(|channel| message["channel"] == channel)),
    )?)
}
