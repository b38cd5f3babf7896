//! A valid request of every operation for one patient, and what they must come to. The fault suite and the benchmark send them.

pub mod care;
pub mod journeys;
pub mod orders;
pub mod referrals;

use medevents::sandbox::Chart;
use orders::Order;
use serde_json::Value;

/// How many requests [`journey`] gives.
pub const JOURNEY_JOBS: u32 = journeys::JOBS_PER_JOURNEY + care::JOBS + referrals::JOBS;

/// The requests that follow [`orders::orders`], in their order. Adds what they need to the chart's import `entries`.
pub fn journey(chart: Chart, entries: &mut Vec<Value>) -> Vec<Order> {
    let (added, (for_care, care)) = (journeys::entries(chart, entries), care::of(chart, entries));
    let (for_referrals, referrals) = referrals::of(chart);
    let orders = journeys::orders(chart, &added).into_iter().chain(care).chain(referrals).collect();
    entries.extend(added.into_iter().chain(for_care).chain(for_referrals));
    orders
}

/// An order's path is under its patient's, unless it begins with a slash.
pub fn full_path(chart: Chart, path: &str) -> String {
    if path.starts_with('/') { path.to_owned() } else { format!("/api/patients/{}/{path}", chart.patient()) }
}
