//! What the console's forms do. Each then leads to a page that shows the audit entry it made.

use axum::response::{IntoResponse, Redirect};
use medevents_shared::admin::{AuditEntry, Reason, Role};

use super::visit::{Shown, Visit};
use crate::admin::params::path_id;

fn done(path: &str, entry: &AuditEntry) -> Shown {
    Ok(Redirect::to(&format!("{path}?done={}", entry.id)).into_response())
}

pub async fn retry_job(Visit { admin, params, call, .. }: Visit) -> Shown {
    admin.require(Role::Retrier)?;
    let (id, reason) = (path_id(&call)?, Reason::required(params.text("reason"))?);
    done(&format!("/admin/jobs/{id}"), &admin.retry_job(id, &reason, params.text("force").is_some()).await?)
}

pub async fn retry_jobs(Visit { admin, params, .. }: Visit) -> Shown {
    admin.require(Role::Retrier)?;
    let (_, entry) = admin.retry_jobs(&params.filter()?, &Reason::required(params.text("reason"))?).await?;
    done("/admin/jobs", &entry)
}

pub async fn retry_deliveries(Visit { admin, params, .. }: Visit) -> Shown {
    admin.require(Role::Retrier)?;
    let reason = Reason::required(params.text("reason"))?;
    let entry = match params.uuid("delivery")? {
        Some(id) => admin.retry_delivery(id, &reason).await?,
        None => admin.retry_deliveries(params.text("channel"), &reason).await?.1,
    };
    done("/admin/deliveries", &entry)
}

pub async fn discard_job(Visit { admin, params, call, .. }: Visit) -> Shown {
    admin.require(Role::Operator)?;
    let (id, reason) = (path_id(&call)?, Reason::required(params.text("reason"))?);
    done(&format!("/admin/jobs/{id}"), &admin.discard_job(id, &reason).await?)
}

pub async fn discard_jobs(Visit { admin, params, .. }: Visit) -> Shown {
    admin.require(Role::Operator)?;
    let (_, entry) = admin.discard_jobs(&params.filter()?, &Reason::required(params.text("reason"))?).await?;
    done("/admin/jobs", &entry)
}

pub async fn discard_deliveries(Visit { admin, params, .. }: Visit) -> Shown {
    admin.require(Role::Operator)?;
    let reason = Reason::required(params.text("reason"))?;
    done("/admin/deliveries", &admin.discard_deliveries(&params.delivery_filter()?, &reason).await?.1)
}

pub async fn set_paused(Visit { admin, params, .. }: Visit) -> Shown {
    let (kind, reason) = (params.text("kind").unwrap_or_default(), Reason::optional(params.text("reason"))?);
    done("/admin/workers", &admin.set_paused(kind, params.text("resume").is_none(), reason.as_ref()).await?)
}

pub async fn set_concurrency(Visit { admin, params, .. }: Visit) -> Shown {
    let (slots, reason) = (params.parsed("concurrency", "a whole number")?, Reason::optional(params.text("reason"))?);
    done("/admin/workers", &admin.set_concurrency(slots, reason.as_ref()).await?)
}
