//! Whatever keeps jobs from ending or messages from leaving, each with what to do about it.

use std::time::Duration;

use anyhow::Result;
use medevents_medical::base::outbox::Channel;
use serde::Serialize;
use sqlx::FromRow;

use super::status::Backlog;
use crate::{
    admin::{
        Admin,
        wording::{counted, duration},
    },
    jobs::queue::Queue,
    with_causes,
};

/// The same threshold as that of the alert on waiting jobs.
const LONG_WAIT_SECONDS: f64 = 60.0;
/// Shorter pauses are not reported: a receiver that merely limits our rate asks for them all the time.
const LONG_PAUSE_SECONDS: f64 = 5.0;

#[derive(Serialize)]
pub struct Obstacle {
    /// A fixed identifier, for scripts.
    pub name: &'static str,
    /// Whether it will last until a person acts.
    pub needs_action: bool,
    pub problem: String,
    pub advice: String,
    /// The console's page for it.
    #[serde(skip)]
    pub page: &'static str,
}

#[derive(FromRow)]
struct Workers {
    /// The names of the workers whose last attempt to reach Redis failed.
    without_redis: Vec<String>,
    /// The channels that any of them has an address for.
    channels: Vec<String>,
}

#[derive(FromRow)]
struct Outbox {
    pending: i64,
    postponed: i64,
    error: Option<String>,
    failed: i64,
    paused_seconds: f64,
}

const WORKERS: &str = "
    select array(select name from live_workers where not reaches_redis order by 1) as without_redis,
        array(select unnest(channels) from live_workers) as channels";

const OUTBOX: &str = "
    select count(*) as pending, count(error) as postponed, mode() within group (order by error) as error,
        (select count(*) from outbox where state = 'failed' and channel = $1) as failed,
        coalesce((select extract(epoch from until - now()) from channel_pauses where channel = $1), 0)::float8 as paused_seconds
    from outbox where state = 'pending' and channel = $1";

const AT_THEIR_LIMIT: &str = "
    select coalesce((select data->>'name' from registry where kind = 'legal_entity' and key = legal_entity_id::text), legal_entity_id::text)
    from pending_counts group by legal_entity_id having sum(jobs) >= $1 order by sum(jobs) desc limit 5";

impl Admin {
    /// The current obstacles, with those that need action first. Redis is probed for up to `patience`. Without a
    /// `queue`, it is judged only by what the workers report.
    pub async fn obstacles(&self, queue: Option<&Queue>, patience: Duration) -> Result<Vec<Obstacle>> {
        let redis = async { queue?.probe(patience).await.err() };
        let (redis_error, backlog) = tokio::join!(redis, self.backlog());
        let (backlog, workers) = (backlog?, sqlx::query_as(WORKERS).fetch_one(self.db()).await?);
        let mut found = Vec::from_iter(of_redis(redis_error, &workers));
        found.extend(of_workers(&backlog));
        let is_explained = !found.is_empty();
        found.extend(of_jobs(&backlog, self.totals().await?.faulted_jobs, is_explained));
        found.extend(self.of_token_lookup().await?);
        found.extend(self.of_full_backlogs().await?);
        for channel in Channel::ALL {
            let outbox = sqlx::query_as(OUTBOX).bind(channel.name()).persistent(false).fetch_one(self.db()).await?;
            let has_sender = backlog.workers == 0 || workers.channels.iter().any(|name| name == channel.name());
            found.extend(of_channel(channel, &outbox, has_sender));
        }
        found.sort_by_key(|obstacle| !obstacle.needs_action);
        Ok(found)
    }

    async fn of_token_lookup(&self) -> Result<Option<Obstacle>> {
        let query = sqlx::query("select from readiness where lookup_failed_at > now() - interval '30 seconds'");
        Ok(query.fetch_optional(self.db()).await?.map(|_| {
            let problem = "The token lookup has just failed, so clinics' requests get 503.".to_owned();
            passing(
                "token_lookup_down",
                problem,
                "Check the service at TOKEN_LOOKUP_URL. The API's log has the error.",
                "/admin",
            )
        }))
    }

    async fn of_full_backlogs(&self) -> Result<Option<Obstacle>> {
        let limit = self.services.settings.api.max_pending_jobs;
        let names: Vec<String> = sqlx::query_scalar(AT_THEIR_LIMIT).bind(limit).fetch_all(self.db()).await?;
        Ok((!names.is_empty()).then(|| {
            let problem = format!("New requests get 429, since too many jobs wait, for: {}.", names.join(", "));
            passing(
                "backlog_full",
                problem,
                "Clear what holds those jobs, add workers, or raise MAX_PENDING_JOBS.",
                "/admin/jobs?state=pending",
            )
        }))
    }
}

fn lasting(name: &'static str, problem: String, advice: impl Into<String>, page: &'static str) -> Obstacle {
    Obstacle { name, needs_action: true, problem, advice: advice.into(), page }
}

