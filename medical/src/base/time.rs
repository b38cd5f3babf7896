//! Instants as clients and registries write them. An instant is kept in UTC, and a day is a day in Kyiv.

use chrono::{DateTime, Datelike, NaiveDate, NaiveDateTime, NaiveTime, SecondsFormat, TimeDelta, Utc};
use chrono_tz::Europe::Kyiv;
use serde::{Deserialize, Deserializer, Serialize, de::Error};

pub type Timestamp = DateTime<Utc>;

/// An ISO 8601 date-time with an offset, in a year that every store can hold.
pub fn parse_instant(text: &str) -> Option<Timestamp> {
    let parsed =
        DateTime::parse_from_rfc3339(text).or_else(|_| DateTime::parse_from_str(text, "%Y-%m-%dT%H:%M:%S%.f%#z"));
    // The second form would also take a year of two digits.
    let has_four_digits = text.as_bytes().get(4) == Some(&b'-');
    Some(parsed.ok()?.to_utc()).filter(|instant| has_four_digits && (1..=9999).contains(&instant.year()))
}

/// As [`parse_instant`], but a missing offset means UTC and a bare date means its start.
pub fn parse_moment(text: &str) -> Option<Timestamp> {
    let naive = || Some(text.parse::<NaiveDateTime>().ok().filter(has_full_year)?.and_utc());
    parse_instant(text).or_else(naive).or_else(|| parse_day(text).map(start_of))
}

pub fn parse_day(text: &str) -> Option<NaiveDate> {
    text.parse().ok().filter(has_full_year)
}

/// `26-12-31` is not read as the year 26.
fn has_full_year(date: &impl Datelike) -> bool {
    (1000..=9999).contains(&date.year())
}

/// As [`parse_moment`], in whichever form of ISO 8601 a client's language or database writes it.
pub(crate) fn parse_any_spelling(text: &str) -> Option<Timestamp> {
    const FORMS: [&str; 4] = ["%Y-%m-%dT%H:%M:%S%.f", "%Y-%m-%dT%H:%M", "%Y%m%dT%H%M%S%.f", "%Y%m%dT%H%M"];
    let respelled = || {
        let is_like_one = text.len() <= 50 && text.starts_with(|first: char| first.is_ascii_digit());
        let text = is_like_one.then(|| text.to_uppercase().replacen(' ', "T", 1).replace(',', "."))?;
        FORMS.iter().find_map(|form| {
            let (local, zone) = NaiveDateTime::parse_and_remainder(&text, form).ok()?;
            let zone = if ["", "UTC"].contains(&zone.trim()) { "Z" } else { zone.trim() };
            parse_instant(&format!("{}{zone}", local.format(FORMS[0]))).filter(has_full_year)
        })
    };
    parse_moment(text).or_else(respelled)
}

/// As [`parse_moment`], but a bare date means its end: a period includes its last day.
pub fn parse_period_end(text: &str) -> Option<Timestamp> {
    parse_day(text).map(end_of).or_else(|| parse_moment(text))
}

pub fn day_of(instant: Timestamp) -> NaiveDate {
    instant.with_timezone(&Kyiv).date_naive()
}

pub fn start_of(day: NaiveDate) -> Timestamp {
    let midnight = day.and_time(NaiveTime::MIN);
    // In the 1980s summer time began by skipping midnight.
    let first =
        [0, 1].into_iter().find_map(|hour| (midnight + TimeDelta::hours(hour)).and_local_timezone(Kyiv).earliest());
    first.map_or(midnight.and_utc(), |first| first.to_utc())
}

/// The day's last microsecond, which is the finest time that PostgreSQL keeps.
pub fn end_of(day: NaiveDate) -> Timestamp {
    start_of(day + TimeDelta::days(1)) - TimeDelta::microseconds(1)
}

pub fn render(instant: Timestamp) -> String {
    instant.to_rfc3339_opts(SecondsFormat::Millis, true)
}

/// A registry's date or date-time.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub struct Moment(pub Timestamp);

impl Moment {
    pub fn day(self) -> NaiveDate {
        day_of(self.0)
    }
}

impl<'de> Deserialize<'de> for Moment {
    fn deserialize<D: Deserializer<'de>>(source: D) -> Result<Self, D::Error> {
        let text = String::deserialize(source)?;
        parse_moment(&text).map(Self).ok_or_else(|| D::Error::custom("expected an existing ISO 8601 date or date-time"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_day_runs_from_midnight_to_midnight_in_kyiv() {
        for (day, start, end) in [
            ("2026-01-21", "2026-01-20T22:00:00.000Z", "2026-01-21T21:59:59.999Z"),
            ("2026-07-21", "2026-07-20T21:00:00.000Z", "2026-07-21T20:59:59.999Z"),
            ("2026-03-29", "2026-03-28T22:00:00.000Z", "2026-03-29T20:59:59.999Z"),
            ("2026-10-25", "2026-10-24T21:00:00.000Z", "2026-10-25T21:59:59.999Z"),
            ("1981-04-01", "1981-03-31T21:00:00.000Z", "1981-04-01T19:59:59.999Z"),
        ] {
            let ends = [parse_moment(day), parse_period_end(day)].map(Option::unwrap);
            assert_eq!(
                (ends.map(render), ends.map(|at| day_of(at).to_string())),
                ([start, end].map(String::from), [day, day].map(String::from))
            );
        }
    }

    #[test]
    fn a_year_has_four_digits() {
        for short in ["26-12-31", "26-12-31T10:00:00", "26-12-31T10:00:00Z", "26-12-31T10:00:00+02", "+12026-12-31"] {
            assert_eq!([parse_moment(short), parse_period_end(short), parse_any_spelling(short)], [None; 3], "{short}");
        }
    }
}
