//! A job as its legal entity polls it.

use anyhow::Result;
use medevents_medical::base::{keys::Keys, time::Timestamp};
use serde_json::Value;
use uuid::Uuid;

use super::content::open_result;
use crate::db::Pool;

pub struct Polled {
    pub user_id: Uuid,
    pub eta: Timestamp,
    /// These two are set once it has ended.
    pub status_code: Option<i16>,
    pub result: Option<Value>,
}

pub async fn find(db: &Pool, keys: &Keys, id: Uuid, legal_entity: Uuid) -> Result<Option<Polled>> {
    let query = sqlx::query_as::<_, (_, _, _, String, Option<Vec<u8>>)>(
        "select user_id, eta, status_code, state, result from jobs where id = $1 and legal_entity_id = $2",
    );
    let found = query.bind(id).bind(legal_entity).fetch_optional(db).await?;
    let Some((user_id, eta, status_code, state, sealed)) = found else { return Ok(None) };
    Ok(Some(Polled { user_id, eta, status_code, result: open_result(keys, id, &state, sealed.as_deref())? }))
}
