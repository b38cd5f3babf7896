//! Query parameters: filters and paging.

use std::{num::IntErrorKind, sync::Arc};

use medevents_medical::base::{
    json::parse_uuid,
    refusal::{Check, Refusal, Violation, general, invalid, not_in_enum, require},
    time::{Timestamp, parse_moment, parse_period_end},
};
use serde_json::Value;
use uuid::Uuid;

use super::{PAGE_LIMIT, Paging, Reply};

/// All the query parameters that a route takes.
#[derive(Clone)]
pub struct KnownParameters(pub Arc<[String]>);

pub struct Query(Vec<(String, String)>);

impl Query {
    /// A parameter with no value is as good as absent.
    pub fn parse(query: &str) -> Self {
        Self(
            url::form_urlencoded::parse(query.as_bytes()).into_owned().filter(|(_, value)| !value.is_empty()).collect(),
        )
    }

    pub fn with_default(mut self, name: &str, value: &str) -> Self {
        self.0.push((name.to_owned(), value.to_owned()));
        self
    }

    pub fn text(&self, name: &str) -> Option<&str> {
        self.0.iter().find(|(given, _)| given == name).map(|(_, value)| value.as_str())
    }

    pub fn required(&self, name: &str) -> Result<&str, Refusal> {
        let absent = || Violation::new(name, "required", general!("required property {name} was not present"));
        self.text(name).ok_or_else(|| Refusal::listing(vec![absent()]))
    }

    pub fn uuid(&self, name: &str) -> Result<Option<Uuid>, Refusal> {
        self.typed(name, "a UUID", parse_uuid)
    }

    /// Also accepts 1 and 0, which is how PHP writes booleans.
    pub fn flag(&self, name: &str) -> Result<Option<bool>, Refusal> {
        self.typed(name, "true or false", |text| match text {
            "1" | "0" => Some(text == "1"),
            _ => text.to_lowercase().parse().ok(),
        })
    }

    pub fn one_of(&self, name: &str, allowed: &[&str]) -> Result<Option<&str>, Refusal> {
        let given = self.text(name);
        require(given.is_none_or(|given| allowed.contains(&given)), || not_in_enum(name, allowed))?;
        Ok(given)
    }

    /// The start of a period. A space is read as `+`, because an offset's unescaped `+` arrives as a space.
    pub fn start(&self, name: &str) -> Result<Option<Timestamp>, Refusal> {
        self.typed(name, "an ISO 8601 date or date-time", |text| parse_moment(&text.replace(' ', "+")))
    }

    pub fn end(&self, name: &str) -> Result<Option<Timestamp>, Refusal> {
        self.typed(name, "an ISO 8601 date or date-time", |text| parse_period_end(&text.replace(' ', "+")))
    }

    pub fn paging(&self, limit: usize) -> Result<Paging, Refusal> {
        let whole = |name| self.typed(name, "a whole number", saturating_integer);
        Ok(Paging::new(whole("page")?, whole("page_size")?, limit))
    }

    /// The page of `items` that was asked for.
    pub fn page(&self, items: impl IntoIterator<Item = Value>) -> Result<Reply, Refusal> {
        Ok(self.paging(PAGE_LIMIT)?.cut(items))
    }

    pub(super) fn allow_only(&self, known: &KnownParameters) -> Check {
        let mut names = Vec::from_iter(self.0.iter().map(|(name, _)| name));
        names.sort();
        let violation = |same: &[&String]| match same {
            [name, ..] if !known.0.contains(name) => Some(Violation::additional(*name)),
            [name, _, ..] => Some(Violation::new(*name, "invalid", "expected the parameter to be given once")),
            _ => None,
        };
        let violations = Vec::from_iter(names.chunk_by(PartialEq::eq).filter_map(violation));
        require(violations.is_empty(), || Refusal::listing(violations))
    }

    fn typed<T>(&self, name: &str, expected: &str, parse: impl Fn(&str) -> Option<T>) -> Result<Option<T>, Refusal> {
        self.text(name)
            .map(|text| parse(text).ok_or_else(|| invalid(name, general!("expected {expected}"))))
            .transpose()
    }
}

fn saturating_integer(text: &str) -> Option<i64> {
    text.parse().map(Some).unwrap_or_else(|error: std::num::ParseIntError| match error.kind() {
        IntErrorKind::PosOverflow => Some(i64::MAX),
        IntErrorKind::NegOverflow => Some(i64::MIN),
        _ => None,
    })
}
