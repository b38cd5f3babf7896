//! Finding, retrying, discarding and revealing jobs.

use medevents_medical::base::refusal::Refusal;
use medevents_shared::{
    admin::{Reason, Role, unusable},
    jobs::admin::Filter,
};
use serde::Deserialize;
use serde_json::{Map, Value};

use super::exchange::{Answer, admit, admit_with_query, body, ok, required_reason};
use crate::{
    admin::params::{FILTER, path_id},
    http::Call,
};

pub async fn jobs(call: Call) -> Answer {
    let (admin, query) = admit_with_query(&call, Role::Viewer, &[FILTER, &["before", "limit"]].concat()).await?;
    ok(admin.jobs(&query.filter()?, query.uuid("before")?, query.page_size()?).await?)
}

pub async fn job(call: Call) -> Answer {
    ok(admit(&call, Role::Viewer).await?.job(path_id(&call)?).await?)
}

pub async fn failures(call: Call) -> Answer {
    let (admin, query) = admit_with_query(&call, Role::Viewer, FILTER).await?;
    ok(admin.all_failures(&query.filter()?).await?)
}

pub async fn retry_job(call: Call) -> Answer {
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

/// Reads the body of an action on many jobs: the filter and the reason. A reason of `None` means a dry run.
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

pub async fn retry_jobs(call: Call) -> Answer {
    let admin = admit(&call, Role::Retrier).await?;
    match many_jobs(&call).await? {
        (filter, None) => ok(admin.count_retry(&filter).await?),
        (filter, Some(reason)) => ok(admin.retry_jobs(&filter, &reason).await?.0),
    }
}

pub async fn discard_job(call: Call) -> Answer {
    let (admin, id) = (admit(&call, Role::Operator).await?, path_id(&call)?);
    admin.discard_job(id, &required_reason(&call).await?).await?;
    ok(admin.job(id).await?)
}

pub async fn discard_jobs(call: Call) -> Answer {
    let admin = admit(&call, Role::Operator).await?;
    match many_jobs(&call).await? {
        (filter, None) => ok(admin.count_discard(&filter).await?),
        (filter, Some(reason)) => ok(admin.discard_jobs(&filter, &reason).await?.0),
    }
}

pub async fn reveal(call: Call) -> Answer {
    let admin = admit(&call, Role::Operator).await?;
    ok(admin.reveal(path_id(&call)?, &required_reason(&call).await?).await?)
}
