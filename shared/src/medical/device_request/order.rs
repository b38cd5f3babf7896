//! A request that has passed its schema, with everything that its rules read.

use anyhow::{Context, Result};
use serde_json::Value;
use sqlx::PgConnection;
use uuid::Uuid;

use crate::{
    json::{Coding, Shapes},
    records::{Kind, Record, RecordSet, key_of, kind},
    refusal::{Check, invalid, require},
    registry::{self, Catalog, CodeSet, DeviceDefinition, Employee, LegalEntity, Situation},
    time::Instant,
};

const CLASSIFICATION: &str = "device_definition_classification_type";

pub struct Order<'a> {
    pub(super) situation: &'a Situation,
    pub(super) request: &'a Value,
    /// The request's program or, in PreQualify, all that it asks about.
    programs: Vec<Uuid>,
    pub(super) authored_on: Instant,
    pub(super) start: Instant,
    pub(super) end: Instant,
    /// Those that the request refers to, and any with its own id.
    pub records: RecordSet,
    pub performer: Option<LegalEntity>,
    /// Loaded only if a program forbids overlapping requests.
    pub(super) earlier_requests: Vec<Record>,
}

impl<'a> Order<'a> {
    pub async fn load(
        situation: &'a Situation,
        db: &mut PgConnection,
        request: &'a Value,
        programs: Vec<Uuid>,
    ) -> Result<Self> {
        let references = ["encounter", "based_on", "reason", "supporting_info"]
            .iter()
            .flat_map(|field| request[field].one_or_many());
        let keys: Vec<_> =
            references.filter_map(key_of).chain(request["id"].uuid().map(|id| (kind::DEVICE_REQUEST, id))).collect();
        let forbids_overlap =
            |id| situation.catalog.programs.get(id).is_some_and(|program| !program.settings.skip_treatment_period);
        let instant = |value: &Value| value.moment().context("the schema let a bad date-time through");
        Ok(Self {
            situation,
            request,
            authored_on: instant(&request["authored_on"])?,
            start: instant(&request["occurrence_period"]["start"])?,
            end: instant(&request["occurrence_period"]["end"])?,
            records: situation.records(db).get_all(keys).await?,
            performer: match request["performer"].ref_id() {
                Some(id) => registry::find(&mut *db, id).await?,
                None => None,
            },
            earlier_requests: match programs.iter().any(forbids_overlap) {
                true => situation.records(db).of_kind(kind::DEVICE_REQUEST).await?,
                false => Vec::new(),
            },
            programs,
        })
    }

    /// The record of this kind that `field` refers to.
    pub fn referenced(&self, field: &str, kind: &Kind) -> Option<&Record> {
        let mut keys = self.request[field].one_or_many().iter().filter_map(key_of);
        self.records.get(&keys.find(|(found, _)| *found == kind)?)
    }

    pub(super) fn catalog(&self) -> &'a Catalog {
        &self.situation.catalog
    }

    pub(super) fn has_program(&self) -> bool {
        !self.programs.is_empty()
    }

    pub(super) fn is_prequalification(&self) -> bool {
        self.has_program() && self.request["program"].is_null()
    }

    pub(super) fn requester(&self) -> Option<&'a Employee> {
        self.situation.actor.employee(self.request["requester"].ref_id()?)
    }

    pub(super) fn definition(&self) -> Option<&'a DeviceDefinition> {
        self.catalog().definitions.get(&self.request["code_reference"].ref_id()?)
    }

    /// The requested device's codes, given directly or through its definition.
    pub(super) fn codings(&self) -> Vec<Coding> {
        codings_of(self.catalog(), self.request)
    }

    /// Whether this is the requested definition, or one of the requested type.
    pub(super) fn asks_for(&self, definition: &DeviceDefinition) -> bool {
        match self.request["code_reference"].ref_id() {
            Some(id) => definition.id == id,
            None => self.request["code"]["coding"]
                .items()
                .iter()
                .any(|coding| coding["code"] == *definition.classification_type),
        }
    }

    /// Whether a dictionary configuration lists the device; `None` if there is no such configuration.
    pub(super) fn is_listed_in(&self, configuration: &str) -> Result<Option<bool>> {
        let sets: Option<Vec<CodeSet>> = self.catalog().configuration(configuration, &[])?;
        Ok(sets.map(|sets| self.codings().iter().any(|coding| sets.iter().any(|set| set.has(coding)))))
    }

    pub(super) fn amount(&self) -> i64 {
        self.request["quantity"]["value"].whole().unwrap_or_default()
    }

    pub(super) fn unit(&self) -> &str {
        self.request["quantity"]["code"].text()
    }
}

pub(super) fn codings_of(catalog: &Catalog, request: &Value) -> Vec<Coding> {
    match request["code_reference"].ref_id().and_then(|id| catalog.definitions.get(&id)) {
        Some(definition) => {
            vec![Coding { system: CLASSIFICATION.to_owned(), code: definition.classification_type.clone() }]
        }
        None => request["code"].codings(),
    }
}

pub(super) fn is_classification(coding: &Coding) -> bool {
    coding.system == CLASSIFICATION
}

pub(super) fn classification(catalog: &Catalog) -> Result<&registry::Dictionary> {
    catalog.dictionary(CLASSIFICATION)
}

pub(super) fn exactly_one(entry: &str, object: &Value, keys: &[&str]) -> Check {
    let present: Vec<_> = keys.iter().copied().filter(|key| !object[key].is_null()).collect();
    require(present.len() == 1, || {
        invalid(
            entry,
            format!(
                "One and only one key is allowed from the list: [{}], but the following are present: [{}].",
                keys.join(", "),
                present.join(", ")
            ),
        )
    })
}
