//! What an operator changes for all workers at once.

use std::io::Read;

use serde_json::json;

use super::{Admin, AuditEntry, Reason, Role, audit::NewAuditEntry, one_of, unusable, wording::counted};
use crate::{
    import::{BadFile, Imported, check_stored, import},
    refusal::{Failure, require},
    settings::MAX_CONCURRENCY,
};

impl Admin {
    /// A paused operation is still accepted, and its running jobs finish.
    pub async fn set_paused(&self, kind: &str, paused: bool, reason: Option<&Reason>) -> Result<AuditEntry, Failure> {
        self.require(Role::Operator)?;
        let kind = one_of("kind", kind, &self.kinds)?;
        let (action, verb, statement) = match paused {
            true => ("pause", "Paused", "insert into paused_kinds values ($1) on conflict do nothing"),
            false => ("resume", "Resumed", "delete from paused_kinds where kind = $1"),
        };
        self.transact(async |db| {
            sqlx::query(statement).bind(kind).execute(&mut *db).await?;
            let new_entry = NewAuditEntry {
                reason,
                details: json!({"kind": kind}),
                ..NewAuditEntry::new(action, format!("{verb} {kind}"))
            };
            Ok(self.record(db, new_entry).await?)
        })
        .await
    }

    /// `None` returns each worker to its own `WORKER_CONCURRENCY`.
    pub async fn set_concurrency(&self, slots: Option<i64>, reason: Option<&Reason>) -> Result<AuditEntry, Failure> {
        self.require(Role::Operator)?;
        require(slots.is_none_or(|slots| (1..=MAX_CONCURRENCY as i64).contains(&slots)), || {
            unusable(format!("concurrency must be a whole number from 1 to {MAX_CONCURRENCY}"))
        })?;
        self.transact(async |db| {
            sqlx::query("update worker_control set concurrency = $1").bind(slots).execute(&mut *db).await?;
            let summary = match slots {
                Some(slots) => format!("Set the concurrency of every worker to {slots}"),
                None => "Returned every worker to its own concurrency".to_owned(),
            };
            let new_entry = NewAuditEntry {
                reason,
                details: json!({"concurrency": slots}),
                ..NewAuditEntry::new("concurrency", summary)
            };
            Ok(self.record(db, new_entry).await?)
        })
        .await
    }

    /// See [`check_stored`].
    pub async fn check_stored(&self, tell: impl FnMut(String) -> anyhow::Result<()>) -> Result<usize, Failure> {
        self.require(Role::Operator)?;
        Ok(check_stored(&self.services, tell).await?)
    }

    pub async fn import(
        &self,
        source: impl Read + Send + 'static,
        dry_run: bool,
        reason: Option<&Reason>,
    ) -> Result<Imported, Failure> {
        self.require(Role::Operator)?;
        let imported = import(&self.services, source, dry_run).await.map_err(|error| match error.is::<BadFile>() {
            true => unusable(error.to_string()).into(),
            false => Failure::Fault(error),
        })?;
        if !dry_run {
            let summary = format!("Imported {}", counted(imported.total as usize, "entry", "entries"));
            let new_entry =
                NewAuditEntry { reason, details: json!(imported.by_kind), ..NewAuditEntry::new("import", summary) };
            self.record(self.db(), new_entry).await?;
        }
        Ok(imported)
    }
}
