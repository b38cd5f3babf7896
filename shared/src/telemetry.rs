//! Carries a trace from the API through the job row to the worker and its deliveries.

use std::collections::HashMap;

use opentelemetry::propagation::TextMapPropagator;
use opentelemetry_sdk::propagation::TraceContextPropagator;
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
