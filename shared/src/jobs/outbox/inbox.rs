//! The sandbox's stand-in for phones and the Event Manager.

use anyhow::Result;
use medevents_medical::base::{keys::Keys, time::Timestamp};
use serde::Serialize;
use serde_json::Value;
use sqlx::FromRow;
use uuid::Uuid;

use crate::db::Pool;

#[derive(FromRow, Serialize)]
pub struct InboxMessage {
    pub id: Uuid,
    pub channel: String,
    pub job_id: Option<Uuid>,
    pub received_at: Timestamp,
    #[sqlx(skip)]
    pub body: Value,
    #[serde(skip)]
    sealed: Vec<u8>,
}

pub struct Wanted<'a> {
    /// With `None`, every legal entity's.
    pub legal_entity: Option<Uuid>,
    pub job: Option<Uuid>,
    pub channel: Option<&'a str>,
    pub most: u16,
}

/// Verifying an approval makes no job, so its events go to the legal entity that created the approval.
const NEWEST: &str = "
    select i.id, i.channel, i.job_id, i.received_at, i.body as sealed from inbox i
    left join jobs j on j.id = i.job_id
    left join approvals a on i.job_id is null and a.id = i.entity_id
    where ($1::uuid is null or coalesce(j.legal_entity_id, a.creator_legal_entity_id) = $1)
        and ($2::uuid is null or i.job_id = $2) and ($3::text is null or i.channel = $3)
    order by i.received_at desc limit $4";

/// Keeps `json` as what arrived of this message of the outbox.
pub async fn keep(db: &Pool, keys: &Keys, message: Uuid, json: &[u8]) -> Result<()> {
    let query = sqlx::query(
        "insert into inbox (id, channel, job_id, entity_id, body)
         select id, channel, job_id, entity_id, $2 from outbox where id = $1 on conflict do nothing",
    );
    query.bind(message).bind(keys.seal(message, json)?).execute(db).await?;
    Ok(())
}

pub async fn newest(db: &Pool, keys: &Keys, wanted: Wanted<'_>) -> Result<Vec<InboxMessage>> {
    let query = sqlx::query_as(NEWEST).bind(wanted.legal_entity).bind(wanted.job).bind(wanted.channel);
    let found: Vec<InboxMessage> = query.bind(i64::from(wanted.most)).persistent(false).fetch_all(db).await?;
    found.into_iter().map(|it| Ok(InboxMessage { body: keys.open_json(it.id, &it.sealed)?, ..it })).collect()
}
