//! A valid request of every operation for one patient, and what they must come to. The fault suite and the benchmark send them.

pub mod care;
pub mod journeys;
pub mod orders;

use medevents::sandbox::Chart;
use orders::Order;
use serde_json::Value;

/// How many requests [`journey`] gives.
pub const JOURNEY_JOBS: u32 = journeys::JOBS_PER_JOURNEY + care::JOBS;

/// The requests that follow [`orders::orders`], in their order. Adds what they need to the chart's import `entries`.
pub fn journey(chart: Chart, entries: &mut Vec<Value>) -> Vec<Order> {
    let (added, (for_care, care)) = (journeys::entries(chart, entries), care::of(chart, entries));
    let orders = journeys::orders(chart, &added).into_iter().chain(care).collect();
    entries.extend(added.into_iter().chain(for_care));
    orders
}
