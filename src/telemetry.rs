//! Logs, on standard error.

use std::io::{IsTerminal, stderr};

use anyhow::{Context, Result};
use medevents_shared::settings::Settings;
use tracing_subscriber::{EnvFilter, Layer, fmt, layer::SubscriberExt, util::SubscriberInitExt};

/// Libraries may log URLs and statements, which hold patients' ids, so they stay silent at any level.
const SILENT_LIBRARIES: &str = "apalis=off,apalis_core=off,apalis_redis=off,h2=off,hyper=off,hyper_util=off,object_store=off,redis=off,reqwest=off,sqlx=off";

pub fn start(settings: &Settings) -> Result<()> {
    let filter = EnvFilter::try_new(format!("{},{SILENT_LIBRARIES}", settings.telemetry.log_filter))
        .context("RUST_LOG is not valid")?;
    let logs = match settings.telemetry.json_logs {
        true => fmt::layer().with_writer(stderr).json().flatten_event(true).with_span_list(false).boxed(),
        false => fmt::layer().with_writer(stderr).with_ansi(stderr().is_terminal()).with_target(false).boxed(),
    };
    Ok(tracing_subscriber::registry().with(logs.with_filter(filter)).try_init()?)
}
