//! The imported lists of the only codes that a summary may show. They bind everyone, even a record's author.

use std::collections::HashSet;

use anyhow::Result;
use serde::Deserialize;
use serde_json::Value;
use uuid::Uuid;

use crate::{
    Reader,
    base::{
        json::{Coding, Shapes},
        spelling::{self, same_word},
    },
    records::Kind,
    registry::{Catalog, CodeSet, Service, entry::Entry},
};

/// The configurations that list codings, and those that list the codes of services, each after its kind.
pub const OF_CODINGS: [(&str, &str); 3] = [
    ("condition", "SUMMARY_CONDITIONS_ALLOWED"),
    ("observation", "SUMMARY_OBSERVATIONS_ALLOWED"),
    ("clinical_impression", "SUMMARY_CLINICAL_IMPRESSIONS_ALLOWED"),
];
pub const OF_SERVICES: [(&str, &str); 2] =
    [("diagnostic_report", "SUMMARY_DIAGNOSTIC_REPORTS_ALLOWED"), ("procedure", "SUMMARY_PROCEDURES_ALLOWED")];

/// The codes are normalised.
pub enum CodeList {
    Everything,
    /// By system. A code covers no subcode, since a subcode may be far more sensitive.
    Codings(Vec<(String, HashSet<String>)>),
    Services(HashSet<String>),
}

/// The listed ones among some services. `None` if the kind has no list of services.
pub struct ListedServices(Option<HashSet<Uuid>>);

#[derive(Deserialize)]
struct CodedService {
    id: Uuid,
    #[serde(default)]
    code: Value,
}

impl Entry for CodedService {
    const KIND: &'static str = Service::KIND;
}

impl CodeList {
    /// A list that is not imported has nothing.
    pub fn of(catalog: &Catalog, kind: &Kind) -> Result<Self> {
        let name_in =
            |lists: &[(&str, &'static str)]| lists.iter().find(|(of, _)| *of == kind.name).map(|(_, name)| *name);
        let normalised = |codes: Option<Vec<String>>| codes.iter().flatten().map(|code| spelling::code(code)).collect();
        Ok(match (name_in(&OF_CODINGS), name_in(&OF_SERVICES)) {
            (Some(name), _) => {
                let sets: Vec<CodeSet> = catalog.configuration(name, &[])?.unwrap_or_default();
                Self::Codings(sets.into_iter().map(|set| (set.system, normalised(set.codes))).collect())
            }
            (_, Some(name)) => Self::Services(normalised(catalog.configuration(name, &[])?)),
            _ => Self::Everything,
        })
    }

    /// Each of `codings` is a system and a normalised code.
    pub fn admits_codings(&self, mut codings: impl Iterator<Item = (impl AsRef<str>, impl AsRef<str>)>) -> bool {
        let Self::Codings(sets) = self else { return true };
        codings.any(|(system, code)| {
            sets.iter().any(|(own, codes)| codes.contains(code.as_ref()) && same_word(own, system.as_ref()))
        })
    }

    pub fn admits_concept(&self, concept: &Value) -> bool {
        self.admits_codings(
            concept.codings().into_iter().map(|Coding { system, code }| (system, spelling::code(&code))),
        )
    }

    pub async fn services_among(
        &self,
        reader: &mut Reader<'_>,
        ids: impl Iterator<Item = Uuid>,
    ) -> Result<ListedServices> {
        let Self::Services(codes) = self else { return Ok(ListedServices(None)) };
        let services: Vec<CodedService> = reader.entries(&Vec::from_iter(ids)).await?;
        let listed = services.iter().filter(|service| codes.contains(&spelling::code(service.code.text())));
        Ok(ListedServices(Some(listed.map(|service| service.id).collect())))
    }
}

impl ListedServices {
    pub fn admit(&self, service: impl FnOnce() -> Option<Uuid>) -> bool {
        self.0.as_ref().is_none_or(|listed| service().is_some_and(|id| listed.contains(&id)))
    }
}
