//! The admin API: plain JSON, for a bearer token. A console session opens nothing here.

use std::sync::Arc;

use axum::{
    Json, Router,
    extract::{Path, RawQuery, rejection::PathRejection},
    http::{StatusCode, header::WWW_AUTHENTICATE},
    response::{IntoResponse, Response},
    routing::{any, get, post},
};
use medevents_shared::{
    admin::{Admin, DeliveryFilter, Filter, Reason, Role, unusable},
    refusal::{Failure, Refusal, not_found},
};
use serde::{Deserialize, Serialize, de::DeserializeOwned};
use serde_json::{Map, Value, json};
use tokio_util::io::SyncIoBridge;
use uuid::Uuid;

use super::{
    REDIS_PATIENCE, kinds,
    params::{Params, path_id},
};
use crate::{
    App,
    http::{Call, Rejection},
};

pub fn router() -> Router<Arc<App>> {
    Router::new()
        .route("/admin/api/backlog", get(backlog))
        .route("/admin/api/obstacles", get(obstacles))
        .route("/admin/api/workers", get(workers))
        .route("/admin/api/workers/concurrency", post(set_concurrency))
        .route("/admin/api/operations/{kind}/pause", post(|kind, call| set_paused(kind, call, true)))
        .route("/admin/api/operations/{kind}/resume", post(|kind, call| set_paused(kind, call, false)))
        .route("/admin/api/jobs", get(jobs))
        .route("/admin/api/jobs/retry", post(retry_jobs))
        .route("/admin/api/jobs/discard", post(discard_jobs))
        .route("/admin/api/jobs/{id}", get(job))
        .route("/admin/api/jobs/{id}/retry", post(retry_job))
        .route("/admin/api/jobs/{id}/discard", post(discard_job))
        .route("/admin/api/jobs/{id}/reveal", post(reveal))
        .route("/admin/api/failures", get(failures))
        .route("/admin/api/deliveries", get(deliveries))
        .route("/admin/api/deliveries/retry", post(retry_deliveries))
        .route("/admin/api/deliveries/{id}/retry", post(retry_delivery))
        .route("/admin/api/deliveries/discard", post(discard_deliveries))
        .route("/admin/api/deliveries/{id}/discard", post(discard_delivery))
        .route("/admin/api/audit", get(audit))
        .route("/admin/api/inbox", get(inbox))
        .route("/admin/api/import", post(import))
        .route("/admin/api/{*unknown}", any(async |_: Call| Problem::from(not_found("No such route"))))
        .method_not_allowed_fallback(async |_: Call| {
            Problem::from(Refusal::new(405, "This route does not take that method"))
        })
}

struct Problem(Rejection);

impl<F: Into<Failure>> From<F> for Problem {
    fn from(failure: F) -> Self {
        Self(failure.into().into())
    }
}

impl IntoResponse for Problem {
    fn into_response(self) -> Response {
        let (status, error) = self.0.into_parts();
        let challenge = (status == StatusCode::UNAUTHORIZED).then_some([(WWW_AUTHENTICATE, "Bearer")]);
        (status, challenge, Json(json!({"error": error}))).into_response()
    }
}

type Answer = Result<Response, Problem>;

fn ok(body: impl Serialize) -> Answer {
    Ok(Json(body).into_response())
}

/// Comes before the request is read, so that a stranger learns nothing from how it is refused.
async fn admit(call: &Call, role: Role) -> Result<Admin, Failure> {
    let unknown = || Refusal::new(401, "Invalid admin token");
    let token = call.bearer().ok_or_else(unknown)?;
    let admin = Admin::with_token(&call.app.services, kinds(), token).await?.ok_or_else(unknown)?;
    admin.require(role)?;
    Ok(admin)
}

