//! The standard `OTEL_` settings.

use nix::sys::signal::Signal;
use reqwest::Method;

use crate::support::*;

/// What a collector gets from an API that has these lines in its `.env` and serves one request; and the API's log.
fn exported(lines: &str) -> (Vec<Received>, String) {
    let (install, collector) = (Install::new(&[]), Outside::start());
    std::fs::write(install.folder.join(".env"), lines.replace("URL", &collector.url)).unwrap();
    let (mut api, url) = install.start_api();
    assert_eq!(
        Answer::to(reqwest::blocking::Client::new().request(Method::GET, format!("{url}/api/jobs/1"))).status,
        401
    );
    api.stop_with(Signal::SIGTERM);
    (collector.received(|_| true), api.log())
}

#[test]
fn they_are_heeded_from_the_env_file() {
    let (batches, _) = exported(
        "OTEL_EXPORTER_OTLP_TRACES_ENDPOINT=URL/own/path
         OTEL_EXPORTER_OTLP_PROTOCOL=http/json
         OTEL_EXPORTER_OTLP_HEADERS=x-key=a%20b
         OTEL_RESOURCE_ATTRIBUTES=service.name=night,region=west",
    );
    let Received { path, headers, json, .. } = &batches[0];
    assert_eq!((path.as_str(), headers["x-key"].to_str().unwrap()), ("/own/path", "a b"));
    let attributes = json["resourceSpans"][0]["resource"]["attributes"].as_array().unwrap();
    for (key, value) in [("service.name", "night"), ("region", "west")] {
        assert!(attributes.contains(&json!({"key": key, "value": {"stringValue": value}})), "{key}");
    }
}

#[test]
fn each_way_of_switching_the_export_off_works() {
    for off in ["OTEL_SDK_DISABLED=TRUE", "OTEL_TRACES_EXPORTER=none", "OTEL_TRACES_SAMPLER=always_off"] {
        assert_eq!(exported(&format!("OTEL_EXPORTER_OTLP_ENDPOINT=URL\n{off}")).0.len(), 0, "{off}");
    }
}

#[test]
fn gzip_is_heeded_and_grpc_is_warned_of() {
    let (batches, log) = exported(
        "OTEL_EXPORTER_OTLP_ENDPOINT=URL\nOTEL_EXPORTER_OTLP_COMPRESSION=gzip\nOTEL_EXPORTER_OTLP_PROTOCOL=grpc",
    );
    assert_eq!((&*batches[0].path, batches[0].headers["content-encoding"].to_str().unwrap()), ("/v1/traces", "gzip"));
    assert!(log.contains("OTEL_EXPORTER_OTLP_PROTOCOL is ignored"));
}
