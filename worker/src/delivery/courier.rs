//! Leases due messages of one channel, sends them side by side, and records how each went.

use std::time::Duration;

use anyhow::Result;
use chrono::Utc;
use futures::future::join_all;
use medevents_shared::{db::column, outbox::Channel, telemetry};
use sqlx::PgPool;
use tokio::{
    sync::watch,
    time::{sleep, timeout},
};
use tokio_util::sync::CancellationToken;
use tracing::Instrument;
use uuid::Uuid;

use super::{Destination, Parcel, Undelivered};
use crate::upkeep::Failures;

const BATCH: usize = 64;
const SEND_TIMEOUT: Duration = Duration::from_secs(10);
/// How long a dead worker's messages wait.
const LEASE: Duration = Duration::from_secs(13);
/// For retries, and for messages that another process posted.
const POLL: Duration = Duration::from_millis(250);
/// Lets the next batch grow while jobs keep posting.
const LINGER: Duration = Duration::from_millis(20);
const LONGEST_PAUSE: Duration = Duration::from_secs(6 * 3600);
/// With doubling pauses, a little over four days.
const MAX_ATTEMPTS: i32 = 32;

/// An event waits for every earlier event of its entity.
const LEASE_DUE: &str = "
    with leased as (
        update outbox set due_at = now() + make_interval(secs => $3), attempts = attempts + 1
        where id = any(array(
            select id from outbox o where channel = $1 and state = 'pending' and due_at <= now()
              and (channel <> 'event' or not exists (
                  select from outbox where channel = 'event' and state <> 'delivered' and entity_id = o.entity_id and position < o.position))
            order by due_at limit $2 for update skip locked))
        returning *
    )
    select o.id, o.job_id, coalesce(o.body, '') as body, o.attempts, o.created_at, coalesce(o.expires_at <= now(), false) as is_expired,
           j.request_id, j.trace_parent, j.patient_id,
           case when o.channel = 'media' and octet_length(j.payload) <= 65536 then j.payload end as payload
    from leased o left join lateral (select * from jobs where id = o.job_id offset 0) j on true";

const RECORD: &str = "
    update outbox o set state = r.state, error = r.error, due_at = now() + make_interval(secs => r.pause),
        finished_at = case when r.state <> 'pending' then now() end,
        body = case when o.channel = 'sms' and r.state in ('delivered', 'expired') then null else o.body end
    from unnest($1::uuid[], $2::text[], $3::text[], $4::float8[]) r (id, state, error, pause)
    where o.id = r.id and o.state not in ('delivered', 'expired')";

pub struct Courier {
    channel: Channel,
    destination: Destination,
    db: PgPool,
}

struct Report {
    id: Uuid,
    state: &'static str,
    error: Option<String>,
    pause: Duration,
}

impl Courier {
    pub(super) fn new(channel: Channel, destination: Destination, db: PgPool) -> Self {
        Self { channel, destination, db }
    }

    /// A batch under way at `stop` is seen through, so that a clean stop repeats no message.
    pub async fn run(self, mut posted: watch::Receiver<()>, stop: CancellationToken) {
        let mut failures = Failures::of("work through the outbox");
        while !stop.is_cancelled() {
            posted.mark_unchanged();
            match failures.note(self.deliver_batch().await) {
                Some(BATCH) => {}
                Some(1..) => sleep(LINGER).await,
                Some(0) => drop(tokio::join!(sleep(LINGER), timeout(POLL, posted.changed()))),
                None => sleep(POLL).await,
            }
        }
    }

    async fn deliver_batch(&self) -> Result<usize> {
        let query = sqlx::query_as(LEASE_DUE).bind(self.channel.name()).bind(BATCH as i64).bind(LEASE.as_secs_f64());
        let parcels: Vec<Parcel> = query.fetch_all(&self.db).await?;
        if parcels.is_empty() {
            return Ok(0);
        }
        let reports = join_all(parcels.iter().map(|parcel| self.deliver(parcel).instrument(self.span(parcel)))).await;
        sqlx::query(RECORD)
            .bind(column(&reports, |report| report.id))
            .bind(column(&reports, |report| report.state))
            .bind(column(&reports, |report| report.error.as_deref()))
            .bind(column(&reports, |report| report.pause.as_secs_f64()))
            .execute(&self.db)
            .await?;
        Ok(parcels.len())
    }

    fn span(&self, parcel: &Parcel) -> tracing::Span {
        let job = parcel.job_id.map(tracing::field::display);
        let span = tracing::info_span!("delivery", channel = self.channel.name(), message = %parcel.id, job, request_id = parcel.request_id);
        telemetry::continue_trace(&span, parcel.trace_parent.as_deref());
        span
    }

    async fn deliver(&self, parcel: &Parcel) -> Report {
        let report = |state, error, pause| Report { id: parcel.id, state, error, pause };
        if parcel.is_expired {
            return report("expired", Some("the code was no longer valid".to_owned()), Duration::ZERO);
        }
        let sent = timeout(SEND_TIMEOUT, self.destination.send(parcel)).await;
        let report = match sent
            .unwrap_or_else(|_| Err(Undelivered::later(format_args!("no answer in {} s", SEND_TIMEOUT.as_secs()))))
        {
            Ok(()) => report("delivered", None, Duration::ZERO),
            Err(Undelivered::Later { cause, not_before }) if parcel.attempts < MAX_ATTEMPTS => {
                report("pending", Some(cause), pause(parcel.attempts, not_before))
            }
            Err(Undelivered::Later { cause, .. } | Undelivered::Never(cause)) => {
                report("failed", Some(cause), Duration::ZERO)
            }
        };
        let channel = self.channel.name();
        metrics::counter!("medevents_deliveries_total", "channel" => channel, "outcome" => if report.state == "pending" { "postponed" } else { report.state }).increment(1);
        match &report.error {
            Some(cause) => tracing::warn!(attempt = parcel.attempts, state = report.state, "not delivered: {cause}"),
            None => {
                metrics::histogram!("medevents_delivery_seconds", "channel" => channel)
                    .record((Utc::now() - parcel.created_at).as_seconds_f64());
                tracing::info!("delivered");
            }
        }
        report
    }
}

/// Doubles from a second, with jitter. The receiver may ask for longer, up to a day.
fn pause(attempts: i32, not_before: Option<Duration>) -> Duration {
    let seconds = 2f64.powi(attempts - 1).min(LONGEST_PAUSE.as_secs_f64()) * rand::random_range(0.9..1.1);
    Duration::from_secs_f64(seconds).max(not_before.unwrap_or_default().min(4 * LONGEST_PAUSE))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn retries_start_within_seconds_and_go_on_for_days() {
        assert!(pause(1, None) < Duration::from_secs(2));
        assert_eq!(pause(1, Some(Duration::from_secs(90))), Duration::from_secs(90));
        let total: Duration = (1..MAX_ATTEMPTS).map(|attempts| pause(attempts, None)).sum();
        assert!((3..6).contains(&(total.as_secs() / 86_400)));
    }
}
