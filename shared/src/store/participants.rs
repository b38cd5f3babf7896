//! Reads who makes a request, and which patient it is about.

use anyhow::{Context, Result};
use medevents_medical::{
    AcceptedAt, Facts, Now,
    base::keys::Keys,
    registry::{Actor, Catalog, LegalEntity, Parties, Patient, Person, PersonStatus, entry::Entry},
};
use sqlx::PgConnection;
use uuid::Uuid;

use super::reading::{Database, Reading, Row, Topic, Wanted};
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
        let personal = Topic::Personal.of("", self.keys.personal_entry(patient_id));
        let wanted = [Topic::CatalogVersion.of("", "")].into_iter().chain(of_actor(user_id, legal_entity_id));
        let rows = &self.rows(wanted.chain([personal]).collect()).await?;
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
            actor: actor_in(rows, user_id, legal_entity_id, now)?,
            patient: patient.without(&others),
            catalog_version: version.number(),
        }))
    }
}

/// For a route that names no patient.
pub async fn actor(
    db: &mut PgConnection,
    keys: &Keys,
    user_id: Uuid,
    legal_entity_id: Uuid,
    now: Now,
) -> Result<Actor> {
    let mut reading = Reading::new(db, keys, keys.patient(Uuid::nil()));
    actor_in(&reading.rows(of_actor(user_id, legal_entity_id).into()).await?, user_id, legal_entity_id, now)
}

fn of_actor(user_id: Uuid, legal_entity_id: Uuid) -> [Wanted; 2] {
    [Topic::Entry.of(LegalEntity::KIND, legal_entity_id), Topic::Account.of("", user_id)]
}

fn actor_in(rows: &[Row], user_id: Uuid, legal_entity_id: Uuid, Now(at): Now) -> Result<Actor> {
    let (legal_entity, party) = (entries(rows)?.pop(), entries(rows)?.pop());
    Ok(Actor { user_id, legal_entity_id, legal_entity, party, employees: entries(rows)?, at })
}

fn entries<T: Entry>(rows: &[Row]) -> Result<Vec<T>> {
    rows.iter().filter(|row| row.kind == T::KIND).map(|row| Ok(serde_json::from_str(&row.body)?)).collect()
}
