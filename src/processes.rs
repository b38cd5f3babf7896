//! The long-running processes of the Procfile.

use anyhow::Result;
use medevents_medical::Operation;
use medevents_shared::{db, services::Services, settings::Settings, store::dictionaries};
use tokio::signal::unix::{SignalKind, signal};
use tokio_util::sync::CancellationToken;

use crate::{
    migrations::open_services,
    telemetry::{self, Reports},
};

pub use crate::listener::listen;

/// The least length in bytes that Standard Webhooks allows for a secret.
const SHORTEST_WEBHOOK_KEY: usize = 24;

pub async fn api(settings: Settings) -> Result<()> {
    let stop = stop_signal()?;
    let _traces = telemetry::start(&settings)?;
    warn_of_doubtful_settings(&settings);
    let services = open_services(settings).await?;
    warn_of_dictionaries(&services).await?;
    let listener = listen(&services.settings.api.host, services.settings.api.port, "PORT").await?;
    telemetry::serve_metrics(&services, Reports::ProcessAndQueue).await?;
    tracing::info!(address = %listener.local_addr()?, "api is listening");
    medevents_api::serve(services, listener, stop).await
}

pub async fn worker(settings: Settings, operations: Vec<&'static Operation>) -> Result<()> {
    let stop = stop_signal()?;
    let _traces = telemetry::start(&settings)?;
    warn_of_doubtful_settings(&settings);
    let services = open_services(settings).await?;
    warn_of_dictionaries(&services).await?;
    telemetry::serve_metrics(&services, Reports::Process).await?;
    medevents_worker::run(services, operations, stop).await
}

async fn warn_of_dictionaries(services: &Services) -> Result<()> {
    for (notice, dictionaries) in dictionaries::unimported(&services.db).await?.notices() {
        tracing::warn!(dictionaries, "{notice}");
    }
    Ok(())
}

pub(crate) fn warn_of_doubtful_settings(settings: &Settings) {
    for (parameter, _) in db::ignored_parameters(settings) {
        tracing::warn!(parameter, "this parameter of DATABASE_URL is ignored");
    }
    for (name, _) in db::ignored_variables() {
        tracing::warn!(name, "this variable of libpq is ignored");
    }
    if settings.delivery.webhook_keys().any(|key| (1..SHORTEST_WEBHOOK_KEY).contains(&key.len())) {
        tracing::warn!(
            "EVENT_WEBHOOK_SECRET has under {SHORTEST_WEBHOOK_KEY} bytes; `openssl rand -base64 32` makes a longer one"
        );
    }
    if settings.redis_url.as_ref().is_some_and(|url| url.ends_with("#insecure")) {
        tracing::warn!("REDIS_URL ends in #insecure, so the server's certificate is not checked");
    }
}

/// The operations of this release.
pub fn kinds() -> Vec<&'static str> {
    medevents_medical::kinds()
}

/// Cancelled by Ctrl-C or SIGTERM.
pub fn stop_signal() -> Result<CancellationToken> {
    let stop = CancellationToken::new();
    for kind in [SignalKind::interrupt(), SignalKind::terminate()] {
        let (mut signals, stop) = (signal(kind)?, stop.clone());
        tokio::spawn(async move {
            signals.recv().await;
            stop.cancel();
        });
    }
    Ok(stop)
}
