//! For load balancers and orchestrators.

use std::time::Duration;

use futures::future::try_join;
use medevents_shared::{db::Outage, with_causes};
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
    let dry_run = timeout(POSTGRES_PATIENCE, try_join(call.app.gate.dry_run(), call.app.intake.dry_run())).await;
    let answered = dry_run.map_err(|_| Outage("PostgreSQL does not answer".to_owned()))?;
    answered.map_err(|error| Outage(with_causes(&error)))?;
    let has_redis = call.app.queue.probe(REDIS_PATIENCE).await.is_ok();
    Ok(Reply::ok(json!({"status": "ok", "postgresql": "up", "redis": if has_redis { "up" } else { "down" }})))
}
