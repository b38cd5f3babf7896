//! Reads who makes a request, and which patient it is about.

use std::sync::Arc;

use anyhow::{Context, Result};
use chrono::Utc;
use sqlx::PgConnection;
use uuid::Uuid;

use super::{
    reading::{Database, Reading, Row, Topic},
    services::Services,
};
use crate::{
    medical::{
        AcceptedAt, Facts, Now, Reader, chosen_contact,
        registry::{Actor, Catalog, Contact, LegalEntity, Parties, Patient, Person, entry::Entry},
    },
    refusal::Failure,
    settings::RuleSettings,
    time::{Instant, day_of},
};

/// Who asks, about whom, and when: all that rules need besides the records.
pub struct Situation {
    pub services: Arc<Services>,
    /// When the request was accepted. Dates, ages and terms are judged as of then.
    pub at: Instant,
    pub actor: Actor,
    pub patient: Patient,
    pub catalog: Arc<Catalog>,
}

impl Situation {
    /// One query, unless the catalog has changed. `None` if there is no such patient.
    pub async fn load(
        services: &Arc<Services>,
        db: &mut PgConnection,
        parties: Parties,
        at: Instant,
    ) -> Result<Option<Self>> {
        Reading::new(db, services.keys.patient(parties.patient_id)).situation(services, parties, at).await
    }

    /// The facts to give to rules that run at `now`.
    #[doc(hidden)]
    pub fn facts(&self, now: Instant) -> Facts<'_> {
        Facts {
            actor: &self.actor,
            patient: &self.patient,
            catalog: &self.catalog,
            settings: self.rules(),
            keys: &self.services.keys,
            accepted: AcceptedAt(self.at),
            now: Now(now),
        }
    }

    pub fn rules(&self) -> &RuleSettings {
        &self.services.settings.rules
    }

    pub fn today(&self) -> chrono::NaiveDate {
        day_of(self.at)
    }

    /// Checks the authentication method that a request names at the JSON path `entry`.
    pub async fn check_chosen_method(&self, db: &mut PgConnection, entry: &str, id: Uuid) -> Result<Contact, Failure> {
        chosen_contact(self.facts(Utc::now()), &mut Reader(&mut self.reading(db)), entry, id).await
    }

    /// How to reach the patient: by the chosen authentication method or, if none was chosen, by the default one. `None`
    /// if the chosen method is no longer valid.
    pub fn contact(&self, chosen: Option<Uuid>, at: Instant) -> Option<Contact> {
        self.facts(at).contact(chosen)
    }

    pub(super) fn reading<'a>(&self, db: &'a mut PgConnection) -> Reading<&'a mut PgConnection> {
        Reading::new(db, self.patient.key)
    }
}

impl<D: Database> Reading<D> {
    /// `None` if there is no such patient.
    pub async fn situation(
        &mut self,
        services: &Arc<Services>,
        parties: Parties,
        at: Instant,
    ) -> Result<Option<Situation>> {
        let Parties { user_id, legal_entity_id, patient_id } = parties;
        let wanted = [
            Topic::CatalogVersion.of("", ""),
            Topic::Entry.of(LegalEntity::KIND, legal_entity_id),
            Topic::Entry.of(Person::KIND, patient_id),
            Topic::Account.of("", user_id),
            Topic::Personal.of("", patient_id),
        ];
        let rows = &self.rows(wanted.into()).await?;
        let (mut own, inactive): (Vec<Person>, _) =
            entries(rows)?.into_iter().partition(|it: &Person| it.id == patient_id);
        let Some(person) = own.pop() else { return Ok(None) };
        let version =
            rows.first().filter(|row| row.kind.is_empty()).context("the installation row is missing")?.number();
        Ok(Some(Situation {
            services: services.clone(),
            at,
            actor: Actor {
                user_id,
                legal_entity_id,
                legal_entity: entries(rows)?.pop(),
                party: entries(rows)?.pop(),
                employees: entries(rows)?,
                at: Utc::now(),
            },
            patient: Patient {
                key: services.keys.patient(patient_id),
                person,
                methods: entries(rows)?,
                relationships: entries(rows)?,
                declarations: entries(rows)?,
            }
            .without(&inactive),
            catalog: match services.catalog.held(version).await {
                Some(catalog) => catalog,
                None => self.database.load_catalog(&services.catalog, version).await?,
            },
        }))
    }
}

fn entries<T: Entry>(rows: &[Row]) -> Result<Vec<T>> {
    rows.iter().filter(|row| row.kind == T::KIND).map(|row| Ok(serde_json::from_str(&row.body)?)).collect()
}
