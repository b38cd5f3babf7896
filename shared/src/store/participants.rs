//! Reads who makes a request, and which patient it is about.

use anyhow::{Context, Result};
use medevents_medical::{
    AcceptedAt, Facts, Now,
    registry::{Actor, Catalog, LegalEntity, Parties, Patient, Person, PersonStatus, entry::Entry},
};

use super::reading::{Database, Reading, Row, Topic};
use crate::services::Services;

pub struct Participants {
    pub actor: Actor,
    pub patient: Patient,
    /// The version of the reference data at the moment when they were read.
    pub catalog_version: i64,
}

impl Participants {
    pub fn facts<'a>(&'a self, services: &'a Services, catalog: &'a Catalog, accepted: AcceptedAt) -> Facts<'a> {
        let (actor, patient, settings, keys) = (&self.actor, &self.patient, &services.settings.rules, &services.keys);
        Facts { actor, patient, catalog, settings, keys, accepted, now: Now(actor.at) }
    }
}

impl<D: Database> Reading<'_, D> {
    /// `None` if there is no such patient.
    pub async fn participants(&mut self, parties: Parties, now: Now) -> Result<Option<Participants>> {
        let Parties { user_id, legal_entity_id, patient_id } = parties;
        let wanted = [
            Topic::CatalogVersion.of("", ""),
            Topic::Entry.of(LegalEntity::KIND, legal_entity_id),
            Topic::Account.of("", user_id),
            Topic::Personal.of("", self.keys.personal_entry(patient_id)),
        ];
        let rows = &self.rows(wanted.into()).await?;
        let (mut own, mut others): (Vec<Person>, _) =
            entries(rows)?.into_iter().partition(|it: &Person| it.id == patient_id);
        let Some(person) = own.pop() else { return Ok(None) };
        others.retain(|other| other.status == PersonStatus::Inactive);
        let version = rows.first().filter(|row| row.kind.is_empty()).context("the installation row is missing")?;
        let patient = Patient {
            key: self.patient,
            person,
            methods: entries(rows)?,
            relationships: entries(rows)?,
            declarations: entries(rows)?,
        };
        Ok(Some(Participants {
            actor: Actor {
                user_id,
                legal_entity_id,
                legal_entity: entries(rows)?.pop(),
                party: entries(rows)?.pop(),
                employees: entries(rows)?,
                at: now.0,
            },
            patient: patient.without(&others),
            catalog_version: version.number(),
        }))
    }
}

fn entries<T: Entry>(rows: &[Row]) -> Result<Vec<T>> {
    rows.iter().filter(|row| row.kind == T::KIND).map(|row| Ok(serde_json::from_str(&row.body)?)).collect()
}
