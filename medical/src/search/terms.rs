//! The values that filters compare, called terms, each in a normalised spelling.

use serde::{Deserialize, Serialize};
use serde_json::Value;
use uuid::Uuid;

use super::filters::{Filter, Test};
use crate::base::{
    json::Shapes,
    spelling,
    time::{Timestamp, parse_any_spelling, parse_period_end},
};

#[derive(Serialize, Deserialize)]
pub enum Term<Text> {
    Text(Text),
    Id(Uuid),
    Time(Span),
}

/// A range of time in microseconds, both ends included.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Span(i64, i64);

impl Span {
    pub fn between(start: Option<Timestamp>, end: Option<Timestamp>) -> Self {
        Self(start.map_or(i64::MIN, |at| at.timestamp_micros()), end.map_or(i64::MAX, |at| at.timestamp_micros()))
    }

    pub fn at(moment: Timestamp) -> Self {
        Self::between(Some(moment), Some(moment))
    }

    /// Always false if either span ends before it starts.
    pub fn overlaps(self, other: Self) -> bool {
        self.0.max(other.0) <= self.1.min(other.1)
    }

    /// A moment, or a period with at least one end.
    fn of(value: &Value) -> Option<Self> {
        let moment = |value: &Value| parse_any_spelling(value.text());
        let (start, end) =
            (moment(&value["start"]), parse_period_end(value["end"].text()).or_else(|| moment(&value["end"])));
        moment(value).map(Self::at).or_else(|| start.or(end).map(|_| Self::between(start, end)))
    }
}

pub fn spelled(test: Test, text: &str) -> String {
    match test {
        Test::Code | Test::Codes | Test::Speciality => spelling::code(text),
        _ => spelling::letters(text).collect(),
    }
}

/// The values in a record's `data` that this filter compares.
pub fn of(filter: &Filter, data: &Value) -> Vec<Term<String>> {
    let values = filter.paths().flat_map(|path| values_at(data, path));
    match filter.test {
        Test::Word | Test::Words | Test::Part | Test::Flag | Test::Code | Test::Codes => {
            values.flat_map(texts).map(|text| Term::Text(spelled(filter.test, &text))).collect()
        }
        Test::Id | Test::Inside(_) | Test::OrderedIn | Test::Owner | Test::Patient => {
            values.filter_map(|value| value.uuid().or_else(|| value.ref_id())).map(Term::Id).collect()
        }
        Test::Speciality => {
            let term = |value: &Value| {
                value.ref_id().map(Term::Id).or_else(|| Some(Term::Text(spelling::code(texts(value).first()?))))
            };
            values.filter_map(term).take(1).collect()
        }
        Test::Range | Test::Inserted | Test::Day => values.filter_map(Span::of).map(Term::Time).collect(),
    }
}

fn values_at<'a>(data: &'a Value, path: &str) -> Vec<&'a Value> {
    let inside = |values: Vec<&'a Value>, name| values.into_iter().flat_map(|it| it[name].one_or_many()).collect();
    path.split('.').fold(vec![data], inside)
}

/// The value itself, or the codes of a coding or a concept.
fn texts(value: &Value) -> Vec<String> {
    match value {
        Value::String(text) => vec![text.clone()],
        Value::Number(_) | Value::Bool(_) => vec![value.to_string()],
        Value::Object(fields) => {
            fields.get("coding").unwrap_or(value).one_or_many().iter().flat_map(|it| texts(&it["code"])).collect()
        }
        _ => Vec::new(),
    }
}
