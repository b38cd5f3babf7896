//! The sandbox's stand-in for phones and the Event Manager.

use anyhow::Result;
use medevents_medical::base::outbox::Channel;
use serde_json::Value;
use uuid::Uuid;

use super::leases::Leased;
use crate::db::Pool;

/// Verifying an approval makes no job, so its events go to the legal entity that created the approval.
const NEWEST: &str = "
    select jsonb_build_object('id', i.id, 'channel', i.channel, 'job_id', i.job_id, 'received_at', i.received_at, 'body', i.body)
    from inbox i
    left join jobs j on j.id = i.job_id
    left join approvals a on i.job_id is null and a.id::text = i.body->>'entity_id'
    where coalesce(j.legal_entity_id, a.creator_legal_entity_id) = $1
        and ($2::uuid is null or i.job_id = $2) and ($3::text is null or i.channel = $3)
    order by i.received_at desc limit 1000";

pub async fn keep(db: &Pool, channel: Channel, message: &Leased, json: &[u8]) -> Result<()> {
    let query = sqlx::query(
        "insert into inbox (id, channel, job_id, body) values ($1, $2, $3, $4::jsonb) on conflict do nothing",
    );
    query.bind(message.id).bind(channel.name()).bind(message.job_id).bind(str::from_utf8(json)?).execute(db).await?;
    Ok(())
}

pub async fn newest(db: &Pool, legal_entity: Uuid, job: Option<Uuid>, channel: Option<&str>) -> Result<Vec<Value>> {
    Ok(sqlx::query_scalar(NEWEST).bind(legal_entity).bind(job).bind(channel).fetch_all(db).await?)
}
