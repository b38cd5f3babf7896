//! Instants as clients and registries write them.

use chrono::{DateTime, Datelike, NaiveDate, NaiveDateTime, NaiveTime, SecondsFormat, Utc};
use serde::{Deserialize, Deserializer, Serialize, de::Error};

pub type Instant = DateTime<Utc>;

/// An ISO 8601 date-time with an offset, in a year that every store can hold.
pub fn parse_instant(text: &str) -> Option<Instant> {
    let parsed =
        DateTime::parse_from_rfc3339(text).or_else(|_| DateTime::parse_from_str(text, "%Y-%m-%dT%H:%M:%S%.f%#z"));
    Some(parsed.ok()?.to_utc()).filter(|instant| (1..=9999).contains(&instant.year()))
}

/// As [`parse_instant`], but a missing offset means UTC and a bare date means its start.
pub fn parse_moment(text: &str) -> Option<Instant> {
    let naive = || text.parse::<NaiveDateTime>().ok().map(|naive| naive.and_utc());
    let date = || text.parse().ok().map(start_of);
    parse_instant(text).or_else(|| naive().or_else(date).filter(|instant| (1000..=9999).contains(&instant.year())))
}

/// As [`parse_moment`], in whichever form of ISO 8601 a client's language or database writes it.
pub(crate) fn parse_any_spelling(text: &str) -> Option<Instant> {
    const FORMS: [&str; 4] = ["%Y-%m-%dT%H:%M:%S%.f", "%Y-%m-%dT%H:%M", "%Y%m%dT%H%M%S%.f", "%Y%m%dT%H%M"];
    let respelled = || {
        let is_like_one = text.len() <= 50 && text.starts_with(|first: char| first.is_ascii_digit());
        let text = is_like_one.then(|| text.to_uppercase().replacen(' ', "T", 1).replace(',', "."))?;
        FORMS.iter().find_map(|form| {
            let (local, zone) = NaiveDateTime::parse_and_remainder(&text, form).ok()?;
            let zone = if ["", "UTC"].contains(&zone.trim()) { "Z" } else { zone.trim() };
            parse_instant(&format!("{}{zone}", local.format(FORMS[0])))
        })
    };
    parse_moment(text).or_else(respelled)
}

/// As [`parse_moment`], but a bare date means its end: a period includes its last day.
pub fn parse_period_end(text: &str) -> Option<Instant> {
    match text.parse::<NaiveDate>() {
        Ok(date) => Some(date.and_hms_nano_opt(23, 59, 59, 999_999_999)?.and_utc()),
        Err(_) => parse_moment(text),
    }
}

pub fn start_of(day: NaiveDate) -> Instant {
    day.and_time(NaiveTime::MIN).and_utc()
}

pub fn render(instant: Instant) -> String {
    instant.to_rfc3339_opts(SecondsFormat::Millis, true)
}

/// A registry's date or date-time.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub struct Moment(pub Instant);

impl Moment {
    pub fn day(self) -> NaiveDate {
        self.0.date_naive()
    }
}

impl<'de> Deserialize<'de> for Moment {
    fn deserialize<D: Deserializer<'de>>(source: D) -> Result<Self, D::Error> {
        let text = String::deserialize(source)?;
        parse_moment(&text).map(Self).ok_or_else(|| D::Error::custom("expected an existing ISO 8601 date or date-time"))
    }
}
