//! A job as its legal entity polls it.

use anyhow::Result;
use medevents_medical::base::time::Timestamp;
use serde_json::Value;
use sqlx::FromRow;
use uuid::Uuid;

use crate::db::Pool;

#[derive(FromRow)]
pub struct Polled {
    pub user_id: Uuid,
    pub eta: Timestamp,
    /// These two are set once it has ended.
    pub status_code: Option<i16>,
    pub result: Option<Value>,
}

pub async fn find(db: &Pool, id: Uuid, legal_entity: Uuid) -> Result<Option<Polled>> {
    let query =
        sqlx::query_as("select user_id, eta, status_code, result from jobs where id = $1 and legal_entity_id = $2");
    Ok(query.bind(id).bind(legal_entity).fetch_optional(db).await?)
}
