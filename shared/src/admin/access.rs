//! Shows an operator who has read a patient's records.

use std::collections::{HashMap, HashSet};

use anyhow::Result;
use medevents_medical::{
    base::{
        json::parse_uuid,
        refusal::{Failure, not_found, require},
        time::Timestamp,
    },
    registry::{LegalEntity, Party},
};
use serde::{Serialize, de::DeserializeOwned};
use serde_json::json;
use sqlx::types::Json;
use uuid::Uuid;

use super::{Admin, Page, PageSize, Reason, Role, audit::NewAuditEntry, unusable, wording::counted};
use crate::store::trail::{self, Access};

#[derive(Serialize)]
pub struct AccessTrail {
    /// What the audit log has in place of the patient's id.
    pub trail_id: Uuid,
    #[serde(flatten)]
    pub page: Page<TrailEntry, i64>,
}

#[derive(Serialize)]
pub struct TrailEntry {
    pub id: i64,
    pub at: Timestamp,
    /// These two are as the registry has them now.
    pub user_name: Option<String>,
    pub legal_entity_name: Option<String>,
    #[serde(flatten)]
    pub access: Access,
}

impl TrailEntry {
    pub fn what(&self) -> String {
        format!("{}.{}", self.access.kind, self.access.action)
    }

    pub fn outcome(&self) -> String {
        match self.access.status {
            200 => counted(self.access.shown, "record shown", "records shown"),
            status => format!("refused with {status}"),
        }
    }

    pub fn grounds(&self) -> String {
        Vec::from_iter(self.access.grounds.iter().map(ToString::to_string)).join(", ")
    }
}

const PARTIES: &str = "
    select key::uuid, (select data from registry where kind = 'party' and key = account.data->>'party_id')
    from registry account where kind = 'user' and key = any($1::uuid[]::text[])";
const LEGAL_ENTITIES: &str =
    "select key::uuid, data from registry where kind = 'legal_entity' and key = any($1::uuid[]::text[])";

impl Admin {
    /// With no `size`, the whole trail. It is read only once the audit entry has committed.
    pub async fn access_trail(
        &self,
        patient_id: &str,
        reason: &Reason,
        before: Option<i64>,
        size: Option<PageSize>,
    ) -> Result<AccessTrail, Failure> {
        self.require(Role::Operator)?;
        let patient = parse_uuid(patient_id.trim()).ok_or_else(|| unusable("A patient's id must be a UUID"))?;
        let keys = &self.services.keys;
        let person = sqlx::query("select from personal_entries where key = $1 and kind = 'person'");
        let person = person.bind(keys.personal_entry(patient)).fetch_optional(self.db()).await?;
        require(person.is_some(), || not_found("There is no such patient"))?;

        let trail_id = keys.access_trail(patient);
        let new_entry = NewAuditEntry {
            reason: Some(reason),
            details: json!({"trail_id": trail_id}),
            ..NewAuditEntry::new("access_trail", format!("Looked at the access trail {trail_id}"))
        };
        self.record(self.db(), new_entry).await?;

        let (before, most) = (before.unwrap_or(i64::MAX), size.map(PageSize::rows_to_fetch));
        let data = self.with_names(trail::read(self.db(), keys, trail_id, before, most).await?).await?;
        let page = match size {
            Some(size) => size.page(data, |entry| entry.id),
            None => Page { data, next: None },
        };
        Ok(AccessTrail { trail_id, page })
    }

    async fn with_names(&self, rows: Vec<(i64, Timestamp, Access)>) -> Result<Vec<TrailEntry>> {
        let all = || rows.iter().map(|(.., access)| access);
        let parties = self.by_id::<Party>(PARTIES, all().filter_map(|it| it.user_id).collect()).await?;
        let clinics =
            self.by_id::<LegalEntity>(LEGAL_ENTITIES, all().filter_map(|it| it.legal_entity_id).collect()).await?;
        let named = |(id, at, access): (_, _, Access)| TrailEntry {
            id,
            at,
            user_name: access.user_id.and_then(|user| Some(parties.get(&user)?.name())).filter(|name| !name.is_empty()),
            legal_entity_name: access.legal_entity_id.and_then(|clinic| Some(clinics.get(&clinic)?.name.clone())),
            access,
        };
        Ok(rows.into_iter().map(named).collect())
    }

    async fn by_id<T>(&self, query: &'static str, ids: HashSet<Uuid>) -> Result<HashMap<Uuid, T>>
    where
        T: DeserializeOwned + Send + Unpin + 'static,
    {
        let rows: Vec<(Uuid, Option<Json<T>>)> =
            sqlx::query_as(query).bind(Vec::from_iter(ids)).fetch_all(self.db()).await?;
        Ok(rows.into_iter().filter_map(|(id, entry)| Some((id, entry?.0))).collect())
    }
}
