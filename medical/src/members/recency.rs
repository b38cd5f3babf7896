//! A time that must be neither in the future nor too long ago.

use chrono::TimeDelta;

use crate::{
    Facts,
    base::{
        refusal::{Check, general, invalid, require},
        time::{Timestamp, day_of},
    },
};

pub struct Recency {
    pub most_days: i64,
    pub if_future: &'static str,
    /// The message for a time that is too old. The earliest allowed day is appended to it.
    pub if_too_old: &'static str,
}

impl Recency {
    pub fn check(&self, facts: Facts, given: Option<Timestamp>, path: impl Fn() -> String) -> Check {
        let Some(given) = given else { return Ok(()) };
        let earliest = facts.accepted.day() - TimeDelta::days(self.most_days);
        require(facts.accepted.has_reached(given), || invalid(path(), self.if_future))?;
        require(day_of(given) >= earliest, || invalid(path(), general!("{} {earliest}", self.if_too_old)))
    }
}
