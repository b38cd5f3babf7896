//! The audit log. An entry commits with the change that it tells of.

use anyhow::Result;
use medevents_medical::base::{
    refusal::{Refusal, require},
    time::Timestamp,
};
use serde::Serialize;
use serde_json::{Value, json};
use sqlx::{Connection, FromRow, PgConnection, PgExecutor};
use uuid::Uuid;

use super::{Admin, Page, PageSize, unusable};

const LONGEST_REASON: usize = 500;

#[derive(FromRow, Serialize)]
pub struct AuditEntry {
    pub id: i64,
    pub at: Timestamp,
    pub actor: String,
    pub action: String,
    pub summary: String,
    #[sqlx(skip)]
    pub reason: Option<String>,
    #[serde(skip)]
    sealed_reason: Option<Vec<u8>>,
    pub job_id: Option<Uuid>,
    pub details: Value,
}

/// Why an admin acts, in their own words. They may name a patient, so they are stored sealed.
pub struct Reason(String);

impl Reason {
    pub fn required(text: Option<&str>) -> Result<Self, Refusal> {
        Self::optional(text)?.ok_or_else(|| unusable("A reason is required; it goes in the audit log"))
    }

    pub fn optional(text: Option<&str>) -> Result<Option<Self>, Refusal> {
        let text = text.unwrap_or_default().trim();
        require(text.chars().count() <= LONGEST_REASON && !text.contains('\0'), || {
            unusable(format!("A reason is text of at most {LONGEST_REASON} characters"))
        })?;
        Ok((!text.is_empty()).then(|| Self(text.to_owned())))
    }
}

/// An audit entry that is yet to be written. Apart from its reason, it must hold no patient data.
pub(crate) struct NewAuditEntry<'a> {
    pub action: &'static str,
    pub summary: String,
    pub reason: Option<&'a Reason>,
    pub jobs: &'a [Uuid],
    pub details: Value,
}

impl NewAuditEntry<'_> {
    pub fn new(action: &'static str, summary: impl Into<String>) -> Self {
        Self { action, summary: summary.into(), reason: None, jobs: &[], details: json!({}) }
    }
}

const RECORD: &str = "
    with entry as (
        insert into audit_log (actor, action, summary, sealed_reason, details, job_id)
        values ($1, $2, $3, $4, $5, case when cardinality($6::uuid[]) = 1 then $6[1] end) returning *
    ), touched as (
        insert into audit_jobs select distinct job, entry.id from entry, unnest($6) job
    )
    select * from entry";

impl Admin {
    /// Runs `change` in a transaction. `change` must log what it does with [`Self::record`].
    pub(crate) async fn transact<T, E: From<sqlx::Error>>(
        &self,
        change: impl AsyncFnOnce(&mut PgConnection) -> Result<T, E>,
    ) -> Result<T, E> {
        let whole = async move |db: &mut PgConnection| {
            let mut transaction = db.begin().await?;
            let done = change(&mut transaction).await?;
            transaction.commit().await?;
            Ok(done)
        };
        self.db().run(whole).await
    }

    pub(crate) async fn record(&self, db: impl PgExecutor<'_>, entry: NewAuditEntry<'_>) -> Result<AuditEntry> {
        let entry = sqlx::query_as(RECORD)
            .bind(&self.name)
            .bind(entry.action)
            .bind(entry.summary)
            .bind(entry.reason.map(|reason| self.services.keys.seal_json(Uuid::nil(), &reason.0)).transpose()?)
            .bind(entry.details)
            .bind(entry.jobs)
            .fetch_one(db)
            .await?;
        self.opened(entry)
    }

    fn opened(&self, entry: AuditEntry) -> Result<AuditEntry> {
        let reason = entry.sealed_reason.as_ref().map(|sealed| self.services.keys.open_json(Uuid::nil(), sealed));
        Ok(AuditEntry { reason: reason.transpose()?, ..entry })
    }

    fn all_opened(&self, entries: Vec<AuditEntry>) -> Result<Vec<AuditEntry>> {
        entries.into_iter().map(|entry| self.opened(entry)).collect()
    }

    pub async fn audit_log(&self, before: Option<i64>, size: PageSize) -> Result<Page<AuditEntry, i64>> {
        let query = sqlx::query_as("select * from audit_log where id < $1 order by id desc limit $2");
        let entries = query.bind(before.unwrap_or(i64::MAX)).bind(size.rows_to_fetch()).fetch_all(self.db()).await?;
        Ok(size.page(self.all_opened(entries)?, |entry| entry.id))
    }

    pub async fn audit_entry(&self, id: i64) -> Result<Option<AuditEntry>> {
        let query = sqlx::query_as("select * from audit_log where id = $1").bind(id);
        Ok(self.all_opened(query.fetch_all(self.db()).await?)?.pop())
    }

    /// Oldest first.
    pub(crate) async fn audit_of_job(&self, job: Uuid) -> Result<Vec<AuditEntry>> {
        let query =
            "select * from audit_log where id in (select entry_id from audit_jobs where job_id = $1) order by id";
        self.all_opened(sqlx::query_as(query).bind(job).fetch_all(self.db()).await?)
    }
}
