//! Query parameters: filters and paging.

use std::{collections::HashMap, num::IntErrorKind};

use medevents_shared::{
    json::parse_uuid,
    refusal::{Refusal, invalid, not_in_enum, require},
    time::{Instant, parse_moment, parse_period_end},
};
use serde_json::{Value, json};
use uuid::Uuid;

use super::Reply;

const DEFAULT_PAGE_SIZE: i64 = 50;
const MAX_PAGE_SIZE: i64 = 100;

pub struct Query(HashMap<String, String>);

impl Query {
    /// A parameter with no value is as good as absent.
    pub fn parse(query: &str) -> Self {
        Self(
            url::form_urlencoded::parse(query.as_bytes()).into_owned().filter(|(_, value)| !value.is_empty()).collect(),
        )
    }

    pub fn text(&self, name: &str) -> Option<&str> {
        self.0.get(name).map(String::as_str)
    }

    pub fn uuid(&self, name: &str) -> Result<Option<Uuid>, Refusal> {
        self.typed(name, "a UUID", parse_uuid)
    }

    pub fn flag(&self, name: &str) -> Result<Option<bool>, Refusal> {
        self.typed(name, "true or false", |text| text.to_lowercase().parse().ok())
    }

    pub fn one_of(&self, name: &str, allowed: &[&str]) -> Result<Option<&str>, Refusal> {
        let given = self.text(name);
        require(given.is_none_or(|given| allowed.contains(&given)), || not_in_enum(name, allowed))?;
        Ok(given)
    }

    /// An unescaped `+` of an offset arrives as a space.
    pub fn start(&self, name: &str) -> Result<Option<Instant>, Refusal> {
        self.typed(name, "an ISO 8601 date or date-time", |text| parse_moment(&text.replace(' ', "+")))
    }

    pub fn end(&self, name: &str) -> Result<Option<Instant>, Refusal> {
        self.typed(name, "an ISO 8601 date or date-time", |text| parse_period_end(&text.replace(' ', "+")))
    }

    /// The page of `items` that was asked for. Numbers out of range are clamped, as clients expect.
    pub fn page(&self, items: impl IntoIterator<Item = Value>) -> Result<Reply, Refusal> {
        let whole = |name| self.typed(name, "a whole number", saturating_integer);
        let number = whole("page")?.unwrap_or(1).clamp(1, i32::MAX.into()) as usize;
        let size = whole("page_size")?.unwrap_or(DEFAULT_PAGE_SIZE).clamp(1, MAX_PAGE_SIZE) as usize;
        let items: Vec<_> = items.into_iter().collect();
        let paging = json!({"page_number": number, "page_size": size, "total_entries": items.len(), "total_pages": items.len().div_ceil(size).max(1)});
        Ok(Reply::ok(items.into_iter().skip((number - 1) * size).take(size).collect()).with("paging", paging))
    }

    fn typed<T>(&self, name: &str, expected: &str, parse: impl Fn(&str) -> Option<T>) -> Result<Option<T>, Refusal> {
        self.text(name).map(|text| parse(text).ok_or_else(|| invalid(name, format!("expected {expected}")))).transpose()
    }
}

fn saturating_integer(text: &str) -> Option<i64> {
    text.parse().map(Some).unwrap_or_else(|error: std::num::ParseIntError| match error.kind() {
        IntErrorKind::PosOverflow => Some(i64::MAX),
        IntErrorKind::NegOverflow => Some(i64::MIN),
        _ => None,
    })
}
