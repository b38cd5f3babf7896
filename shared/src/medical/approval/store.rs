//! Reads and writes one patient's approvals. Writers hold the patient's lock.

use anyhow::Result;
use chrono::Utc;
use serde_json::Value;
use sqlx::{FromRow, PgConnection, types::Json};
use uuid::Uuid;

use super::{Approval, Code, Creator};
use crate::{
    json::Shapes,
    registry::{self, Contact, Employee, Situation},
    time::Instant,
};

pub struct Approvals<'a> {
    db: &'a mut PgConnection,
    situation: &'a Situation,
}

impl Situation {
    pub fn approvals<'a>(&'a self, db: &'a mut PgConnection) -> Approvals<'a> {
        Approvals { db, situation: self }
    }
}

#[derive(FromRow)]
struct Row {
    id: Uuid,
    patient: Vec<u8>,
    data: Value,
    is_verified: bool,
    expires_at: Instant,
    verified_at: Option<Instant>,
    ended_at: Option<Instant>,
    inserted_at: Instant,
    creator_user_id: Option<Uuid>,
    creator_legal_entity_id: Option<Uuid>,
    confirmation: Option<Json<Contact>>,
    code_hash: Option<Vec<u8>>,
    code_expires_at: Option<Instant>,
    code_tries: i32,
    resends: i32,
}

