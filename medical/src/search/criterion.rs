//! A filter with the value that a request gave it.

use chrono::NaiveDate;
use serde_json::Value;
use uuid::Uuid;

use super::{
    Candidate,
    filters::{Filter, Test},
    related_records::RelatedRecords,
    terms::{self, Span, Term},
};
use crate::base::time::{Timestamp, end_of, start_of};
use crate::{patient_summary, records::Kind};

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
        self.between(Some(start_of(day)), Some(end_of(day)))
    }

    /// Both ends are included.
    pub fn between(self, start: Option<Timestamp>, end: Option<Timestamp>) -> Criterion {
        Criterion { filter: self, wanted: Wanted::Time(Span::between(start, end)) }
    }
}

impl Criterion {
    /// Whether the record's own summary meets the criterion. `None` if that depends on the records around it.
    pub(super) fn holds_by_itself(&self, candidate: &Candidate, patient_id: Uuid) -> Option<bool> {
        let mut terms = candidate.summary.terms(self.filter.slot).peekable();
        let has_none = terms.peek().is_none();
        match (self.filter.test, &self.wanted) {
            _ if terms.any(|term| self.is_met_by(term)) => Some(true),
            (Test::Inside(_) | Test::OrderedIn, _) => None,
            (Test::Owner, _) if has_none => None,
            (Test::Speciality, _) if self.performer(candidate).is_some() => None,
            (Test::Inserted, Wanted::Time(span)) => Some(has_none && span.overlaps(Span::at(candidate.stored_at))),
            (Test::Patient, Wanted::Id(id)) => Some(*id == patient_id),
            _ => Some(false),
        }
    }

    /// As [`Self::holds`], as if no record were around it.
    pub(super) fn holds_without_others(&self, candidate: &Candidate) -> bool {
        let is_its_owner = matches!((self.filter.test, &self.wanted), (Test::Owner, Wanted::Id(id)) if candidate.place.named_owner == Some(*id));
        self.holds_by_itself(candidate, Uuid::nil()).unwrap_or(is_its_owner)
    }

    pub(super) fn holds(&self, candidate: &Candidate, related: &RelatedRecords) -> bool {
        let by_itself = self.holds_by_itself(candidate, related.facts.patient.person.id);
        by_itself.unwrap_or_else(|| match (self.filter.test, &self.wanted) {
            (Test::Inside(of), Wanted::Id(id)) => related.encloses((of, *id), &candidate.place),
            (Test::OrderedIn, Wanted::Id(id)) => related.was_ordered_in(*id, &candidate.place),
            (Test::Owner, Wanted::Id(id)) => related.is_owned_by(*id, &candidate.place),
            (Test::Speciality, _) => {
                let speciality = self.performer(candidate).and_then(|id| related.specialities.get(&id));
                speciality.is_some_and(|it| self.is_met_by(&Term::Text(terms::spelled(Test::Code, it))))
            }
            _ => false,
        })
    }

    /// The employee whose speciality decides.
    pub(super) fn performer(&self, candidate: &Candidate) -> Option<Uuid> {
        candidate.summary.ids(self.filter.slot).next().filter(|_| self.filter.test == Test::Speciality)
    }

    /// Whether it looks at a field that a summary shows only to the record's readers.
    pub(super) fn is_withheld_from(&self, of: &Kind) -> bool {
        self.filter.paths().any(|path| patient_summary::is_withheld(of, path))
    }

    /// Whether `fields` meet the criterion by themselves, without regard to any record around them.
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
