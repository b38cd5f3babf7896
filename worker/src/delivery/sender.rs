//! Leases due messages of one channel, sends them side by side, and records how each went.

use std::{collections::HashMap, sync::Arc, time::Duration};

use chrono::Utc;
use medevents_medical::base::outbox::Channel;
use medevents_shared::{Failures, db::Pool, telemetry};
use tokio::{
    sync::watch,
    task::{Id, JoinError, JoinSet},
    time::{Instant, sleep, sleep_until, timeout, timeout_at},
};
use tokio_util::sync::CancellationToken;
use tracing::Instrument;
use uuid::Uuid;

use super::{
    Delivery, Destination, Leased, Undelivered,
    leases::{self, Report},
    pace::Pace,
};

const SENDS_AT_ONCE: usize = 64;
/// How often an idle sender looks for retries that have come due, and for messages that another process posted.
const POLL: Duration = Duration::from_millis(250);
/// The length of a round. Leases and reports gather meanwhile, so that they share statements.
const LINGER: Duration = Duration::from_millis(50);
/// The length of a round while the rate is limited. Shorter rounds spread the sends evenly.
const PACED_LINGER: Duration = Duration::from_millis(10);
const LONGEST_PAUSE: Duration = Duration::from_secs(6 * 3600);
/// With doubling pauses, a little over four days.
const MAX_ATTEMPTS: i32 = 32;

pub struct Sender {
    pub channel: Channel,
    destination: Destination,
    db: Pool,
}

/// A message's report, and what the receiver made of it.
type Sent = (Report, Delivery);

/// The sends under way, and those that have ended and are not yet recorded.
#[derive(Default)]
struct Round {
    sending: JoinSet<Sent>,
    /// For each sending task: the message's id, the attempt's number, and when its lease was last taken or renewed.
    leases: HashMap<Id, (Uuid, i32, Instant)>,
    reports: Vec<Report>,
    channel_pause: Duration,
    pace: Pace,
}

impl Round {
    fn finish(&mut self, ended: Result<(Id, Sent), JoinError>) {
        self.leases.remove(&ended.as_ref().map_or_else(JoinError::id, |(task, _)| *task));
        let Ok((_, (report, delivery))) = ended else { return };
        match delivery {
            Ok(()) | Err(Undelivered::MoreParts) => self.pace.note_taken(Instant::now()),
            Err(Undelivered::Throttled { asked, .. }) => {
                self.channel_pause = self.channel_pause.max(self.pace.note_throttled(Instant::now(), asked))
            }
            Err(_) => {}
        }
        self.reports.push(report);
    }

    async fn renew_leases(&mut self, db: &Pool) -> anyhow::Result<()> {
        let asked_at = Instant::now();
        let old = Vec::from_iter(self.leases.values_mut().filter(|(.., since)| since.elapsed() >= leases::RENEWAL));
        if !old.is_empty() {
            leases::renew(db, &Vec::from_iter(old.iter().map(|(id, attempt, _)| (*id, *attempt)))).await?;
            old.into_iter().for_each(|(.., since)| *since = asked_at);
        }
        Ok(())
    }
}

impl Sender {
    pub(super) fn new(channel: Channel, destination: Destination, db: Pool) -> Self {
        Self { channel, destination, db }
    }

    /// Delivers until `stop`. Sends that are under way then are finished and recorded, so a clean stop repeats no
    /// message.
    pub async fn run(self, mut posted: watch::Receiver<()>, stop: CancellationToken) {
        let (sender, mut round) = (Arc::new(self), Round::default());
        let (mut reads, mut records) = (Failures::of("read the outbox"), Failures::of("record deliveries"));
        while !(stop.is_cancelled() && round.sending.is_empty() && round.reports.is_empty()) {
            posted.mark_unchanged();
            let allowance = round.pace.allowance(Instant::now());
            let free = if stop.is_cancelled() { 0 } else { SENDS_AT_ONCE - round.sending.len() };
            let room = free.min(allowance.unwrap_or(free));
            let leased = reads.note(sender.start(&mut round, room).await).unwrap_or_default();
            let next_round = Instant::now() + if allowance.is_some() { PACED_LINGER } else { LINGER };
            // A slow send is left running, so that it holds up no other message.
            while let Ok(Some(ended)) = timeout_at(next_round, round.sending.join_next_with_id()).await {
                round.finish(ended);
            }
            let is_idle = leased == 0 && round.reports.is_empty() && allowance != Some(0);
            // Tries until PostgreSQL takes the reports, because a lost report would have its message sent again.
            while !round.reports.is_empty() && records.note(sender.record(&mut round).await).is_none() {
                sleep(POLL).await;
            }
            if leased < room || allowance.is_some() {
                sleep_until(next_round).await;
            }
            if is_idle {
                tokio::select! {
                    Some(ended) = round.sending.join_next_with_id() => round.finish(ended),
                    _ = timeout(POLL, posted.changed()) => {}
                }
            }
        }
    }

