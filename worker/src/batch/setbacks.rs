//! What becomes of a job whose attempt has neither processed nor refused it.

use std::{panic::AssertUnwindSafe, time::Duration};

use anyhow::{Error, Result, anyhow};
use chrono::TimeDelta;
use futures::FutureExt;
use medevents_medical::rule_context::NoRevocationSource;
use medevents_shared::{
    db,
    jobs::{claims::Claim, commit::Conflict, endings::Ending, giving_back::GivenBack},
    settings::WorkerSettings,
    with_causes,
};

use crate::signatures::SourceIsBeingAsked;

/// A wait for an import or a revocation source is usually short. Until it has lasted this long, no later job of the
/// patient passes, and the job's history does not show it.
const SHORT_WAIT: TimeDelta = TimeDelta::seconds(7);
const LONGEST_SOURCE_OUTAGE: TimeDelta = TimeDelta::days(1);

#[derive(Debug, thiserror::Error)]
#[error("the job cannot share a batch")]
pub struct RunsAlone;

pub enum Next<'a> {
    TryAgain(GivenBack<'a>),
    End(Ending),
}

/// A panic is a fault of the job that caused it, and must not end its batch.
pub async fn catching_panic<T>(work: impl Future<Output = Result<T>>) -> Result<T> {
    AssertUnwindSafe(work).catch_unwind().await.map_err(|panic| {
        let text = panic.downcast_ref::<String>().map(String::as_str).or_else(|| panic.downcast_ref::<&str>().copied());
        anyhow!(text.unwrap_or("no message").to_owned()).context("the job panicked")
    })?
}

/// Unless it is an outage, any one job may be to blame. So each runs again alone, where only that one fails.
pub fn of_shared_read(error: &Error) -> Error {
    tracing::debug!("a shared read failed: {}", with_causes(error));
    if db::is_outage(error) { db::copy_of(error) } else { RunsAlone.into() }
}

pub fn next_for<'a>(claim: &'a Claim, error: &'a Error, settings: &WorkerSettings) -> Next<'a> {
    let troubled_for = claim.troubled_for();
    // Pauses grow with the time that the trouble has lasted.
    let growing = |longest| (troubled_for.as_seconds_f64() / 4.0).clamp(1.0, longest);
    let is_waiting = error.is::<Conflict>() || error.is::<SourceIsBeingAsked>();
    let usual = GivenBack {
        claim,
        is_waiting,
        pause: Duration::ZERO,
        keeps_place: false,
        runs_alone: false,
        is_fault: false,
        error: Some(error),
    };
    let unseen = GivenBack { keeps_place: true, error: None, ..usual };
    if error.is::<Conflict>() {
        metrics::counter!("medevents_job_conflicts_total", "kind" => claim.kind.clone()).increment(1);
    }

    if error.is::<RunsAlone>() {
        return Next::TryAgain(GivenBack { runs_alone: true, ..unseen });
    }
    if is_waiting && claim.waiting_for() < SHORT_WAIT {
        return Next::TryAgain(GivenBack { pause: spread(claim.waiting_for().as_seconds_f64().min(1.0)), ..unseen });
    }
    tracing::warn!("the attempt failed: {}", with_causes(error));
    Next::TryAgain(if is_waiting {
        GivenBack { pause: spread(growing(6.0)), ..usual }
    } else if db::is_outage(error) {
        GivenBack { pause: spread(growing(10.0)), keeps_place: true, ..usual }
    } else if error.is::<NoRevocationSource>() && troubled_for < LONGEST_SOURCE_OUTAGE {
        GivenBack { pause: spread(growing(40.0)), ..usual }
    } else if error.is::<NoRevocationSource>() || claim.must_fault || claim.attempts + 1 >= settings.max_attempts {
        return Next::End(Ending::faulted(claim, error));
    } else {
        GivenBack { pause: spread(2f64.powi(claim.attempts).min(200.0)), is_fault: true, ..usual }
    })
}

/// Up to half as long again, so that jobs which fail together do not come back together.
fn spread(seconds: f64) -> Duration {
    Duration::from_secs_f64(seconds.max(0.0) * rand::random_range(1.0..1.5))
}
