//! Lists of jobs, and failures by cause. Nothing here reads a payload or gives out a patient's id.
//!
//! These statements are planned anew each time, because the best index depends on the values.

use serde::Serialize;
use sqlx::{FromRow, QueryBuilder};
use uuid::Uuid;

use super::{Admin, Filter, Page, PageSize};
use crate::{refusal::Failure, time::Instant};

/// Of each state, this many of the newest failures are grouped.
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
    pub accepted_at: Instant,
    pub finished_at: Option<Instant>,
    /// When a pending job may next run.
    pub due_at: Option<Instant>,
    pub paused: bool,
    pub status_code: Option<i16>,
    /// Why it failed or, while it is pending, why its last attempt did.
    pub cause: Option<String>,
    /// The later job with which the MIS has probably sent this request again.
    pub superseded_by: Option<Uuid>,
}

impl JobSummary {
    pub fn has_failed(&self) -> bool {
        matches!(self.state.as_str(), "refused" | "faulted")
    }
}

#[derive(FromRow, Serialize)]
pub struct FailureGroup {
    pub kind: String,
    pub status_code: i16,
    pub cause: String,
    pub count: i64,
    pub first_at: Instant,
    pub last_at: Instant,
}

/// For a job `j`. Only a create can take effect twice: any other repeat is refused by the record's state.
pub(super) const SUPERSEDED_BY: &str = "
    case when j.state in ('refused', 'faulted') and j.kind like '%.create' then (
        select later.id from jobs later
        where later.patient_id = j.patient_id and later.id > j.id
          and later.kind = j.kind and later.user_id = j.user_id and later.state in ('pending', 'processed')
        order by later.id limit 1
    ) end";

/// A job whose worker has died is pending, even before another worker frees it.
const SUMMARY: &str = "
    select j.id, j.kind, j.legal_entity_id, j.user_id, j.record_id, j.request_id, j.accepted_at, j.finished_at, j.status_code, p.due_at,
        case when p.worker_id in (select id from live_workers) then 'running' else j.state end as state,
        p.job_id is not null and j.kind in (select kind from paused_kinds) as paused,
        (select data->>'name' from registry where kind = 'legal_entity' and key = j.legal_entity_id::text) as legal_entity_name,
        case when p.job_id is null then j.cause
             else (select error from job_attempts where job_id = j.id order by started_at desc limit 1) end as cause,";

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
        sql.push(SUPERSEDED_BY).push(" as superseded_by from jobs j");
        sql.push(" left join lateral (select * from pending_jobs where job_id = j.id offset 0) p on true");
        sql.push(" where j.id = any(array((select j.id");
        criteria.push_finished(&mut sql);
        sql.push(&newest).push(") union all (select j.id");
        criteria.push_unfinished(&mut sql);
        sql.push(&newest).push(")))").push(&newest);
        let jobs = sql.build_query_as().persistent(false).fetch_all(self.db()).await?;
        Ok(size.page(jobs, |job: &JobSummary| job.id))
    }

    /// The commonest first. `state` is `refused` or `faulted`.
    pub async fn failures(&self, state: &'static str, filter: &Filter) -> Result<Vec<FailureGroup>, Failure> {
        let mut criteria = self.criteria(filter).await?;
        criteria.state = Some(state);
        let mut sql = QueryBuilder::new(
            "select kind, status_code, cause, count(*), min(finished_at) as first_at, max(finished_at) as last_at
             from (select kind, status_code, coalesce(cause, '') as cause, finished_at",
        );
        criteria.push_finished(&mut sql);
        sql.push(" order by j.id desc limit ").push(FAILURES_GROUPED);
        sql.push(") newest group by 1, 2, 3 order by count desc, last_at desc limit 100");
        Ok(sql.build_query_as().persistent(false).fetch_all(self.db()).await?)
    }
}
