//! An activity is scheduled within its plan's period.

use super::request::{Detail, Repeat, Timing};
use crate::{
    Facts, Period,
    base::{
        refusal::{Check, Failure, Violation, invalid, none_of, require},
        time::{Timestamp, day_of, end_of, start_of},
    },
};

pub const ABBREVIATIONS: &str = "TIMING_ABBREVIATION";
pub const EVENTS: &str = "EVENT_TIMING";
const TIMING: &str = "$.detail.scheduled_timing";

pub fn check(facts: Facts, detail: &Detail, plan: Period) -> Result<(), Failure> {
    let given =
        [detail.scheduled_timing.is_some(), detail.scheduled_period.is_some(), detail.scheduled_string.is_some()];
    at_most_one("$.detail", ["scheduled_timing", "scheduled_period", "scheduled_string"], given)?;
    if let Some(period) = &detail.scheduled_period {
        lies_within(plan, "$.detail.scheduled_period", period.start, Some(period.end))?;
    }
    let Some(Timing { event, repeat, code }) = &detail.scheduled_timing else { return Ok(()) };
    for (index, event) in event.iter().flatten().enumerate() {
        require(plan.contains(*event), || {
            invalid(format!("{TIMING}.event[{index}]"), "event is not within care plan period range")
        })?;
    }
    if let Some(code) = code {
        code.check_in(facts.catalog, ABBREVIATIONS, &format!("{TIMING}.code"))?;
    }
    repeat.as_ref().map_or(Ok(()), |repeat| repeats_within(facts, repeat, plan))
}

fn repeats_within(facts: Facts, repeat: &Repeat, plan: Period) -> Result<(), Failure> {
    let path = |field: &str| format!("{TIMING}.repeat{field}");
    let given = [repeat.bounds_duration.is_some(), repeat.bounds_range.is_some(), repeat.bounds_period.is_some()];
    at_most_one(&path(""), ["bounds_duration", "bounds_range", "bounds_period"], given)?;
    if let Some(period) = &repeat.bounds_period {
        lies_within(plan, &path(".bounds_period"), period.start, period.end)?;
    }
    // A duration runs from today, or from the plan's first day if that is later. Both that day and the last count whole.
    let first = start_of(plan.start.map(day_of).max(Some(facts.accepted.day())).unwrap_or_default());
    let room = plan.end.map_or(f64::INFINITY, |end| (end_of(day_of(end)) - first).as_seconds_f64().round());
    let ends =
        repeat.bounds_range.iter().flat_map(|it| [(".bounds_range.low", &it.low), (".bounds_range.high", &it.high)]);
    for (field, duration) in repeat.bounds_duration.iter().map(|it| (".bounds_duration", it)).chain(ends) {
        require(duration.seconds() <= room, || {
            invalid(path(field), "Bounds duration must be within care plan period range")
        })?;
    }
    for (index, event) in repeat.when.iter().flatten().enumerate() {
        facts.catalog.dictionary(EVENTS)?.check_code(&path(&format!(".when[{index}]")), event)?;
    }
    Ok(())
}

fn lies_within(plan: Period, path: &str, start: Timestamp, end: Option<Timestamp>) -> Check {
    require(plan.contains(start), || {
        invalid(format!("{path}.start"), "Period start time must be within care plan period range")
    })?;
    require(end.is_none_or(|end| start < end && plan.contains(end)), || {
        invalid(format!("{path}.end"), "Period end time must be within care plan period range, after period start date")
    })
}

fn at_most_one(path: &str, names: [&str; 3], given: [bool; 3]) -> Check {
    let is_given = |name: &str| names.into_iter().zip(given).any(|field| field == (name, true));
    none_of(Violation::of_choice(|| path.to_owned(), &names, is_given, false))
}
