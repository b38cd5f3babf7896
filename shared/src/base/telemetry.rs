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

use super::db::Lane;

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
static LANES: Mutex<Vec<Lane>> = Mutex::new(Vec::new());

/// Adds the pool to those that [`measure_pools`] reports. This keeps it alive for the life of the process.
pub fn watch_pool(name: &'static str, pool: &PgPool) {
    POOLS.lock().unwrap_or_else(PoisonError::into_inner).push((name, pool.clone()));
}

#[doc(hidden)]
pub fn watch_lane(lane: &Lane) {
    LANES.lock().unwrap_or_else(PoisonError::into_inner).push(lane.clone());
}

pub fn measure_pools() {
    for (name, pool) in POOLS.lock().unwrap_or_else(PoisonError::into_inner).iter() {
        let (open, idle) = (pool.size() as usize, pool.num_idle());
        measure(name, open.saturating_sub(idle), idle, pool.options().get_max_connections() as usize);
    }
    for lane in LANES.lock().unwrap_or_else(PoisonError::into_inner).iter() {
        measure(lane.name(), lane.busy(), lane.idle(), lane.width());
    }
}

fn measure(pool: &'static str, busy: usize, idle: usize, most: usize) {
    metrics::gauge!("medevents_pool_connections", "pool" => pool, "state" => "busy").set(busy as f64);
    metrics::gauge!("medevents_pool_connections", "pool" => pool, "state" => "idle").set(idle as f64);
    metrics::gauge!("medevents_pool_max_connections", "pool" => pool).set(most as f64);
}
