//! Registry entries that other services own, and the views of them that rules read.

mod actor;
mod catalog;
mod entries;
mod patient;
mod reference_data;

use std::sync::Arc;

pub use actor::{Actor, PartyChecks};
use anyhow::{Context, Result};
pub use catalog::{Catalog, CatalogCache};
pub use entries::*;
pub use patient::{Contact, Patient, UNUSABLE_METHOD};
pub use reference_data::*;
use serde::de::DeserializeOwned;
use sqlx::{PgConnection, PgExecutor, types::Json};
use uuid::Uuid;

use crate::{records::Records, services::Services, time::Instant};

/// An entry with an id.
pub trait Entry: DeserializeOwned + Send + Unpin + 'static {
    const KIND: &'static str;
}

pub async fn find<T: Entry>(db: impl PgExecutor<'_>, id: Uuid) -> Result<Option<T>> {
    Ok(find_all(db, &[id]).await?.pop())
}

pub async fn find_all<T: Entry>(db: impl PgExecutor<'_>, ids: &[Uuid]) -> Result<Vec<T>> {
    let query = sqlx::query_scalar("select data from registry where kind = $1 and key = any($2::uuid[]::text[])");
    let found: Vec<Json<T>> = query.bind(T::KIND).bind(ids).fetch_all(db).await?;
    Ok(found.into_iter().map(|entry| entry.0).collect())
}

/// Who asks, about whom, and when: all that rules need besides the records.
pub struct Situation {
    pub services: Arc<Services>,
    /// When the request was accepted. Dates, ages and terms are judged as of then.
    pub at: Instant,
    pub actor: Actor,
    pub patient: Patient,
    pub catalog: Arc<Catalog>,
}

/// The ids that a request carries.
#[derive(Clone, Copy)]
pub struct Parties {
    pub user_id: Uuid,
    pub legal_entity_id: Uuid,
    pub patient_id: Uuid,
}

const SITUATION: &str = "
    with account as (select data->>'party_id' as party from registry where kind = 'user' and key = $1),
         personal as (select kind, data, position from registry where parent = $3 and kind <> 'employee')
    select 'catalog_version', catalog_version::text, 0::bigint from installation
    union all select kind, data::text, 0 from registry where kind = 'legal_entity' and key = $2
    union all select kind, data::text, 0 from registry where kind = 'person' and key = $3
    union all select kind, data::text, 0 from registry where kind = 'party' and key = (select party from account)
    union all select kind, data::text, position from registry where kind = 'employee' and parent = (select party from account)
    union all select kind, data::text, position from personal
    union all select kind, data::text, position from registry where kind = 'authentication_method'
        and parent = any(array(select data->>'value' from personal where data->>'type' = 'THIRD_PERSON'))";

impl Situation {
    /// One query, unless the catalog has changed. `None` if there is no such patient.
    pub async fn load(
        services: &Arc<Services>,
        db: &mut PgConnection,
        parties: Parties,
        at: Instant,
    ) -> Result<Option<Self>> {
        let Parties { user_id, legal_entity_id, patient_id } = parties;
        let query = sqlx::query_as(SITUATION)
            .bind(user_id.to_string())
            .bind(legal_entity_id.to_string())
            .bind(patient_id.to_string());
        let mut rows = Rows(query.fetch_all(&mut *db).await?);
        rows.0.sort_by_key(|(_, _, position)| *position);
        let Some(person) = rows.of::<Person>()?.pop() else { return Ok(None) };
        let version = rows.named("catalog_version")?.pop().context("the installation row is missing")?;
        Ok(Some(Self {
            services: services.clone(),
            at,
            actor: Actor {
                user_id,
                legal_entity_id,
                legal_entity: rows.of()?.pop(),
                party: rows.of()?.pop(),
                employees: rows.of()?,
            },
            patient: Patient {
                key: services.keys.patient(patient_id),
                person,
                methods: rows.of()?,
                relationships: rows.of()?,
                declarations: rows.of()?,
            },
            catalog: services.catalog.at_version(db, version).await?,
        }))
    }

    pub fn rules(&self) -> &crate::settings::RuleSettings {
        &self.services.settings.rules
    }

    pub fn records<'a>(&self, db: &'a mut PgConnection) -> Records<'a> {
        Records { db, patient: self.patient.key }
    }

    pub fn today(&self) -> chrono::NaiveDate {
        self.at.date_naive()
    }
}

struct Rows(Vec<(String, String, i64)>);

impl Rows {
    fn of<T: Entry>(&self) -> Result<Vec<T>> {
        self.named(T::KIND)
    }

    fn named<T: DeserializeOwned>(&self, wanted: &str) -> Result<Vec<T>> {
        self.0.iter().filter(|(kind, ..)| kind == wanted).map(|(_, data, _)| Ok(serde_json::from_str(data)?)).collect()
    }
}
