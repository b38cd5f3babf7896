//! The installation as a whole: its queue, its workers, its audit log and its import.

use axum::extract::{Path, rejection::PathRejection};
use medevents_shared::admin::{Reason, Role};
use serde::Deserialize;
use serde_json::json;
use tokio_util::io::SyncIoBridge;

use super::exchange::{Answer, Why, admit, admit_with_query, body, ok};
use crate::{admin::REDIS_PATIENCE, http::Call};

pub async fn backlog(call: Call) -> Answer {
    ok(admit(&call, Role::Viewer).await?.backlog().await?)
}

pub async fn obstacles(call: Call) -> Answer {
    ok(json!({"data": admit(&call, Role::Viewer).await?.obstacles(Some(&call.app.queue), REDIS_PATIENCE).await?}))
}

pub async fn workers(call: Call) -> Answer {
    ok(admit(&call, Role::Viewer).await?.fleet().await?)
}

pub async fn set_concurrency(call: Call) -> Answer {
    #[derive(Deserialize)]
    #[serde(deny_unknown_fields)]
    struct Wanted {
        /// Must be given, if only as null.
        #[serde(deserialize_with = "Option::deserialize")]
        concurrency: Option<i64>,
        reason: Option<String>,
    }
    let admin = admit(&call, Role::Operator).await?;
    let Wanted { concurrency, reason } = body(&call).await?;
    admin.set_concurrency(concurrency, Reason::optional(reason.as_deref())?.as_ref()).await?;
    ok(json!({"concurrency": concurrency}))
}

pub async fn set_paused(kind: Result<Path<String>, PathRejection>, call: Call, paused: bool) -> Answer {
    let (admin, kind) = (admit(&call, Role::Operator).await?, kind.map(|kind| kind.0).unwrap_or_default());
    let reason = Reason::optional(body::<Why>(&call).await?.reason.as_deref())?;
    admin.set_paused(&kind, paused, reason.as_ref()).await?;
    ok(json!({"kind": kind, "paused": paused}))
}

pub async fn audit(call: Call) -> Answer {
    let (admin, query) = admit_with_query(&call, Role::Viewer, &["before", "limit"]).await?;
    ok(admin.audit_log(query.parsed("before", "a whole number")?, query.page_size()?).await?)
}

/// The body streams into the import, so it may be of any size. A sender that stalls is dropped, to free the import's lock.
pub async fn import(call: Call) -> Answer {
    let (admin, query) = admit_with_query(&call, Role::Operator, &["dry_run", "reason"]).await?;
    let dry_run = query.parsed("dry_run", "true or false")?.unwrap_or(false);
    let reason = Reason::optional(query.text("reason"))?;
    ok(admin.import(SyncIoBridge::new(call.into_reader()), dry_run, reason.as_ref()).await?)
}
