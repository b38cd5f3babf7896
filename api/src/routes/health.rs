//! For load balancers and orchestrators.

use std::time::Duration;

use serde_json::json;
use tokio::time::timeout;

use crate::http::{Answer, Call, Reply};

pub async fn live() -> Reply {
    Reply::ok(json!({"status": "ok"}))
}

/// Redis is reported but not required: jobs are accepted without it.
pub async fn ready(call: Call) -> Answer {
    sqlx::query("select").execute(&call.app.services.db).await?;
    let has_redis = matches!(timeout(Duration::from_millis(500), call.app.queue.ping()).await, Ok(Ok(_)));
    Ok(Reply::ok(json!({"status": "ok", "postgresql": "up", "redis": if has_redis { "up" } else { "down" }})))
}
