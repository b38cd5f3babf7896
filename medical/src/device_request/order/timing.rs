//! Validation groups on time: when a request was written (7) and when it applies (8).

use chrono::TimeDelta;

use super::Order;
use crate::base::{
    refusal::{Check, general, invalid, require},
    time::{Timestamp, day_of},
};

pub fn authored_on(order: &Order) -> Check {
    let (facts, authored_on) = (order.facts, order.request.authored_on);
    let refuse = |message| invalid("$.authored_on", message);
    let today = facts.accepted.day();
    let earliest = today - TimeDelta::days(facts.settings.device_requests.delay_input_days);
    require(facts.accepted.has_reached(authored_on) && day_of(authored_on) >= earliest, || {
        invalid("$.authored_on", general!("Authored on date must be in range of {today} and {earliest}"))
    })?;

    let Some(encounter) = order.encounter() else { return Ok(()) };
    let not_before = |moment: Option<Timestamp>| moment.is_none_or(|moment| moment <= authored_on);
    require(not_before(encounter.date()), || {
        refuse("Authored on date must be greater or equal to Encounter start date")
    })?;
    require(not_before(encounter.period().start), || {
        refuse("Authored on date must be greater than or equal to Encounter period start")
    })
}

pub fn occurrence(order: &Order) -> Check {
    let period = &order.request.occurrence_period;
    require(period.start >= order.request.authored_on, || {
        invalid("$.occurrence_period.start", "Occurrence start date must be greater than or equal to authored on date")
    })?;
    require(period.end > period.start, || {
        invalid("$.occurrence_period.end", "End date must be greater than start date")
    })
}