impl Approvals<'_> {
    /// Newest first.
    pub async fn all(&mut self) -> Result<Vec<Approval>> {
        let query = sqlx::query_as("select * from approvals where patient = $1 order by inserted_at desc, id");
        let rows = query.bind(self.situation.patient.key.hash).fetch_all(&mut *self.db).await?;
        Ok(rows.into_iter().filter_map(|row| self.read(row)).collect())
    }

    /// Those that give access at this moment.
    pub async fn in_force(&mut self) -> Result<Vec<Approval>> {
        let now = Utc::now();
        let query = sqlx::query_as(
            "select * from approvals where patient = $1 and (is_verified or verified_at is not null) and expires_at > $2",
        );
        let rows = query.bind(self.situation.patient.key.hash).bind(now).fetch_all(&mut *self.db).await?;
        Ok(rows.into_iter().filter_map(|row| self.read(row)).filter(|approval| approval.is_in_force(now)).collect())
    }

    pub async fn get(&mut self, id: Uuid) -> Result<Option<Approval>> {
        Ok(self.of_any_patient(id).await?.and_then(|(approval, is_ours)| is_ours.then_some(approval)))
    }

    /// With whether it is this patient's.
    pub(super) async fn of_any_patient(&mut self, id: Uuid) -> Result<Option<(Approval, bool)>> {
        let row: Option<Row> =
            sqlx::query_as("select * from approvals where id = $1").bind(id).fetch_optional(&mut *self.db).await?;
        let is_ours = row.as_ref().is_some_and(|row| row.patient == self.situation.patient.key.hash);
        Ok(row.and_then(|row| self.read(row)).map(|approval| (approval, is_ours)))
    }

    /// Keeps those whose creator or grantee is in the token's legal entity. To anyone else they do not exist.
    pub async fn visible(&mut self, approvals: impl IntoIterator<Item = Approval>) -> Result<Vec<Approval>> {
        let ours = self.situation.actor.legal_entity_id;
        let mut approvals: Vec<_> = approvals.into_iter().collect();
        let staff = |approval: &Approval| {
            [approval.grantee("employee"), approval.data["created_by"].ref_id()].into_iter().flatten()
        };
        let employees: Vec<Employee> =
            registry::find_all(&mut *self.db, &approvals.iter().flat_map(staff).collect::<Vec<_>>()).await?;
        approvals.retain(|approval| {
            approval.creator.is_some_and(|creator| creator.legal_entity_id == ours)
                || approval.grantee("legal_entity") == Some(ours)
                || staff(approval)
                    .any(|id| employees.iter().any(|employee| employee.id == id && employee.legal_entity_id == ours))
        });
        Ok(approvals)
    }

    pub async fn get_visible(&mut self, id: Uuid) -> Result<Option<Approval>> {
        let found = self.get(id).await?;
        Ok(self.visible(found).await?.pop())
    }

    pub async fn insert(&mut self, approval: &Approval) -> Result<()> {
        let patient = self.situation.patient.key;
        let mut data = approval.data.clone();
        patient.conceal(&mut data);
        sqlx::query(
            "insert into approvals (id, patient, data, is_verified, expires_at, creator_user_id, creator_legal_entity_id,
                                    confirmation, code_hash, code_expires_at)
             values ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10)",
        )
        .bind(approval.id)
        .bind(patient.hash)
        .bind(data)
        .bind(approval.is_verified)
        .bind(approval.expires_at)
        .bind(approval.creator.map(|creator| creator.user_id))
        .bind(approval.creator.map(|creator| creator.legal_entity_id))
        .bind(approval.contact.as_ref().map(Json))
        .bind(approval.code.as_ref().map(|code| &code.hash))
        .bind(approval.code.as_ref().map(|code| code.expires_at))
        .execute(&mut *self.db)
        .await?;
        Ok(())
    }

    pub async fn replace_code(&mut self, id: Uuid, code: &Code) -> Result<()> {
        let query = sqlx::query(
            "update approvals set code_hash = $2, code_expires_at = $3, code_tries = 0, resends = resends + 1 where id = $1",
        );
        query.bind(id).bind(&code.hash).bind(code.expires_at).execute(&mut *self.db).await?;
        self.withdraw_unsent_codes(id).await
    }

    pub async fn end(&mut self, id: Uuid, at: Instant) -> Result<()> {
        sqlx::query("update approvals set ended_at = $2 where id = $1")
            .bind(id)
            .bind(at)
            .execute(&mut *self.db)
            .await?;
        self.withdraw_unsent_codes(id).await
    }

    pub(super) async fn mark_verified(&mut self, id: Uuid) -> Result<()> {
        sqlx::query("update approvals set verified_at = now(), code_hash = null where id = $1")
            .bind(id)
            .execute(&mut *self.db)
            .await?;
        Ok(())
    }

    pub(super) async fn count_try(&mut self, id: Uuid) -> Result<()> {
        sqlx::query("update approvals set code_tries = code_tries + 1 where id = $1")
            .bind(id)
            .execute(&mut *self.db)
            .await?;
        Ok(())
    }

    async fn withdraw_unsent_codes(&mut self, id: Uuid) -> Result<()> {
        let query = sqlx::query(
            "update outbox set expires_at = now() where channel = 'sms' and state = 'pending' and entity_id = $1 and expires_at is not null",
        );
        query.bind(id).execute(&mut *self.db).await?;
        Ok(())
    }

    /// `None` for one that was not verified in time and only waits to be deleted.
    fn read(&self, mut row: Row) -> Option<Approval> {
        let is_verified = row.is_verified || row.verified_at.is_some();
        if !is_verified && row.inserted_at + self.situation.rules().approvals.unverified_ttl <= Utc::now() {
            return None;
        }
        self.situation.patient.key.reveal(&mut row.data);
        let contact = match row.creator_user_id {
            Some(_) => row.confirmation.map(|contact| contact.0),
            None => self.situation.contact(row.data["authorize_with"].uuid(), Utc::now()),
        };
        Some(Approval {
            id: row.id,
            data: row.data,
            is_verified,
            expires_at: row.ended_at.map_or(row.expires_at, |ended| ended.min(row.expires_at)),
            creator: row
                .creator_user_id
                .zip(row.creator_legal_entity_id)
                .map(|(user_id, legal_entity_id)| Creator { user_id, legal_entity_id }),
            contact,
            code: row.code_hash.zip(row.code_expires_at).map(|(hash, expires_at)| Code {
                hash,
                expires_at,
                tries: row.code_tries,
            }),
            resends: row.resends,
        })
    }
}
