//! The sandbox inbox, so that a MIS's own tests can read a code.

use medevents_medical::{
    base::refusal::{not_found, require},
    registry::PartyChecks,
};
use medevents_shared::{jobs::outbox::inbox, settings::SmsGateway};
use serde_json::json;

use crate::{
    http::{Answer, Call, PAGE_LIMIT},
    routes::route::{Filter, Gives, Route},
};

const CHANNELS: &[&str] = &["sms", "event"];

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
    let (job, channel) = (query.uuid("job_id")?, query.one_of("channel", CHANNELS)?);
    let wanted = inbox::Wanted { legal_entity: Some(caller.legal_entity_id), job, channel, most: 1000 };
    let messages = inbox::newest(&services.db, &services.keys, wanted).await?;
    Ok(query.page(messages.iter().map(|message| json!(message)))?)
}