/// Every body refuses keys that it does not know: a mistyped `dry_run` must not retry anything.
async fn body<T: DeserializeOwned>(call: &Call) -> Result<T, Refusal> {
    let bytes = call.bytes().await?;
    let text = if bytes.trim_ascii().is_empty() { b"{}" } else { &bytes[..] };
    let fields: Map<String, Value> = serde_json::from_slice(text)
        .map_err(|error| Refusal::new(400, format!("The body must be a JSON object: {error}")))?;
    serde_json::from_value(fields.into()).map_err(|error| unusable(format!("The body cannot be used: {error}")))
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Why {
    reason: Option<String>,
}

async fn required_reason(call: &Call) -> Result<Reason, Refusal> {
    Reason::required(body::<Why>(call).await?.reason.as_deref())
}

async fn backlog(call: Call) -> Answer {
    ok(admit(&call, Role::Viewer).await?.backlog().await?)
}

async fn obstacles(call: Call) -> Answer {
    ok(json!({"data": admit(&call, Role::Viewer).await?.obstacles(Some(&call.app.queue), REDIS_PATIENCE).await?}))
}

async fn workers(call: Call) -> Answer {
    ok(admit(&call, Role::Viewer).await?.fleet().await?)
}

async fn set_concurrency(call: Call) -> Answer {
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

async fn set_paused(kind: Result<Path<String>, PathRejection>, call: Call, paused: bool) -> Answer {
    let (admin, kind) = (admit(&call, Role::Operator).await?, kind.map(|kind| kind.0).unwrap_or_default());
    let reason = Reason::optional(body::<Why>(&call).await?.reason.as_deref())?;
    admin.set_paused(&kind, paused, reason.as_ref()).await?;
    ok(json!({"kind": kind, "paused": paused}))
}

async fn jobs(RawQuery(query): RawQuery, call: Call) -> Answer {
    let (admin, query) = (admit(&call, Role::Viewer).await?, Params::of_query(query));
    ok(admin.jobs(&query.filter()?, query.uuid("before")?, query.page_size()?).await?)
}

async fn job(call: Call) -> Answer {
    ok(admit(&call, Role::Viewer).await?.job(path_id(&call)?).await?)
}

async fn failures(RawQuery(query): RawQuery, call: Call) -> Answer {
    let (admin, filter) = (admit(&call, Role::Viewer).await?, Params::of_query(query).filter()?);
    ok(admin.all_failures(&filter).await?)
}

async fn retry_job(call: Call) -> Answer {
    #[derive(Deserialize)]
    #[serde(deny_unknown_fields)]
    struct Wanted {
        reason: Option<String>,
        #[serde(default)]
        force: bool,
    }
    let (admin, id) = (admit(&call, Role::Retrier).await?, path_id(&call)?);
    let Wanted { reason, force } = body(&call).await?;
    admin.retry_job(id, &Reason::required(reason.as_deref())?, force).await?;
    ok(admin.job(id).await?)
}

/// Which jobs, and why. A dry run has no reason.
async fn many_jobs(call: &Call) -> Result<(Filter, Option<Reason>), Refusal> {
    #[derive(Deserialize)]
    struct Wanted {
        reason: Option<String>,
        #[serde(default)]
        dry_run: bool,
        #[serde(flatten)]
        filter: Filter,
        #[serde(flatten)]
        unknown: Map<String, Value>,
    }
    let Wanted { reason, dry_run, filter, unknown } = body(call).await?;
    if let Some(name) = unknown.keys().next() {
        return Err(unusable(format!("The body cannot be used: unknown field `{name}`")));
    }
    Ok((filter, (!dry_run).then(|| Reason::required(reason.as_deref())).transpose()?))
}

async fn retry_jobs(call: Call) -> Answer {
    let admin = admit(&call, Role::Retrier).await?;
    match many_jobs(&call).await? {
        (filter, None) => ok(admin.count_retry(&filter).await?),
        (filter, Some(reason)) => ok(admin.retry_jobs(&filter, &reason).await?.0),
    }
}

async fn discard_job(call: Call) -> Answer {
    let (admin, id) = (admit(&call, Role::Operator).await?, path_id(&call)?);
    admin.discard_job(id, &required_reason(&call).await?).await?;
    ok(admin.job(id).await?)
}

async fn discard_jobs(call: Call) -> Answer {
    let admin = admit(&call, Role::Operator).await?;
    match many_jobs(&call).await? {
        (filter, None) => ok(admin.count_discard(&filter).await?),
        (filter, Some(reason)) => ok(admin.discard_jobs(&filter, &reason).await?.0),
    }
}

async fn reveal(call: Call) -> Answer {
    let admin = admit(&call, Role::Operator).await?;
    ok(admin.reveal(path_id(&call)?, &required_reason(&call).await?).await?)
}

async fn deliveries(RawQuery(query): RawQuery, call: Call) -> Answer {
    let (admin, query) = (admit(&call, Role::Viewer).await?, Params::of_query(query));
    let page = admin.troubled_deliveries(query.text("channel"), query.uuid("before")?, query.page_size()?).await?;
    ok(json!({"data": page.data, "next": page.next, "channels": admin.channels().await?}))
}

async fn retry_delivery(call: Call) -> Answer {
    let admin = admit(&call, Role::Retrier).await?;
    admin.retry_delivery(path_id(&call)?, &required_reason(&call).await?).await?;
    ok(json!({"count": 1}))
}

async fn retry_deliveries(call: Call) -> Answer {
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

async fn discard_delivery(call: Call) -> Answer {
    let admin = admit(&call, Role::Operator).await?;
    admin.discard_delivery(path_id(&call)?, &required_reason(&call).await?).await?;
    ok(json!({"count": 1}))
}

async fn discard_deliveries(call: Call) -> Answer {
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

async fn audit(RawQuery(query): RawQuery, call: Call) -> Answer {
    let (admin, query) = (admit(&call, Role::Viewer).await?, Params::of_query(query));
    ok(admin.audit_log(query.parsed("before", "a whole number")?, query.page_size()?).await?)
}

async fn inbox(RawQuery(query): RawQuery, call: Call) -> Answer {
    let (admin, query) = (admit(&call, Role::Viewer).await?, Params::of_query(query));
    ok(json!({"data": admin.inbox(query.text("channel"), query.uuid("job_id")?, query.page_size()?).await?}))
}

/// The body streams into the import, so it may be of any size. A sender that stalls is dropped, to free the import's lock.
async fn import(RawQuery(query): RawQuery, call: Call) -> Answer {
    let (admin, query) = (admit(&call, Role::Operator).await?, Params::of_query(query));
    let dry_run = query.parsed("dry_run", "true or false")?.unwrap_or(false);
    let reason = Reason::optional(query.text("reason"))?;
    ok(admin.import(SyncIoBridge::new(call.into_reader()), dry_run, reason.as_ref()).await?)
}
