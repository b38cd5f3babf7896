//! The HTTP side: authorises, accepts, and shows jobs and records. It holds no business rule.

mod admin;
mod auth;
mod http;
mod jobs;
mod routes;
mod sandbox;
mod stand_ins;

use std::sync::Arc;

use anyhow::Result;
use medevents_shared::{
    db,
    jobs::{admin::history, queue::Queue},
    services::Services,
    telemetry,
};
use tokio::net::TcpListener;
use tokio_util::sync::CancellationToken;

pub use sandbox::{Sandbox, signed_body};

/// What every handler shares.
struct App {
    services: Arc<Services>,
    queue: Queue,
    gate: auth::Gate,
    intake: jobs::Intake,
    waiters: Arc<jobs::Waiters>,
    bodies: http::BodyLimits,
    stop: CancellationToken,
    sandbox: Option<Sandbox>,
}

/// Serves until `stop`, then lets the requests under way finish.
pub async fn serve(services: Arc<Services>, listener: TcpListener, stop: CancellationToken) -> Result<()> {
    serve_with(services, listener, stop, None).await
}

/// As [`serve`], with the routes and the header that let a test suite drive a sandbox.
pub async fn serve_sandbox(
    services: Arc<Services>,
    listener: TcpListener,
    stop: CancellationToken,
    sandbox: Sandbox,
) -> Result<()> {
    serve_with(services, listener, stop, Some(sandbox)).await
}

async fn serve_with(
    services: Arc<Services>,
    listener: TcpListener,
    stop: CancellationToken,
    sandbox: Option<Sandbox>,
) -> Result<()> {
    let (keyed, general) = (db::keyed(db::options(&services.settings)?), services.db.clone());
    let keyed_db = db::Pool::new("intake", keyed, db::KEYED_CONNECTIONS as usize, db::REQUEST_PATIENCE)?;
    telemetry::watch_pool(&keyed_db);
    tokio::spawn(stop.clone().run_until_cancelled_owned(async move { history::keep_counting(&general).await }));
    let (queue, settings) = (services.queue()?, services.settings.api.clone());
    let backlog = jobs::Backlog::count(keyed_db.clone(), settings.max_pending_jobs).await?;
    tokio::spawn(stop.clone().run_until_cancelled_owned(backlog.clone().keep_counting()));
    let app = Arc::new(App {
        gate: auth::Gate::new(services.clone(), keyed_db.clone())?,
        intake: jobs::Intake::new(keyed_db, queue.accepted_signals(), backlog),
        waiters: jobs::Waiters::listening(queue.clone(), stop.clone()),
        bodies: http::BodyLimits::new(&settings),
        stop: stop.clone(),
        services,
        queue,
        sandbox,
    });
    let observe = axum::middleware::from_fn_with_state(settings.strict_responses, http::observe);
    let stand_ins = if app.sandbox.is_some() { stand_ins::router() } else { axum::Router::new() };
    let router =
        routes::router(app.sandbox.is_some()).merge(admin::router()).merge(stand_ins).layer(observe).with_state(app);
    http::serve(listener, router, &settings, stop).await;
    Ok(())
}
