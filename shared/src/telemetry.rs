//! Carries a trace from the API through the job row to the worker and its deliveries, and measures pools.

use std::collections::HashMap;

use opentelemetry::propagation::TextMapPropagator;
use opentelemetry_sdk::propagation::TraceContextPropagator;
use parking_lot::Mutex;
use tracing::Span;
use tracing_opentelemetry::OpenTelemetrySpanExt;

use crate::db::Pool;

const HEADER: &str = "traceparent";

/// The current span as a W3C `traceparent`; `None` while traces are not exported.
pub fn trace_parent() -> Option<String> {
    let mut carrier = HashMap::new();
    TraceContextPropagator::new().inject_context(&Span::current().context(), &mut carrier);
    carrier.remove(HEADER)
}

/// Makes `span`, which must not have been entered yet, a child of `trace_parent`.
pub fn continue_trace(span: &Span, trace_parent: Option<&str>) {
    if let Some(parent) = trace_parent {
        let carrier = HashMap::from([(HEADER.to_owned(), parent.to_owned())]);
        // Fails only when traces are not exported.
        let _ = span.set_parent(TraceContextPropagator::new().extract(&carrier));
    }
}

static POOLS: Mutex<Vec<Pool>> = Mutex::new(Vec::new());

/// Adds the pool to those that [`measure_pools`] reports. This keeps it alive for the life of the process.
pub fn watch_pool(pool: &Pool) {
    POOLS.lock().push(pool.clone());
}

pub fn measure_pools() {
    for pool in POOLS.lock().iter() {
        let (name, deadpool::Status { size, available: idle, max_size: most, .. }) = (pool.name(), pool.status());
        metrics::gauge!("medevents_pool_connections", "pool" => name, "state" => "busy")
            .set(size.saturating_sub(idle) as f64);
        metrics::gauge!("medevents_pool_connections", "pool" => name, "state" => "idle").set(idle as f64);
        metrics::gauge!("medevents_pool_max_connections", "pool" => name).set(most as f64);
    }
}
