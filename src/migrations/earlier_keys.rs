//! The keys of format versions 1 and 2, which were all derived from `SECRET_KEY`.

use anyhow::{Context, Result, ensure};
use aws_lc_rs::aead::{AES_256_GCM, Aad, LessSafeKey, Nonce, UnboundKey};
use medevents_medical::base::keys::{DataKeys, Keys, derive};
use medevents_shared::{data_keys, settings::Settings};
use sqlx::PgConnection;
use uuid::Uuid;

/// The column has another name once sealing has begun, and is gone when it has ended.
const KEY_CHECK: &str = "
    select coalesce(to_jsonb(i) ->> 'key_check', to_jsonb(i) ->> 'earlier_key_check')::bytea from installation i";

pub struct EarlierKeys {
    secret: String,
    cipher: LessSafeKey,
}

impl EarlierKeys {
    /// `None` if the database holds nothing under such keys. Fails unless `SECRET_KEY` is theirs.
    pub async fn of(db: &mut PgConnection, settings: &Settings) -> Result<Option<Self>> {
        let has_tables =
            sqlx::query_scalar("select to_regclass('installation') is not null").fetch_one(&mut *db).await?;
        let check: Option<Vec<u8>> = if has_tables { sqlx::query_scalar(KEY_CHECK).fetch_one(db).await? } else { None };
        let Some(check) = check else { return Ok(None) };
        let secret =
            settings.secret_key.clone().context("SECRET_KEY is not set; this upgrade needs it to seal the data")?;
        ensure!(check == derive(&secret, "check"), data_keys::WRONG_KEY);
        Ok(Some(Self { cipher: LessSafeKey::new(UnboundKey::new(&AES_256_GCM, &derive(&secret, "cipher"))?), secret }))
    }

    /// The database's keys from now on. A stored hash cannot be made again, so its key stays. The others are new.
    pub async fn successors(&self, db: &mut PgConnection) -> Result<Keys> {
        let [requisition, patient, token, code, request] =
            ["requisition", "patient", "token", "code", "request"].map(|purpose| derive(&self.secret, purpose));
        let first = DataKeys { requisition, patient, token, code, request, ..DataKeys::random() };
        data_keys::load(db, &self.secret, first).await
    }

    /// `None` if these keys did not seal it.
    pub fn open(&self, owner: Uuid, sealed: &[u8]) -> Option<Vec<u8>> {
        let (nonce, sealed) = sealed.split_first_chunk()?;
        let mut buffer = sealed.to_vec();
        let plain = self.cipher.open_in_place(Nonce::assume_unique_for_key(*nonce), Aad::from(owner), &mut buffer);
        Some(plain.ok()?.to_vec())
    }
}
