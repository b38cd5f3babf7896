//! The small values that requests and records are made of.

use std::sync::LazyLock;

use serde::Deserialize;
use serde_json::Value;
use uuid::Uuid;

use crate::{
    AcceptedAt,
    base::{
        json::{Coding, Shapes},
        refusal::Failure,
        schema::{self, Schema},
        shaped::{Shaped, shaped},
        time::{Timestamp, day_of, parse_period_end},
    },
    records::{Key, Kind},
    registry::Catalog,
};

/// Points to a record or a registry entry.
#[derive(Clone)]
pub struct Reference {
    /// The type of what it points to, as the client spelled it.
    pub kind: String,
    pub id: Uuid,
}

impl Reference {
    pub fn new(kind: &str, id: Uuid) -> Self {
        Self { kind: kind.to_owned(), id }
    }

    /// `None` if it points to something other than a record.
    pub fn key(&self) -> Option<Key> {
        Some((Kind::named(&self.kind)?, self.id))
    }
}

impl Shaped for Reference {
    fn schema() -> Schema {
        schema::reference(&[])
    }

    fn read(value: &Value) -> Option<Self> {
        Some(Self::new(value.ref_type(), value.ref_id()?))
    }
}

impl Shaped for Coding {
    fn schema() -> Schema {
        schema::coding_of(Schema::Text, Schema::Text)
    }

    fn read(value: &Value) -> Option<Self> {
        Self::deserialize(value).ok()
    }
}

/// A CodeableConcept.
pub struct Concept {
    pub codings: Vec<Coding>,
    /// The concept's JSON with the client's labels, for storing.
    pub as_given: Value,
}

impl Concept {
    /// Every coding names this dictionary, and one of its active codes.
    pub fn check_in(&self, catalog: &Catalog, dictionary: &str, path: &str) -> Result<(), Failure> {
        Ok(catalog.dictionary(dictionary)?.check_concept(path, &self.codings)?)
    }

    /// The code of the first coding.
    pub fn code(&self) -> &str {
        self.codings.first().map_or("", |coding| &coding.code)
    }
}

impl Shaped for Concept {
    fn schema() -> Schema {
        schema::concept()
    }

    fn read(value: &Value) -> Option<Self> {
        static SCHEMA: LazyLock<Schema> = LazyLock::new(schema::concept);
        Some(Self { codings: value.codings(), as_given: SCHEMA.tidied(value) })
    }
}

shaped! {
    /// A request's period, which may be open.
    pub struct GivenPeriod(object) {
        start: Timestamp,
        end: Option<Timestamp>,
    }
}

shaped! {
    pub struct ClosedPeriod(object) {
        start: Timestamp,
        end: Timestamp,
    }
}

impl From<&ClosedPeriod> for Period {
    fn from(period: &ClosedPeriod) -> Self {
        Self { start: Some(period.start), end: Some(period.end) }
    }
}

/// A stored record's period. A missing bound is no bound.
#[derive(Clone, Copy, Default)]
pub struct Period {
    pub start: Option<Timestamp>,
    pub end: Option<Timestamp>,
}

impl Period {
    pub(super) fn of(period: &Value) -> Self {
        Self { start: period["start"].moment(), end: parse_period_end(period["end"].text()) }
    }

    pub fn contains(self, instant: Timestamp) -> bool {
        self.start.is_none_or(|start| start <= instant) && self.end.is_none_or(|end| instant <= end)
    }

    /// Whether its last day is past.
    pub fn has_expired(self, accepted: AcceptedAt) -> bool {
        self.end.is_some_and(|end| day_of(end) < accepted.day())
    }

    pub fn is_current(self, accepted: AcceptedAt) -> bool {
        self.contains(accepted.0)
    }
}

shaped! {
    pub struct InformWith(object) {
        auth_method_id: Option<Uuid>,
    }
}
