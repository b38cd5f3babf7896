//! The record that a path names before the one that it asks for, as in `episodes/{episode_id}/conditions/{id}`.

use medevents_medical::{
    Reader,
    base::refusal::{Failure, general, not_found},
    records::{Kind, Record, kind},
};

use super::route::under_patient;
use crate::http::Call;

#[derive(Clone, Copy, PartialEq)]
pub enum Within {
    Plan,
    Episode,
    Composition,
}

impl Within {
    /// The kinds that have routes inside it.
    pub fn kinds(self) -> Vec<&'static Kind> {
        let names = match self {
            Self::Plan => "activity",
            Self::Episode => "encounter condition observation allergy_intolerance immunization service_request",
            Self::Composition => &kind::ENTRIES.join(" "),
        };
        names.split(' ').filter_map(Kind::named).collect()
    }

    pub fn kind(self) -> &'static Kind {
        match self {
            Self::Plan => kind::CARE_PLAN,
            Self::Episode => kind::EPISODE,
            Self::Composition => kind::COMPOSITION,
        }
    }

    fn parameter(self) -> &'static str {
        match self {
            Self::Plan => "care_plan_id",
            Self::Episode => "episode_id",
            Self::Composition => "composition_id",
        }
    }

    /// The path of the records of kind `inner` inside this one.
    pub fn path(self, inner: &Kind) -> String {
        under_patient(&format!("{}/{{{}}}/{}", self.kind().plural, self.parameter(), inner.plural))
    }

    /// Finds the outer record that the path names. It does not check whether the user may read it.
    pub async fn find(self, inner: &Kind, call: &Call, reader: &mut Reader<'_>) -> Result<Record, Failure> {
        let absent = || match (self, inner == kind::SERVICE_REQUEST) {
            (Self::Episode, true) => not_found("Episode or patient not found"),
            _ => not_found(general!("{} not found", self.kind())),
        };
        let id = call.id(self.parameter()).ok_or_else(absent)?;
        Ok(reader.record((self.kind(), id)).await?.ok_or_else(absent)?)
    }
}
