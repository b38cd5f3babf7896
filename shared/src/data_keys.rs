//! The one row that holds the data keys, wrapped by `SECRET_KEY`.

use anyhow::{Context, Result};
use medevents_medical::base::keys::{DataKeys, Keys};
use sqlx::PgConnection;

pub const WRONG_KEY: &str = "SECRET_KEY is not this database's key; set the one that it was first used with or, after `medevents keys rotate`, the new one";

/// A database that has no keys yet takes the `first` ones, and from then on opens only with this `secret`.
pub async fn load(db: &mut PgConnection, secret: &str, first: DataKeys) -> Result<Keys> {
    let insert = sqlx::query(
        "insert into data_keys (wrapped) select $1 where not exists (select from data_keys) on conflict do nothing",
    );
    insert.bind(first.wrap(secret)?).execute(&mut *db).await?;
    let wrapped: Vec<u8> = sqlx::query_scalar("select wrapped from data_keys").fetch_one(db).await?;
    Keys::new(&DataKeys::open(&wrapped, secret).context(WRONG_KEY)?)
}

/// Wraps the same keys by another secret. `db` must be in a transaction.
pub async fn rewrap(db: &mut PgConnection, secret: &str, new_secret: &str) -> Result<()> {
    let wrapped: Vec<u8> = sqlx::query_scalar("select wrapped from data_keys for update").fetch_one(&mut *db).await?;
    let keys = DataKeys::open(&wrapped, secret).context(WRONG_KEY)?;
    sqlx::query("update data_keys set wrapped = $1").bind(keys.wrap(new_secret)?).execute(db).await?;
    Ok(())
}
