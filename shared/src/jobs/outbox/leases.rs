//! A sender's statements. Leasing a message moves its `due_at` a little ahead, so that no other sender takes it. If
//! the worker dies, the lease runs out and the message is due again.

use std::{sync::LazyLock, time::Duration};

use anyhow::Result;
use medevents_medical::base::{outbox::Channel, time::Timestamp};
use sqlx::FromRow;
use uuid::Uuid;

use crate::{
    db::{Pool, column},
    jobs::{content::SMALL_PAYLOAD, outbox::IS_NOT_BEHIND_ANOTHER},
};

const LEASE_SECONDS: f64 = 13.0;
/// A send that takes longer has its lease renewed this often.
pub const RENEWAL: Duration = Duration::from_secs(5);

static TAKE: LazyLock<String> = LazyLock::new(|| {
    format!(
        "with leased as (
             update outbox set due_at = now() + make_interval(secs => $3), attempts = attempts + 1
             where id = any(array(
                 select id from outbox o where channel = $1 and state = 'pending' and due_at <= now() and {IS_NOT_BEHIND_ANOTHER}
                   and not exists (select from channel_pauses where channel = $1 and until > now())
                 order by due_at limit $2 for update skip locked))
             returning *
         )
         select o.id, o.job_id, coalesce(o.body, '') as body, o.attempts, o.refusals, o.parts_sent, o.created_at, now() as leased_at,
                coalesce(o.expires_at <= now(), false) as is_expired, j.request_id, j.trace_parent, j.patient,
                o.attempts > 1 or o.error is not null or o.created_at < now() - interval '10 seconds' as is_late,
                o.expires_at is not null as expires, o.is_retried,
                case when o.channel = 'media' and {SMALL_PAYLOAD} then j.payload end as payload
         from leased o left join lateral (select * from jobs where id = o.job_id offset 0) j on true"
    )
});

/// This and the next leave the planner only the primary key. An index of all pending messages would look as good to it,
/// if the table was nearly empty when it was last analysed.
const RENEW: &str = "
    update outbox o set due_at = now() + make_interval(secs => $3) from unnest($1::uuid[], $2::integer[]) r (id, attempt)
    where o.id = any($1) and o.id is not distinct from r.id and o.state || '' = 'pending' and o.attempts = r.attempt";

/// Records reports. A success is recorded whichever attempt it comes from. A failure is recorded only for the latest
/// attempt, and not if the message has been discarded.
const RECORD: &str = "
    with paused as (
        insert into channel_pauses select $8, now() + make_interval(secs => $9) where $9 > 0
        on conflict (channel) do update set until = greatest(channel_pauses.until, excluded.until)
    )
    update outbox o set state = r.state, error = r.error, due_at = now() + make_interval(secs => r.pause),
        refusals = r.refusals, parts_sent = r.parts_sent, finished_at = case when r.state <> 'pending' then now() end,
        troubled_since = coalesce(o.troubled_since, case when r.error is not null then now() end),
        body = case when o.channel = 'sms' and r.state in ('delivered', 'expired') then null else o.body end
    from unnest($1::uuid[], $2::text[], $3::text[], $4::float8[], $5::integer[], $6::integer[], $7::integer[])
        r (id, state, error, pause, attempt, refusals, parts_sent)
    where o.id = any($1) and o.id is not distinct from r.id and o.state || '' <> 'delivered'
      and (r.state = 'delivered' or o.attempts = r.attempt and o.state || '' <> 'discarded')";

/// A leased outbox message, with what its delivery needs from its job's row.
#[derive(FromRow)]
pub struct Leased {
    /// The same on every attempt, so that the receiver can drop repeats.
    pub id: Uuid,
    pub job_id: Option<Uuid>,
    pub body: Vec<u8>,
    pub attempts: i32,
    /// How many attempts are known not to have reached the addressee. TurboSMS needs a new id after each of them.
    pub refusals: i32,
    pub parts_sent: i32,
    pub created_at: Timestamp,
    /// By the database's clock.
    pub leased_at: Timestamp,
    pub is_expired: bool,
    /// The message has waited or been tried before, so the phone number that its job found may be out of date.
    pub is_late: bool,
    /// The message has an expiry: it holds an approval's code, and so must never go to another phone number.
    pub expires: bool,
    /// An admin has retried the message.
    pub is_retried: bool,
    pub request_id: Option<String>,
    pub trace_parent: Option<String>,
    /// The pseudonym of the job's patient.
    pub patient: Option<Uuid>,
    /// The job's sealed payload, for a media message. `None` if it is large: it is then loaded only when it is sent.
    pub payload: Option<Vec<u8>>,
}

/// How an attempt ended.
pub struct Report {
    pub id: Uuid,
    pub attempt: i32,
    pub state: &'static str,
    pub error: Option<String>,
    pub pause: Duration,
    pub refusals: i32,
    pub parts_sent: i32,
}

pub async fn take(db: &Pool, channel: Channel, most: usize) -> Result<Vec<Leased>> {
    let query = sqlx::query_as(TAKE.as_str()).bind(channel.name()).bind(most as i64).bind(LEASE_SECONDS);
    Ok(query.fetch_all(db).await?)
}

/// Extends these leases, each given as a message's id and the attempt's number.
pub async fn renew(db: &Pool, leases: &[(Uuid, i32)]) -> Result<()> {
    let query = sqlx::query(RENEW).bind(column(leases, |lease| lease.0)).bind(column(leases, |lease| lease.1));
    query.bind(LEASE_SECONDS).execute(db).await?;
    Ok(())
}

/// Stores a readdressed SMS. `parts_sent` is reset in the same statement, in case the attempt's report is lost.
pub async fn replace_body(db: &Pool, message: &Leased, body: &[u8]) -> Result<()> {
    let query = sqlx::query(
        "update outbox set body = $3, parts_sent = 0, refusals = $4 where id = $1 and attempts = $2 and state || '' = 'pending'",
    );
    query.bind(message.id).bind(message.attempts).bind(body).bind(message.refusals + 1).execute(db).await?;
    Ok(())
}

/// Records the reports, and stops every worker from sending on the channel for `channel_pause`.
pub async fn record(db: &Pool, channel: Channel, reports: &[Report], channel_pause: Duration) -> Result<()> {
    sqlx::query(RECORD)
        .bind(column(reports, |report| report.id))
        .bind(column(reports, |report| report.state))
        // A cause may include text from the receiver, and PostgreSQL cannot store a NUL.
        .bind(column(reports, |report| report.error.as_ref().map(|cause| cause.replace('\0', ""))))
        .bind(column(reports, |report| report.pause.as_secs_f64()))
        .bind(column(reports, |report| report.attempt))
        .bind(column(reports, |report| report.refusals))
        .bind(column(reports, |report| report.parts_sent))
        .bind(channel.name())
        .bind(channel_pause.as_secs_f64())
        .execute(db)
        .await?;
    Ok(())
}
