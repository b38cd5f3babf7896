//! A job at its URL.

use std::time::Duration;

use axum::http::StatusCode;
use medevents_medical::{
    approval::withhold_groups,
    base::{
        refusal::not_found,
        time::{self, Timestamp},
    },
};
use medevents_shared::jobs::polling::{self, Polled};
use serde_json::{Value, json};
use tokio::time::timeout;
use uuid::Uuid;

use crate::{
    App,
    auth::Caller,
    http::{Rejection, Reply},
};

/// How often a waiting request reads the job again, in case the notice of its end was lost or Redis is down.
const RECHECK: Duration = Duration::from_millis(500);

fn link(id: Uuid) -> String {
    format!("/jobs/{id}")
}

pub fn pending(status: StatusCode, id: Uuid, eta: Timestamp) -> Reply {
    job(status, id, eta, json!({"status": "pending", "links": [{"entity": "job", "href": link(id)}]}))
}

/// `data` gets no field that the official job lacks: clients merge it into the record that they asked for.
fn job(status: StatusCode, id: Uuid, eta: Timestamp, mut data: Value) -> Reply {
    data["eta"] = json!(time::render(eta));
    Reply::new(status, data).located_at(link(id)).with_error_at("/data/error")
}

/// Waits up to `wait` for the job to end, holding no connection meanwhile. A job still pending answers `pending_status`.
pub async fn show(
    app: &App,
    caller: &Caller,
    id: Uuid,
    wait: Duration,
    pending_status: StatusCode,
) -> Result<Reply, Rejection> {
    let started = tokio::time::Instant::now();
    let waiter = (!wait.is_zero()).then(|| app.waiters.join(id));
    loop {
        let found = polling::find(&app.services.db, &app.services.keys, id, caller.legal_entity_id).await?;
        let Polled { user_id: sender, eta, status_code, result } = found.ok_or_else(|| not_found("Job not found"))?;
        if let (Some(status_code), Some(mut result)) = (status_code, result) {
            if sender != caller.user_id {
                withhold_secrets(&mut result);
            }
            return Ok(finished(id, eta, status_code, result));
        }
        match (&waiter, wait.saturating_sub(started.elapsed())) {
            (Some(waiter), left) if !left.is_zero() && !app.stop.is_cancelled() => {
                drop(timeout(left.min(RECHECK), waiter.notified()).await)
            }
            _ => return Ok(pending(pending_status, id, eta)),
        }
    }
}

/// Removes what a colleague may not see, who may have fewer rights than the job's sender.
fn withhold_secrets(result: &mut Value) {
    if let Some(approval) = result.get_mut("response_data") {
        withhold_groups(approval, false);
    }
    if let Some(Value::Object(error)) = result.get_mut("error") {
        error.remove("paths");
        // These parameters would tell how much of a care plan's activity is left to order.
        let items = error.get_mut("invalid").and_then(Value::as_array_mut).into_iter().flatten();
        let quantities = items.filter(|item| item["entry"] == "$.quantity.value");
        quantities.filter_map(|item| item.pointer_mut("/rules/0/params")).for_each(|params| *params = json!([]));
    }
}

/// A result with links is sent as 303, but with no `Location`: a client would follow it and lose the job's answer.
fn finished(id: Uuid, eta: Timestamp, status_code: i16, mut data: Value) -> Reply {
    let status = if data["links"].is_array() { StatusCode::SEE_OTHER } else { StatusCode::OK };
    data["status"] = json!(if status_code == 200 { "processed" } else { "failed" });
    data["status_code"] = json!(status_code);
    job(status, id, eta, data)
}