    /// Starts at most `room` sends, and answers how many.
    async fn start(self: &Arc<Self>, round: &mut Round, room: usize) -> anyhow::Result<usize> {
        round.renew_leases(&self.db).await?;
        let messages = if room == 0 { Vec::new() } else { leases::take(&self.db, self.channel, room).await? };
        let count = messages.len();
        round.pace.note_sent(Instant::now(), messages.iter().filter(|message| !message.is_expired).count());
        for message in messages {
            let (sender, span, lease) =
                (self.clone(), self.span(&message), (message.id, message.attempts, Instant::now()));
            let task = round.sending.spawn(async move { sender.deliver(&message).await }.instrument(span));
            round.leases.insert(task.id(), lease);
        }
        Ok(count)
    }

    async fn record(&self, round: &mut Round) -> anyhow::Result<()> {
        leases::record(&self.db, self.channel, &round.reports, round.channel_pause).await?;
        (round.reports, round.channel_pause) = (Vec::new(), Duration::ZERO);
        Ok(())
    }

    fn span(&self, message: &Leased) -> tracing::Span {
        let job = message.job_id.map(tracing::field::display);
        let span = tracing::info_span!("delivery", channel = self.channel.name(), message = %message.id, job, request_id = message.request_id);
        telemetry::continue_trace(&span, message.trace_parent.as_deref());
        span
    }

    async fn deliver(&self, message: &Leased) -> Sent {
        let delivery = match message.is_expired {
            true => Err(Undelivered::Obsolete("the code was no longer valid")),
            false => self.destination.send(message).await,
        };
        let (report, channel) = (report(message, &delivery), self.channel.name());
        let outcome = if report.state == "pending" { "postponed" } else { report.state };
        metrics::counter!("medevents_deliveries_total", "channel" => channel, "outcome" => outcome).increment(1);
        if let Some(cause) = &report.error {
            tracing::warn!(attempt = message.attempts, state = report.state, "not delivered: {cause}");
        } else if delivery.is_ok() {
            let took = (Utc::now() - message.created_at).as_seconds_f64();
            metrics::histogram!("medevents_delivery_seconds", "channel" => channel).record(took);
            tracing::info!("delivered");
        }
        (report, delivery)
    }
}

fn report(message: &Leased, delivery: &Delivery) -> Report {
    let again = if message.attempts < MAX_ATTEMPTS { "pending" } else { "failed" };
    let (state, error, pause) = match delivery {
        Ok(()) => ("delivered", None, Duration::ZERO),
        Err(Undelivered::MoreParts | Undelivered::Readdressed) => ("pending", None, Duration::ZERO),
        Err(Undelivered::Later(cause) | Undelivered::Refused(cause)) => {
            (again, Some(&**cause), pause(message.attempts, None))
        }
        Err(Undelivered::Throttled { cause, asked, .. }) => (again, Some(&**cause), pause(message.attempts, *asked)),
        Err(Undelivered::Never(cause)) => ("failed", Some(&**cause), Duration::ZERO),
        Err(Undelivered::Obsolete(cause)) => ("expired", Some(*cause), Duration::ZERO),
    };
    Report {
        id: message.id,
        attempt: message.attempts,
        state,
        error: error.map(str::to_owned),
        pause,
        refusals: message.refusals + i32::from(delivery.as_ref().is_err_and(Undelivered::is_surely_unsent)),
        parts_sent: match delivery {
            Err(Undelivered::MoreParts) => message.parts_sent + 1,
            Err(Undelivered::Readdressed) => 0,
            _ => message.parts_sent,
        },
    }
}

/// Doubles from a second, with jitter. The receiver may ask for longer.
fn pause(attempts: i32, asked: Option<Duration>) -> Duration {
    let seconds = 2f64.powi(attempts - 1).min(LONGEST_PAUSE.as_secs_f64()) * rand::random_range(0.9..1.1);
    Duration::from_secs_f64(seconds).max(asked.unwrap_or_default())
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
