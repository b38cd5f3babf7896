//! What an operator changes for all workers at once.

use medevents_medical::base::refusal::{Failure, require};
use serde_json::json;

use crate::{
    admin::{Admin, AuditEntry, Reason, Role, audit::NewAuditEntry, one_of, unusable},
    jobs::lines,
    settings::MAX_CONCURRENCY,
};

impl Admin {
    /// A paused operation is still accepted, and its running jobs finish.
    pub async fn set_paused(&self, kind: &str, paused: bool, reason: Option<&Reason>) -> Result<AuditEntry, Failure> {
        self.require(Role::Operator)?;
        let kind = one_of("kind", kind, &self.kinds)?;
        let (action, verb) = if paused { ("pause", "Paused") } else { ("resume", "Resumed") };
        self.transact(async |db| {
            lines::set_paused(db, kind, paused).await?;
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
}
