//! Puts messages in the outbox.

use anyhow::Result;
use sqlx::PgExecutor;
use uuid::Uuid;

use crate::{db::column, outbox::Message};

impl Message {
    /// For a change made outside any job. A job's messages go in with its result.
    pub async fn post(self, db: impl PgExecutor<'_>) -> Result<()> {
        post(db, &[(None, &self)]).await
    }
}

/// Inserts the messages in the order given. Each is paired with the id of its job, if it has one.
pub async fn post(db: impl PgExecutor<'_>, rows: &[(Option<Uuid>, &Message)]) -> Result<()> {
    if rows.is_empty() {
        return Ok(());
    }
    sqlx::query(
        "insert into outbox (job_id, id, channel, entity_id, body, expires_at)
         select * from unnest($1::uuid[], $2::uuid[], $3::text[], $4::uuid[], $5::bytea[], $6::timestamptz[])",
    )
    .bind(column(rows, |(job, _)| *job))
    .bind(column(rows, |(_, message)| message.id))
    .bind(column(rows, |(_, message)| message.channel.name()))
    .bind(column(rows, |(_, message)| message.entity_id))
    .bind(column(rows, |(_, message)| &message.body[..]))
    .bind(column(rows, |(_, message)| message.expires_at))
    .execute(db)
    .await?;
    Ok(())
}
