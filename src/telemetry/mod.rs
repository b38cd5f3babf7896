//! Logs on standard error, traces over OTLP, and metrics for Prometheus.

mod otlp;
mod prometheus;

use std::{
    io::{IsTerminal, stderr},
    time::Duration,
};

use anyhow::{Context, Result};
use medevents_shared::settings::Settings;
use opentelemetry::trace::TracerProvider;
use opentelemetry_sdk::trace::SdkTracerProvider;
pub use prometheus::{Reports, serve_metrics};
use tracing::Level;
use tracing_subscriber::{EnvFilter, Layer, filter::Targets, fmt, layer::SubscriberExt, util::SubscriberInitExt};

/// Libraries may log URLs and statements, which hold patients' ids, so they stay silent at any level.
const SILENT_LIBRARIES: &str = "apalis=off,apalis_core=off,apalis_redis=off,h2=off,hyper=off,hyper_util=off,object_store=off,redis=off,reqwest=off,sqlx=off";
const LAST_EXPORT: Duration = Duration::from_secs(2);

/// Sends the spans that are left when it is dropped.
#[must_use]
pub struct Traces(Option<SdkTracerProvider>);

impl Drop for Traces {
    fn drop(&mut self) {
        if let Some(Err(error)) = self.0.as_ref().map(|provider| provider.shutdown_with_timeout(LAST_EXPORT)) {
            tracing::warn!("the last traces were not exported: {error}");
        }
    }
}

pub fn log_filter(settings: &Settings) -> Result<EnvFilter> {
    EnvFilter::try_new(format!("{},{SILENT_LIBRARIES}", settings.telemetry.log_filter)).context("RUST_LOG is not valid")
}

pub fn start(settings: &Settings) -> Result<Traces> {
    let filter = log_filter(settings)?;
    let logs = match settings.telemetry.json_logs {
        true => fmt::layer().with_writer(stderr).json().flatten_event(true).with_span_list(false).boxed(),
        false => fmt::layer().with_writer(stderr).with_ansi(stderr().is_terminal()).with_target(false).boxed(),
    };
    let mut doubts = Vec::new();
    let provider = otlp::provider(&settings.telemetry, &mut doubts)?;
    // Our own spans only, whatever RUST_LOG says.
    let traces = provider.as_ref().map(|provider| {
        let layer = tracing_opentelemetry::layer().with_tracer(provider.tracer("medevents"));
        layer.with_location(false).with_threads(false).with_filter(Targets::new().with_target("medevents", Level::INFO))
    });
    tracing_subscriber::registry().with(logs.with_filter(filter)).with(traces).try_init()?;
    doubts.iter().for_each(|doubt| tracing::warn!("{doubt}"));
    Ok(Traces(provider))
}
