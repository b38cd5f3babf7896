//! The outbox, and the sandbox's inbox.

use medevents_shared::{
    admin::{Reason, Role},
    jobs::admin::DeliveryFilter,
};
use serde::Deserialize;
use serde_json::json;
use uuid::Uuid;

use super::exchange::{Answer, admit, admit_with_query, body, ok, required_reason};
use crate::{admin::params::path_id, http::Call};

pub async fn deliveries(call: Call) -> Answer {
    let (admin, query) = admit_with_query(&call, Role::Viewer, &["channel", "before", "limit"]).await?;
    let page = admin.troubled_deliveries(query.text("channel"), query.uuid("before")?, query.page_size()?).await?;
    ok(json!({"data": page.data, "next": page.next, "channels": admin.channels().await?}))
}

pub async fn retry_delivery(call: Call) -> Answer {
    let admin = admit(&call, Role::Retrier).await?;
    admin.retry_delivery(path_id(&call)?, &required_reason(&call).await?).await?;
    ok(json!({"count": 1}))
}

pub async fn retry_deliveries(call: Call) -> Answer {
    #[derive(Deserialize)]
    #[serde(deny_unknown_fields)]
    struct Wanted {
        reason: Option<String>,
        channel: Option<String>,
        #[serde(default)]
        dry_run: bool,
    }
    let admin = admit(&call, Role::Retrier).await?;
    let Wanted { reason, channel, dry_run } = body(&call).await?;
    let count = match dry_run {
        true => admin.count_delivery_retry(channel.as_deref()).await?,
        false => admin.retry_deliveries(channel.as_deref(), &Reason::required(reason.as_deref())?).await?.0,
    };
    ok(json!({"count": count, "dry_run": dry_run}))
}

pub async fn discard_delivery(call: Call) -> Answer {
    let admin = admit(&call, Role::Operator).await?;
    admin.discard_delivery(path_id(&call)?, &required_reason(&call).await?).await?;
    ok(json!({"count": 1}))
}

pub async fn discard_deliveries(call: Call) -> Answer {
    #[derive(Deserialize)]
    #[serde(deny_unknown_fields)]
    struct Wanted {
        reason: Option<String>,
        channel: Option<String>,
        state: Option<String>,
        as_of: Option<String>,
        ids: Option<Vec<Uuid>>,
        #[serde(default)]
        dry_run: bool,
    }
    let admin = admit(&call, Role::Operator).await?;
    let Wanted { reason, channel, state, as_of, ids, dry_run } = body(&call).await?;
    let filter = DeliveryFilter { channel, state, as_of, ids };
    let count = match dry_run {
        true => admin.count_delivery_discard(&filter).await?,
        false => admin.discard_deliveries(&filter, &Reason::required(reason.as_deref())?).await?.0,
    };
    ok(json!({"count": count, "dry_run": dry_run}))
}

pub async fn inbox(call: Call) -> Answer {
    let (admin, query) = admit_with_query(&call, Role::Viewer, &["channel", "job_id", "limit"]).await?;
    ok(json!({"data": admin.inbox(query.text("channel"), query.uuid("job_id")?, query.page_size()?).await?}))
}
