//! Leases due messages of one channel, sends them side by side, and records how each went.

use std::{sync::Arc, time::Duration};

use anyhow::Result;
use chrono::Utc;
use medevents_shared::{db::column, outbox::Channel, telemetry};
use sqlx::PgPool;
use tokio::{
    sync::watch,
    task::JoinSet,
    time::{Instant, sleep, sleep_until, timeout, timeout_at},
};
use tokio_util::sync::CancellationToken;
use tracing::Instrument;
use uuid::Uuid;

use super::{Destination, Parcel, Undelivered};
use crate::upkeep::Failures;

const SENDS_AT_ONCE: usize = 64;
const SEND_TIMEOUT: Duration = Duration::from_secs(10);
/// How long a dead worker's messages wait.
const LEASE: Duration = Duration::from_secs(13);
/// For retries, and for messages that another process posted.
const POLL: Duration = Duration::from_millis(250);
/// Lets leases and reports gather, so that they share statements.
const LINGER: Duration = Duration::from_millis(50);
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
    select o.id, o.job_id, coalesce(o.body, '') as body, o.attempts, o.error as last_error, o.created_at,
           coalesce(o.expires_at <= now(), false) as is_expired,
           o.attempts > 1 or o.error is not null or o.created_at < now() - interval '10 seconds' as is_late, j.request_id, j.trace_parent, j.patient_id,
           case when o.channel = 'media' and octet_length(j.payload) <= 65536 then j.payload end as payload
    from leased o left join lateral (select * from jobs where id = o.job_id offset 0) j on true";

/// A delivery counts whoever made it. A failure counts only for the latest lease.
const RECORD: &str = "
    update outbox o set state = r.state, error = r.error, due_at = now() + make_interval(secs => r.pause),
        finished_at = case when r.state <> 'pending' then now() end,
        body = case when o.channel = 'sms' and r.state in ('delivered', 'expired') then null else o.body end
    from unnest($1::uuid[], $2::text[], $3::text[], $4::float8[], $5::integer[]) r (id, state, error, pause, attempt)
    where o.id = r.id and o.state <> 'delivered' and (r.state = 'delivered' or o.attempts = r.attempt)";

pub struct Courier {
    channel: Channel,
    destination: Destination,
    db: PgPool,
}

struct Report {
    id: Uuid,
    attempt: i32,
    state: &'static str,
    error: Option<String>,
    pause: Duration,
}

impl Courier {
    pub(super) fn new(channel: Channel, destination: Destination, db: PgPool) -> Self {
        Self { channel, destination, db }
    }

    /// Sends under way at `stop` are seen through, so that a clean stop repeats no message.
    pub async fn run(self, mut posted: watch::Receiver<()>, stop: CancellationToken) {
        let (courier, mut sending, mut reports) = (Arc::new(self), JoinSet::new(), Vec::new());
        let (mut leases, mut records) = (Failures::of("read the outbox"), Failures::of("record deliveries"));
        while !(stop.is_cancelled() && sending.is_empty() && reports.is_empty()) {
            posted.mark_unchanged();
            let room = if stop.is_cancelled() { 0 } else { SENDS_AT_ONCE - sending.len() };
            let parcels = match room {
                0 => Vec::new(),
                _ => leases.note(courier.lease(room).await).unwrap_or_default(),
            };
            let (leased, next_round) = (parcels.len(), Instant::now() + LINGER);
            for parcel in parcels {
                let (courier, span) = (courier.clone(), courier.span(&parcel));
                sending.spawn(async move { courier.deliver(&parcel).await }.instrument(span));
            }
            // A slow send is left running, so that it holds up no other message.
            while let Ok(Some(report)) = timeout_at(next_round, sending.join_next()).await {
                reports.extend(report);
            }
            let is_idle = leased == 0 && reports.is_empty();
            // Forgetting a report because PostgreSQL is away would send its message again.
            while !reports.is_empty() && records.note(courier.record(&reports).await).is_none() {
                sleep(POLL).await;
            }
            reports.clear();
            if leased < room {
                sleep_until(next_round).await;
            }
            if is_idle {
                tokio::select! {
                    Some(report) = sending.join_next() => reports.extend(report),
                    _ = timeout(POLL, posted.changed()) => {}
                }
            }
        }
    }

    async fn lease(&self, most: usize) -> Result<Vec<Parcel>> {
        let query = sqlx::query_as(LEASE_DUE).bind(self.channel.name()).bind(most as i64).bind(LEASE.as_secs_f64());
        Ok(query.fetch_all(&self.db).await?)
    }

    async fn record(&self, reports: &[Report]) -> Result<()> {
        sqlx::query(RECORD)
            .bind(column(reports, |report| report.id))
            .bind(column(reports, |report| report.state))
            // A receiver's words can reach a cause, and PostgreSQL stores no NUL.
            .bind(column(reports, |report| report.error.as_ref().map(|cause| cause.replace('\0', ""))))
            .bind(column(reports, |report| report.pause.as_secs_f64()))
            .bind(column(reports, |report| report.attempt))
            .execute(&self.db)
            .await?;
        Ok(())
    }

    fn span(&self, parcel: &Parcel) -> tracing::Span {
        let job = parcel.job_id.map(tracing::field::display);
        let span = tracing::info_span!("delivery", channel = self.channel.name(), message = %parcel.id, job, request_id = parcel.request_id);
        telemetry::continue_trace(&span, parcel.trace_parent.as_deref());
        span
    }

    async fn deliver(&self, parcel: &Parcel) -> Report {
        let report = |state, error, pause| Report { id: parcel.id, attempt: parcel.attempts, state, error, pause };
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
            Err(Undelivered::Obsolete(cause)) => report("expired", Some(cause.to_owned()), Duration::ZERO),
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
