//! The export of traces. The SDK itself reads the settings for headers, time-outs, compression, sampling and batching.

use anyhow::{Context, Result};
use medevents_shared::settings::TelemetrySettings;
use opentelemetry::Key;
use opentelemetry_otlp::{Protocol, SpanExporter, WithExportConfig};
use opentelemetry_sdk::{Resource, trace::SdkTracerProvider};

/// `None` if traces are not to be exported. `doubts` gets each setting that cannot be heeded.
pub fn provider(settings: &TelemetrySettings, doubts: &mut Vec<String>) -> Result<Option<SdkTracerProvider>> {
    let Some(endpoint) = endpoint(settings).filter(|_| is_wanted(doubts)) else { return Ok(None) };
    if given("OTEL_PROPAGATORS").is_some_and(|names| names != "tracecontext") {
        doubts.push("OTEL_PROPAGATORS is ignored: traces are passed on as tracecontext alone".to_owned());
    }
    let exporter = SpanExporter::builder().with_http().with_protocol(protocol(doubts)).with_endpoint(endpoint).build();
    let exporter = exporter.context("cannot use the OTEL_EXPORTER_OTLP_ settings")?;
    Ok(Some(SdkTracerProvider::builder().with_batch_exporter(exporter).with_resource(resource()).build()))
}

fn endpoint(settings: &TelemetrySettings) -> Option<String> {
    let under = |collector: &url::Url| format!("{}/v1/traces", collector.as_str().trim_end_matches('/'));
    settings.otlp_traces_endpoint.clone().map(String::from).or_else(|| settings.otlp_endpoint.as_ref().map(under))
}

fn is_wanted(doubts: &mut Vec<String>) -> bool {
    let exporters = given("OTEL_TRACES_EXPORTER").unwrap_or_else(|| "otlp".to_owned());
    if exporters.split(',').any(|name| !["otlp", "none"].contains(&name.trim())) {
        doubts.push("OTEL_TRACES_EXPORTER is heeded only for otlp and none".to_owned());
    }
    exporters.split(',').any(|name| name.trim() == "otlp") && given("OTEL_SDK_DISABLED").as_deref() != Some("true")
}

fn protocol(doubts: &mut Vec<String>) -> Protocol {
    match given("OTEL_EXPORTER_OTLP_TRACES_PROTOCOL").or_else(|| given("OTEL_EXPORTER_OTLP_PROTOCOL")).as_deref() {
        None | Some("http/protobuf") => Protocol::HttpBinary,
        Some("http/json") => Protocol::HttpJson,
        Some(_) => {
            doubts.push(
                "OTEL_EXPORTER_OTLP_PROTOCOL is ignored: traces go as http/protobuf, usually to port 4318".to_owned(),
            );
            Protocol::HttpBinary
        }
    }
}

/// The service has our name unless the settings give it another.
fn resource() -> Resource {
    let described = Resource::builder().build();
    match described.get(&Key::new("service.name")) {
        Some(name) if !name.as_str().starts_with("unknown_service") => described,
        _ => Resource::builder().with_service_name("medevents").build(),
    }
}

fn given(name: &str) -> Option<String> {
    std::env::var(name).ok().map(|value| value.trim().to_lowercase()).filter(|value| !value.is_empty())
}