fn passing(name: &'static str, problem: String, advice: impl Into<String>, page: &'static str) -> Obstacle {
    Obstacle { needs_action: false, ..lasting(name, problem, advice, page) }
}

/// As in "1 job is" and "2 jobs are".
fn jobs_are(count: i64) -> String {
    counted(count as usize, "job is", "jobs are")
}

fn of_redis(own_error: Option<anyhow::Error>, workers: &Workers) -> Option<Obstacle> {
    let problem = match own_error {
        Some(error) => format!("Redis is down or takes no writes, so no job starts ({}).", with_causes(&error)),
        None if workers.without_redis.is_empty() => return None,
        None => format!(
            "Redis cannot be used by these workers, so they start no job: {}.",
            workers.without_redis.join(", ")
        ),
    };
    let advice = "Bring Redis back or correct REDIS_URL; an empty one will do. Accepted jobs are safe.";
    Some(lasting("redis_down", problem, advice, "/admin/workers"))
}

fn of_workers(backlog: &Backlog) -> Option<Obstacle> {
    (backlog.workers == 0).then(|| {
        let problem = "No worker is running. Jobs are still accepted, but none runs and no message leaves.".to_owned();
        lasting("no_workers", problem, "`medevents worker` starts one.", "/admin/workers")
    })
}

/// If `is_explained`, an obstacle of Redis or of the workers is reported already, so a long wait is not reported too.
fn of_jobs(backlog: &Backlog, faulted: i64, is_explained: bool) -> impl Iterator<Item = Obstacle> {
    let paused = Vec::from_iter(backlog.operations.iter().filter(|it| it.paused).map(|it| it.kind.as_str()));
    let waiting = &backlog.waiting;
    let found = [
        (!paused.is_empty()).then(|| {
            let problem = format!("Paused: {}. {} held.", paused.join(", "), jobs_are(waiting.held));
            let advice = "The audit log says why. Resume on the Workers page, or with `medevents queue resume`.";
            lasting("paused", problem, advice, "/admin/workers")
        }),
        (faulted > 0).then(|| {
            let advice = "Mend the cause and retry, or discard. `medevents jobs failures` lists the causes.";
            lasting("faulted_jobs", format!("{} out of attempts.", jobs_are(faulted)), advice, "/admin/failures")
        }),
        (waiting.retrying > 0).then(|| {
            let problem = format!("{} retrying after a fault or an outage.", jobs_are(waiting.retrying));
            let advice = "Mend the cause, and they go on by themselves. `medevents jobs failures` lists the causes.";
            passing("retrying_jobs", problem, advice, "/admin/failures")
        }),
        (!is_explained && waiting.oldest_ready_seconds > LONG_WAIT_SECONDS).then(|| {
            let problem = format!("A job has waited {} to start.", duration(waiting.oldest_ready_seconds));
            let advice = "If the workers are busy, add more. If they are idle, see whether their logs say that \
                PostgreSQL gives no connection.";
            passing("long_wait", problem, advice, "/admin/workers")
        }),
    ];
    found.into_iter().flatten()
}

fn of_channel(channel: Channel, outbox: &Outbox, has_sender: bool) -> impl Iterator<Item = Obstacle> {
    const PAGE: &str = "/admin/deliveries";
    let (one, many, receiver) = match channel {
        Channel::Sms => ("SMS", "SMS", "The SMS gateway"),
        Channel::Event => ("event", "events", "The Event Manager"),
        Channel::Media => ("signed file", "signed files", "Media storage"),
    };
    let messages = |count: i64| counted(count as usize, one, many);
    let retry = format!("`medevents deliveries retry --channel {}`", channel.name());
    let waiting = if outbox.pending == 0 {
        None
    } else if !has_sender {
        let problem =
            format!("No worker has {}, so {} cannot leave.", channel.address_setting(), messages(outbox.pending));
        Some(lasting("no_address", problem, "Set it and restart the workers, or discard the unsent messages.", PAGE))
    } else if outbox.paused_seconds > LONG_PAUSE_SECONDS {
        let (pause, held) = (duration(outbox.paused_seconds), messages(outbox.pending));
        let problem = format!("{receiver} asked for a pause, which holds {held} for another {pause}.");
        Some(passing("channel_paused", problem, format!("Wait, or end the pause with {retry}."), PAGE))
    } else {
        outbox.error.as_ref().map(|error| {
            let problem = format!("{receiver} has not taken {} ({error}).", messages(outbox.postponed));
            passing(
                "deliveries_postponed",
                problem,
                format!("Mend the cause. Retries go on; {retry} hurries them."),
                PAGE,
            )
        })
    };
    let failed = (outbox.failed > 0).then(|| {
        let behind = if channel == Channel::Event { " Later events of the same records wait behind." } else { "" };
        let problem = format!("{} could not be delivered.{behind}", messages(outbox.failed));
        lasting("deliveries_failed", problem, format!("Mend the cause and run {retry}, or discard."), PAGE)
    });
    waiting.into_iter().chain(failed)
}
