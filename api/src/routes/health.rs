//! For load balancers and orchestrators.

use std::time::Duration;

use medevents_shared::db::Outage;
use serde_json::json;
use tokio::time::timeout;

use super::route::{Gives, Route};
use crate::http::{Answer, Call, Reply};

const POSTGRES_PATIENCE: Duration = Duration::from_secs(4);
const REDIS_PATIENCE: Duration = Duration::from_millis(500);

pub fn routes() -> [Route; 2] {
    [
        Route::get("/health/live", live).named("health.live", "Whether the process answers"),
        Route::get("/health/ready", ready).named("health.ready", "Whether it can accept jobs"),
    ]
    .map(|route| route.open().gives(Gives::One("Health")))
}

async fn live() -> Reply {
    Reply::ok(json!({"status": "ok"}))
}

/// Redis is reported but not required: jobs are accepted without it.
async fn ready(call: Call) -> Answer {
    let answered = timeout(POSTGRES_PATIENCE, sqlx::query("select").execute(&call.app.services.db)).await;
    answered.map_err(|_| Outage("PostgreSQL does not answer".to_owned()))??;
    let has_redis = matches!(timeout(REDIS_PATIENCE, call.app.queue.ping()).await, Ok(Ok(_)));
    Ok(Reply::ok(json!({"status": "ok", "postgresql": "up", "redis": if has_redis { "up" } else { "down" }})))
}
