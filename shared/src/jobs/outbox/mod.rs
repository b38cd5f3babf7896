//! The table of messages that are owed to outside services.

pub mod inbox;
pub mod leases;

use anyhow::Result;
use medevents_medical::approval::ApprovalChange;
use sqlx::PgConnection;

use crate::{db::column, store::writing::Writing};

/// An SQL condition on the outbox row `o`: an event waits until every earlier event of its entity is delivered or
/// discarded.
pub(super) const IS_NOT_BEHIND_ANOTHER: &str = "(o.channel <> 'event' or not exists (
    select from outbox where channel = 'event' and state <> 'delivered' and state <> 'discarded'
        and entity_id = o.entity_id and position < o.position))";

/// Only the index `outbox_codes` fits this, so it costs the same however many messages wait.
const WITHDRAW_CODES: &str = "
    update outbox set expires_at = now()
    where entity_id = any($1) and expires_at is not null and body is not null and state || '' = 'pending'";

/// Posts the messages, in their order. First it withdraws the unsent codes of approvals that end or get another code.
pub(super) async fn post(db: &mut PgConnection, writings: &[Writing<'_>]) -> Result<()> {
    let outdated = writings.iter().flat_map(|writing| &writing.changes.approvals).filter_map(|change| match change {
        ApprovalChange::ReplaceCode(id, _) | ApprovalChange::End(id, _) => Some(*id),
        _ => None,
    });
    let outdated = Vec::from_iter(outdated);
    if !outdated.is_empty() {
        sqlx::query(WITHDRAW_CODES).bind(outdated).execute(&mut *db).await?;
    }
    let rows =
        Vec::from_iter(writings.iter().flat_map(|it| it.changes.messages.iter().map(|message| (it.job, message))));
    if rows.is_empty() {
        return Ok(());
    }
    sqlx::query(
        "insert into outbox (job_id, id, channel, entity_id, body, expires_at)
         select * from unnest($1::uuid[], $2::uuid[], $3::text[], $4::uuid[], $5::bytea[], $6::timestamptz[])",
    )
    .bind(column(&rows, |(job, _)| *job))
    .bind(column(&rows, |(_, message)| message.id))
    .bind(column(&rows, |(_, message)| message.channel.name()))
    .bind(column(&rows, |(_, message)| message.entity_id))
    .bind(column(&rows, |(_, message)| &message.body[..]))
    .bind(column(&rows, |(_, message)| message.expires_at))
    .execute(db)
    .await?;
    Ok(())
}
