//! The `X-Sandbox` header, with which a MIS's tests provoke the answers that are rare in real life.

use axum::http::HeaderMap;
use chrono::TimeDelta;
use medevents_medical::base::refusal::{Refusal, general};

use super::backlog::too_many_pending;
use crate::http::unavailable;

const LONGEST_DELAY_SECONDS: f64 = 3600.0;

/// What the header asks to happen to a job. The default is nothing.
#[derive(Clone, Copy, Default)]
pub struct SandboxHeader {
    /// How long the job must wait before it may start. It keeps its place among its patient's jobs.
    pub delay: Option<TimeDelta>,
    /// The job ends as faulted, with 500, and runs as usual once an admin retries it.
    pub faults: bool,
}

impl SandboxHeader {
    /// Fails with the refusal that the header asks for, or with one that says why it cannot be read.
    pub fn requested(headers: &HeaderMap) -> Result<Self, Refusal> {
        let (mut sandbox_header, mut refusal) = (Self::default(), None);
        let lines = headers.get_all("x-sandbox").iter().map(|line| String::from_utf8_lossy(line.as_bytes()));
        let all = Vec::from_iter(lines).join(",").to_lowercase();
        for item in all.split([',', ';']).map(str::trim).filter(|item| !item.is_empty()) {
            match item.split_once('=').map_or((item, None), |(name, value)| (name.trim(), Some(value.trim()))) {
                ("fault", None) => sandbox_header.faults = true,
                ("delay", Some(seconds)) => sandbox_header.delay = Some(delay(seconds).ok_or_else(unreadable)?),
                ("status", Some("429")) => refusal = Some(too_many_pending()),
                ("status", Some("503")) => refusal = Some(unavailable()),
                _ => return Err(unreadable()),
            }
        }
        refusal.map_or(Ok(sandbox_header), Err)
    }
}

fn delay(seconds: &str) -> Option<TimeDelta> {
    let seconds = seconds.parse().ok().filter(|seconds| (0.0..=LONGEST_DELAY_SECONDS).contains(seconds))?;
    Some(TimeDelta::milliseconds((seconds * 1000.0_f64) as i64))
}

fn unreadable() -> Refusal {
    let takes = format!("delay=SECONDS (0 to {LONGEST_DELAY_SECONDS}), fault, status=429 or status=503");
    Refusal::new(400, general!("X-Sandbox takes {takes}, with commas between several"))
}
