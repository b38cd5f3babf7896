//! A filter with the value that a request gave it.

use chrono::{NaiveDate, TimeDelta};
use serde_json::Value;
use uuid::Uuid;

use super::{
    Candidate,
    filters::{Filter, Test},
    terms::{self, Span, Term},
};
use crate::{
    medical::records::Surroundings,
    time::{Instant, start_of},
};

pub struct Criterion {
    filter: Filter,
    wanted: Wanted,
}

enum Wanted {
    AnyOf(Vec<String>),
    Part(String),
    Id(Uuid),
    Time(Span),
}

impl Filter {
    pub fn text(self, text: &str) -> Criterion {
        let spelled = |text| terms::spelled(self.test, text);
        let wanted = match self.test {
            Test::Words | Test::Codes => Wanted::AnyOf(text.split(',').map(spelled).collect()),
            Test::Part => Wanted::Part(spelled(text)),
            _ => Wanted::AnyOf(vec![spelled(text)]),
        };
        Criterion { filter: self, wanted }
    }

    pub fn id(self, id: Uuid) -> Criterion {
        Criterion { filter: self, wanted: Wanted::Id(id) }
    }

    pub fn on(self, day: NaiveDate) -> Criterion {
        self.between(Some(start_of(day)), Some(start_of(day) + TimeDelta::days(1) - TimeDelta::microseconds(1)))
    }

    /// Both ends are included.
    pub fn between(self, start: Option<Instant>, end: Option<Instant>) -> Criterion {
        Criterion { filter: self, wanted: Wanted::Time(Span::between(start, end)) }
    }
}

impl Criterion {
    /// Whether [`Self::holds`] may answer differently once it knows what is around the record.
    pub(super) fn needs_surroundings(&self) -> bool {
        matches!(self.filter.test, Test::Inside(_) | Test::Owner)
    }

    pub(super) fn holds(&self, candidate: &Candidate, surroundings: &Surroundings, patient_id: Uuid) -> bool {
        let (mut terms, place) = (candidate.card.terms(self.filter.slot).peekable(), &candidate.place);
        let has_none = terms.peek().is_none();
        terms.any(|term| self.is_met_by(term))
            || match (self.filter.test, &self.wanted) {
                (Test::Inside(of), Wanted::Id(id)) => surroundings.encloses((of, *id), place),
                (Test::Owner, Wanted::Id(id)) => has_none && surroundings.owner(place) == Some(*id),
                (Test::Inserted, Wanted::Time(span)) => has_none && span.overlaps(Span::at(candidate.stored_at)),
                (Test::Patient, Wanted::Id(id)) => *id == patient_id,
                _ => false,
            }
    }

    /// Goes by these fields alone, and not by what is around their record.
    pub fn is_met_in(&self, fields: &Value) -> bool {
        terms::of(&self.filter, fields).iter().any(|term| self.is_met_by(term))
    }

    fn is_met_by(&self, term: &Term<impl AsRef<str>>) -> bool {
        match (&self.wanted, term) {
            (Wanted::AnyOf(wanted), Term::Text(text)) => wanted.iter().any(|wanted| wanted == text.as_ref()),
            (Wanted::Part(wanted), Term::Text(text)) => text.as_ref().contains(wanted),
            (Wanted::Id(wanted), Term::Id(id)) => wanted == id,
            (Wanted::Time(wanted), Term::Time(span)) => wanted.overlaps(*span),
            _ => false,
        }
    }
}
