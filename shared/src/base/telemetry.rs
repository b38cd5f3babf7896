//! Carries a trace from the API through the job row to the worker and its deliveries, and measures pools.

use std::{
    collections::HashMap,
    sync::{Mutex, PoisonError},
};

use opentelemetry::propagation::TextMapPropagator;
use opentelemetry_sdk::propagation::TraceContextPropagator;
use sqlx::PgPool;
use tracing::Span;
use tracing_opentelemetry::OpenTelemetrySpanExt;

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

static POOLS: Mutex<Vec<(&str, PgPool)>> = Mutex::new(Vec::new());

/// Keeps the pool for the life of the process.
pub fn watch_pool(name: &'static str, pool: &PgPool) {
    POOLS.lock().unwrap_or_else(PoisonError::into_inner).push((name, pool.clone()));
}

pub fn measure_pools() {
    for (name, pool) in POOLS.lock().unwrap_or_else(PoisonError::into_inner).iter() {
        let (open, idle) = (f64::from(pool.size()), pool.num_idle() as f64);
        metrics::gauge!("medevents_pool_connections", "pool" => *name, "state" => "busy").set((open - idle).max(0.0));
        metrics::gauge!("medevents_pool_connections", "pool" => *name, "state" => "idle").set(idle);
        metrics::gauge!("medevents_pool_max_connections", "pool" => *name).set(pool.options().get_max_connections());
    }
}
