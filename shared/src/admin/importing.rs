//! An import, as an admin's act.

use std::io::Read;

use medevents_medical::base::refusal::Failure;
use serde_json::json;

use super::{Admin, Reason, Role, audit::NewAuditEntry, unusable, wording::counted};
use crate::store::import::{BadFile, Imported, check_stored, import};

impl Admin {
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
