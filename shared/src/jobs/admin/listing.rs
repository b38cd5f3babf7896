//! Lists of jobs, and failures by cause. Nothing here reads a payload or gives out a patient's id.
//!
//! These statements are planned anew each time, because the best index depends on the values.

use medevents_medical::base::{refusal::Failure, time::Timestamp};
use serde::Serialize;
use sqlx::{FromRow, Postgres, QueryBuilder};
use uuid::Uuid;

use super::{
    Filter,
    filter::{Criteria, FILTER_STATES},
    search::{FULL_CAUSE, HAS_ENDED_BADLY},
    status::IS_RETRYING,
};
use crate::{
    admin::{Admin, Page, PageSize},
    jobs::superseding::SUCCESSORS,
};

/// At most this many of the newest failures in each state are grouped by cause.
pub const FAILURES_GROUPED: i64 = 5000;

#[derive(FromRow, Serialize)]
pub struct JobSummary {
    pub id: Uuid,
    pub kind: String,
    pub state: String,
    pub legal_entity_id: Uuid,
    pub legal_entity_name: Option<String>,
    pub user_id: Uuid,
    pub record_id: Option<Uuid>,
    pub request_id: String,
    pub accepted_at: Timestamp,
    pub finished_at: Option<Timestamp>,
    /// When a pending job may next run.
    pub due_at: Option<Timestamp>,
    pub paused: bool,
    pub status_code: Option<i16>,
    /// Why it failed or, while it is pending, why its last attempt did.
    pub cause: Option<String>,
    /// For a refusal: where in the request, and why, if the MIS was told that.
    pub path: Option<String>,
    pub reason: Option<String>,
    /// `cause`, `path` and `reason` in one line.
    pub full_cause: Option<String>,
    /// An attempt has failed, and the job has attempts left.
    pub retrying: bool,
    /// For a failed job: one that may have replaced it, or written over what it writes.
    pub superseded_by: Option<Uuid>,
}

impl JobSummary {
    pub fn has_failed(&self) -> bool {
        matches!(self.state.as_str(), "refused" | "faulted")
    }

    pub fn may_be_discarded(&self) -> bool {
        matches!(self.state.as_str(), "pending" | "faulted")
    }
}

#[derive(FromRow, Serialize)]
pub struct FailureGroup {
    pub kind: String,
    /// 0 for retrying jobs, which have given no answer yet.
    pub status_code: i16,
    pub cause: String,
    pub path: Option<String>,
    pub reason: Option<String>,
    /// `cause`, `path` and `reason` in one line. As a filter's `cause`, it finds just this group.
    pub full_cause: String,
    pub count: i64,
    pub first_at: Timestamp,
    pub last_at: Timestamp,
}

#[derive(Serialize)]
pub struct Failures {
    pub faulted: Vec<FailureGroup>,
    pub retrying: Vec<FailureGroup>,
    pub refused: Vec<FailureGroup>,
}

/// SQL for the newest job that supersedes `j`, if that has failed.
fn superseded_by() -> String {
    format!("case when j.state in ('refused', 'faulted') then ({} limit 1) end", *SUCCESSORS)
}

/// A job whose worker has died is shown as pending, even before another worker frees it.
const SUMMARY: &str = "
    select j.id, j.kind, j.legal_entity_id, j.user_id, j.record_id, j.request_id, j.accepted_at, j.finished_at, j.status_code,
        case when p.resting_until > now() then p.resting_until else p.due_at end as due_at, j.path, j.reason,
        case when p.worker_id in (select id from live_workers) then 'running' else j.state end as state,
        p.job_id is not null and j.kind in (select kind from paused_kinds) as paused,
        (select data->>'name' from registry where kind = 'legal_entity' and key = j.legal_entity_id::text) as legal_entity_name,
        coalesce(j.cause, p.last_error) as cause,";

const PENDING: &str = "
    select *, (select error from job_attempts where job_id = j.id order by started_at desc limit 1) as last_error
    from pending_jobs where job_id = j.id offset 0";

impl Admin {
    pub async fn jobs(
        &self,
        filter: &Filter,
        before: Option<Uuid>,
        size: PageSize,
    ) -> Result<Page<JobSummary, Uuid>, Failure> {
        let mut criteria = self.criteria(filter).await?;
        criteria.before = before;
        let newest = format!(" order by j.id desc limit {}", size.rows_to_fetch());
        let mut sql = QueryBuilder::new(SUMMARY);
        sql.push(format_args!(
            " coalesce({FULL_CAUSE}, p.last_error) as full_cause, coalesce({IS_RETRYING}, false) as retrying,
              {} as superseded_by from jobs j left join lateral ({PENDING}) p on true where j.id = any(array(",
            superseded_by()
        ));
        for part in criteria.parts() {
            push_finished_candidates(&mut sql, part, size);
            sql.push(&newest).push(") union all ");
        }
        sql.push("(select j.id");
        criteria.push_unfinished(&mut sql);
        sql.push(&newest).push(")))").push(&newest);
        let jobs = sql.build_query_as().persistent(false).fetch_all(self.db()).await?;
        Ok(size.page(jobs, |job: &JobSummary| job.id))
    }

    pub async fn all_failures(&self, filter: &Filter) -> Result<Failures, Failure> {
        let of = |state| self.failures(state, filter);
        let (faulted, retrying, refused) = tokio::try_join!(of("faulted"), of("retrying"), of("refused"))?;
        Ok(Failures { faulted, retrying, refused })
    }

    /// Failures grouped by cause, the commonest first. `state` is `refused`, `faulted` or `retrying`.
    pub async fn failures(&self, state: &'static str, filter: &Filter) -> Result<Vec<FailureGroup>, Failure> {
        let mut criteria = self.criteria(filter).await?;
        criteria.state = Some(state);
        let mut sql = QueryBuilder::new(format!(
            "select kind, status_code, cause, path, reason, {FULL_CAUSE} as full_cause, count(*), min(at) as first_at, max(at) as last_at
             from (select kind, coalesce(cause, '') as cause, path, reason, "
        ));
        match state {
            "retrying" => criteria.push_unfinished(sql.push("0::smallint as status_code, queued_at as at")),
            _ => criteria.push_finished(sql.push("status_code, finished_at as at")),
        }
        sql.push(" order by j.id desc limit ").push(FAILURES_GROUPED);
        sql.push(") j group by 1, 2, 3, 4, 5 order by count desc, last_at desc limit 100");
        Ok(sql.build_query_as().persistent(false).fetch_all(self.db()).await?)
    }
}

/// Opens `(select j.id from …`, over finished jobs that include the newest page of those that meet the criteria.
fn push_finished_candidates(sql: &mut QueryBuilder<Postgres>, mut criteria: Criteria, size: PageSize) {
    if !criteria.looks_at_causes() {
        return criteria.push_finished(sql.push("(select j.id"));
    }
    // A page of each state, so that a common cause ends the scan early. Only the index of unsuccessful jobs has this
    // order. If the state were compared with `=`, the index of all jobs would have it too.
    let states = criteria.state.take().map_or(FILTER_STATES.to_vec(), |state| vec![state]);
    sql.push("(select j.id from (select state from unnest(").push_bind(states);
    sql.push(format_args!(") j (state) where {HAS_ENDED_BADLY}) ended, lateral (select j.id"));
    criteria.push_finished(sql);
    sql.push(" and j.state between ended.state and ended.state order by j.state desc, j.id desc limit ");
    sql.push(size.rows_to_fetch()).push(") j");
}
