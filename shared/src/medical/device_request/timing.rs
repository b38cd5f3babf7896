//! When a request was written (7) and when it applies (8).

use chrono::TimeDelta;

use super::Order;
use crate::{
    json::Shapes,
    records::kind,
    refusal::{Check, invalid, require},
};

/// Clinics' clocks run fast.
const CLOCK_TOLERANCE: TimeDelta = TimeDelta::seconds(60);

pub fn authored_on(order: &Order) -> Check {
    let (situation, authored_on) = (order.situation, order.authored_on);
    let refuse = |message: &str| invalid("$.authored_on", message);
    let today = situation.today();
    let earliest = today - TimeDelta::days(situation.rules().device_requests.delay_input_days);
    require(authored_on <= situation.at + CLOCK_TOLERANCE && authored_on.date_naive() >= earliest, || {
        refuse(&format!("Authored on date must be in range of {today} and {earliest}"))
    })?;

    let Some(encounter) = order.referenced("encounter", kind::ENCOUNTER) else { return Ok(()) };
    let not_before = |moment: &serde_json::Value| moment.moment().is_none_or(|moment| moment <= authored_on);
    require(not_before(&encounter.data["date"]), || {
        refuse("Authored on date must be greater or equal to Encounter start date")
    })?;
    require(not_before(&encounter.data["period"]["start"]), || {
        refuse("Authored on date must be greater than or equal to Encounter period start")
    })
}

pub fn occurrence(order: &Order) -> Check {
    require(order.start >= order.authored_on, || {
        invalid("$.occurrence_period.start", "Occurrence start date must be greater than or equal to authored on date")
    })?;
    require(order.end > order.start, || invalid("$.occurrence_period.end", "End date must be greater than start date"))
}
