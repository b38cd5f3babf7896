//! A new device request that has passed its schema, with everything that its rules read.

mod based_on;
mod checks;
mod device;
mod overlap;
mod parameters;
mod people;
mod program;
mod references;
mod request;
mod timing;

pub use checks::{check_chosen_methods, prequalify};
pub use people::check_patient;
pub use request::{DeviceOrder, ParameterValue, Prequalification};
use std::collections::HashSet;

use anyhow::Result;
use uuid::Uuid;

use crate::{
    Facts, Lookup, Reader, Reference,
    activity::{Activity, drawing},
    base::refusal::{Check, general, invalid, require},
    encounter_package::Encounter,
    product::UNITS,
    records::{Key, Kind, Record, RecordSet, kind},
    registry::{CLASSIFICATION, Catalog, Employee, LegalEntity, entry::Entry},
};

pub const DICTIONARIES: [&str; 5] =
    [CLASSIFICATION, "device_request_code_parameter", "device_request_intent", "device_request_priority", UNITS];

pub struct Order<'a> {
    pub(super) facts: Facts<'a>,
    pub request: DeviceOrder,
    /// The program that the request names. `None` in PreQualify.
    pub(super) program: Option<Uuid>,
    /// The request's program or, in PreQualify, all that it asks about.
    programs: Vec<Uuid>,
    /// The records that the request refers to, and any that has its id already, as far as the user may know them.
    pub records: RecordSet,
    pub performer: Option<LegalEntity>,
    /// Whether another request for the device overlaps this one's period. Checked only if a program forbids that.
    pub(super) has_overlap: bool,
}

impl<'a> Order<'a> {
    /// PreQualify has neither an `id` nor a `program` of its own.
    pub async fn read(
        facts: Facts<'a>,
        reader: &mut Reader<'_>,
        request: DeviceOrder,
        id: Option<Uuid>,
        program: Option<Uuid>,
        programs: Vec<Uuid>,
    ) -> Result<Self> {
        Ok(Self {
            records: drawing::known_records(facts, reader, named_records(&request, id)).await?,
            performer: match &request.performer {
                Some(performer) => reader.entry(performer.id).await?,
                None => None,
            },
            has_overlap: programs.iter().any(|program| forbids_overlap(facts.catalog, program))
                && overlap::has_overlap(facts, reader, &request).await?,
            facts,
            request,
            program,
            programs,
        })
    }

    /// What [`Self::read`] will ask for.
    pub fn lookups(catalog: &Catalog, request: &DeviceOrder, id: Uuid, program: Option<Uuid>) -> Vec<Lookup> {
        let performer = request.performer.as_ref().map(|performer| Lookup::Entry(LegalEntity::KIND, performer.id));
        let earlier =
            program.filter(|program| forbids_overlap(catalog, program)).map(|_| Lookup::DeviceRequestOutlines);
        let named = named_records(request, Some(id));
        let holdings = named.iter().find(|(of, _)| *of == kind::ACTIVITY).map(|(_, id)| Lookup::Holdings(*id));
        named.into_iter().map(Lookup::Record).chain(holdings).chain(performer).chain(earlier).collect()
    }

    /// The record of this kind that `field` refers to.
    pub fn referenced(&self, field: &str, kind: &Kind) -> Option<&Record> {
        let references = match field {
            "encounter" => Some(std::slice::from_ref(&self.request.encounter)),
            "based_on" => self.request.based_on.as_deref(),
            "reason" => self.request.reason.as_deref(),
            "supporting_info" => self.request.supporting_info.as_deref(),
            _ => None,
        };
        self.first_among(references?, kind)
    }

    pub fn encounter(&self) -> Option<Encounter<'_>> {
        self.records.get(&self.request.encounter.key()?).map(Encounter)
    }

    pub fn activity(&self) -> Option<Activity<'_>> {
        self.first_among(self.request.based_on.as_ref()?, kind::ACTIVITY).map(Activity)
    }

    fn first_among(&self, references: &[Reference], kind: &Kind) -> Option<&Record> {
        self.records.get(&references.iter().filter_map(Reference::key).find(|(found, _)| *found == kind)?)
    }

    pub(super) fn catalog(&self) -> &'a Catalog {
        self.facts.catalog
    }

    pub(super) fn has_program(&self) -> bool {
        !self.programs.is_empty()
    }

    pub(super) fn is_prequalification(&self) -> bool {
        self.has_program() && self.program.is_none()
    }

    pub(super) fn requester(&self) -> Option<&'a Employee> {
        self.facts.actor.employee(self.request.requester.id)
    }

    pub(super) fn amount(&self) -> i64 {
        self.request.amount().unwrap_or_default()
    }
}

fn named_records(request: &DeviceOrder, id: Option<Uuid>) -> HashSet<Key> {
    let lists = [&request.based_on, &request.reason, &request.supporting_info];
    let references = lists.into_iter().flatten().flatten().chain([&request.encounter]);
    references.filter_map(Reference::key).chain(id.map(|id| (kind::DEVICE_REQUEST, id))).collect()
}

fn forbids_overlap(catalog: &Catalog, program: &Uuid) -> bool {
    catalog.programs.get(program).is_some_and(|program| !program.settings.skip_treatment_period)
}

/// Refuses unless exactly one of `keys` is present. Each is a field's name, and whether the request has that field.
pub(super) fn exactly_one(entry: &str, keys: &[(&str, bool)]) -> Check {
    let present: Vec<_> = keys.iter().filter(|(_, is_present)| *is_present).map(|(key, _)| *key).collect();
    require(present.len() == 1, || {
        let (allowed, present) = (keys.iter().map(|(key, _)| *key).collect::<Vec<_>>().join(", "), present.join(", "));
        invalid(
            entry,
            general!(
                "One and only one key is allowed from the list: [{allowed}], but the following are present: [{present}]."
            ),
        )
    })
}
