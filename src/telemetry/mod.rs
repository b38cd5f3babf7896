//! Logs on standard error, traces over OTLP, and metrics for Prometheus.

mod prometheus;

use std::{
    io::{IsTerminal, stderr},
    time::Duration,
};

use anyhow::{Context, Result};
use medevents_shared::settings::Settings;
use opentelemetry::trace::TracerProvider;
use opentelemetry_otlp::{SpanExporter, WithExportConfig};
use opentelemetry_sdk::{Resource, trace::SdkTracerProvider};
pub use prometheus::{Reports, serve_metrics};
use tracing::Level;
use tracing_subscriber::{EnvFilter, Layer, filter::Targets, fmt, layer::SubscriberExt, util::SubscriberInitExt};
use url::Url;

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

pub fn start(settings: &Settings) -> Result<Traces> {
    let filter = EnvFilter::try_new(format!("{},{SILENT_LIBRARIES}", settings.telemetry.log_filter))
        .context("RUST_LOG is not valid")?;
    let logs = match settings.telemetry.json_logs {
        true => fmt::layer().with_writer(stderr).json().flatten_event(true).with_span_list(false).boxed(),
        false => fmt::layer().with_writer(stderr).with_ansi(stderr().is_terminal()).with_target(false).boxed(),
    };
    let provider = settings.telemetry.otlp_endpoint.as_ref().map(exporting_to).transpose()?;
    // Our own spans only, whatever RUST_LOG says.
    let traces = provider.as_ref().map(|provider| {
        let layer = tracing_opentelemetry::layer().with_tracer(provider.tracer("medevents"));
        layer.with_location(false).with_threads(false).with_filter(Targets::new().with_target("medevents", Level::INFO))
    });
    tracing_subscriber::registry().with(logs.with_filter(filter)).with(traces).try_init()?;
    Ok(Traces(provider))
}

fn exporting_to(collector: &Url) -> Result<SdkTracerProvider> {
    let endpoint = format!("{}/v1/traces", collector.as_str().trim_end_matches('/'));
    let exporter = SpanExporter::builder().with_http().with_endpoint(endpoint).build();
    let name = std::env::var("OTEL_SERVICE_NAME").unwrap_or_else(|_| "medevents".to_owned());
    Ok(SdkTracerProvider::builder()
        .with_batch_exporter(exporter.context("cannot use OTEL_EXPORTER_OTLP_ENDPOINT")?)
        .with_resource(Resource::builder().with_service_name(name).build())
        .build())
}
