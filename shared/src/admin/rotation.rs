//! Changes `SECRET_KEY`. The data keys stay, so running processes notice nothing.

use anyhow::{Context, Result, ensure};

use super::{Admin, audit::NewAuditEntry};
use crate::data_keys;

impl Admin {
    pub async fn rotate_secret_key(&self, new_secret: &str) -> Result<()> {
        let secret = self.services.settings.secret_key.as_deref().context("SECRET_KEY is not set")?;
        ensure!(secret != new_secret, "NEW_SECRET_KEY is the same as SECRET_KEY");
        self.transact(async |db| {
            data_keys::rewrap(db, secret, new_secret).await?;
            self.record(db, NewAuditEntry::new("key_rotation", "Changed SECRET_KEY")).await.map(drop)
        })
        .await
    }
}
