//! Gives up on jobs that wait or have faulted. Neither kind has changed anything, and a discarded job never runs again.

use medevents_medical::base::refusal::{Failure, conflict, general, require};
use serde::Serialize;
use serde_json::json;
use sqlx::{PgConnection, QueryBuilder};
use uuid::Uuid;

use super::{Filter, retry::BATCH};
use crate::admin::{Admin, AuditEntry, Reason, Role, audit::NewAuditEntry, unusable, wording::counted};

/// Discards pending jobs that no live worker holds. If a worker that was taken for dead is still running one, it finds
/// its claim gone, and rolls back.
const END_WAITING: &str = "
    with taken as (
        delete from pending_jobs where job_id = any(array(
            select job_id from pending_jobs
            where job_id = any($1) and (worker_id is null or worker_id <> all(array(select id from live_workers)))
            order by job_id for update))
        returning job_id, patient
    ), changed as (
        insert into changed_lines select distinct patient from taken
    )
    update jobs j set state = 'discarded', status_code = 500, finished_at = clock_timestamp(),
        cause = (select error from job_attempts where job_id = j.id order by started_at desc limit 1)
    where id = any(array(select job_id from taken)) returning id";

const END_FAULTED: &str = "
    update jobs set state = 'discarded', result = null, finished_at = clock_timestamp()
    where id = any(array(select id from jobs where id = any($1) and state = 'faulted' order by id for update)) returning id";

#[derive(Serialize)]
pub struct Discarded {
    pub count: usize,
    pub dry_run: bool,
}

/// The jobs to discard. One that is no longer waiting, or no longer faulted, by the time that it is locked is skipped.
#[derive(Default)]
struct Chosen {
    waiting: Vec<Uuid>,
    faulted: Vec<Uuid>,
}

impl Admin {
    pub async fn discard_job(&self, id: Uuid, reason: &Reason) -> Result<AuditEntry, Failure> {
        self.require(Role::Operator)?;
        let job = self.job_summary(id).await?;
        let is_past_it =
            |state| conflict(general!("Only a waiting or faulted job can be discarded; this one is {state}"));
        require(job.may_be_discarded(), || is_past_it(job.state.as_str()))?;
        self.transact(async |db| {
            let ended = Chosen { waiting: vec![id], faulted: vec![id] }.end(db).await?;
            require(!ended.is_empty(), || is_past_it("running, or has just ended"))?;
            let new_entry = NewAuditEntry {
                reason: Some(reason),
                jobs: &ended,
                details: json!({"kind": job.kind, "state": job.state}),
                ..NewAuditEntry::new("discard", format!("Discarded a {} job", job.state))
            };
            Ok(self.record(db, new_entry).await?)
        })
        .await
    }

    /// What [`Admin::discard_jobs`] would do.
    pub async fn count_discard(&self, filter: &Filter) -> Result<Discarded, Failure> {
        let Chosen { waiting, faulted } = self.choose_to_discard(filter).await?;
        Ok(Discarded { count: waiting.len() + faulted.len(), dry_run: true })
    }

    /// Discards the matching jobs in one transaction. It takes only faulted jobs, unless the filter asks for waiting
    /// ones or gives ids.
    pub async fn discard_jobs(&self, filter: &Filter, reason: &Reason) -> Result<(Discarded, AuditEntry), Failure> {
        let chosen = self.choose_to_discard(filter).await?;
        self.transact(async |db| {
            let jobs = chosen.end(db).await?;
            let new_entry = NewAuditEntry {
                reason: Some(reason),
                jobs: &jobs,
                details: json!({"count": jobs.len(), "filter": filter.for_the_log()}),
                ..NewAuditEntry::new("bulk_discard", format!("Discarded {}", counted(jobs.len(), "job", "jobs")))
            };
            Ok((Discarded { count: jobs.len(), dry_run: false }, self.record(db, new_entry).await?))
        })
        .await
    }

    async fn choose_to_discard(&self, filter: &Filter) -> Result<Chosen, Failure> {
        self.require(Role::Operator)?;
        // A blank may come from an unset shell variable. Ignoring it would widen a discard, which cannot be undone.
        if let Some(name) = filter.blank_field() {
            return Err(unusable(format!("{name} is blank; give it a value, or leave it out")).into());
        }
        let mut criteria = self.criteria(filter).await?;
        let state = criteria.state.or(filter.ids.is_none().then_some("faulted"));
        require(matches!(state, None | Some("pending" | "retrying" | "faulted")), || {
            unusable("Only pending, retrying or faulted jobs can be discarded")
        })?;
        let mut chosen = Chosen::default();
        if matches!(state, None | Some("faulted")) {
            let mut sql = QueryBuilder::new("select j.id");
            criteria.state = Some("faulted");
            criteria.push_finished(&mut sql);
            chosen.faulted = sql.build_query_scalar().persistent(false).fetch_all(self.db()).await?;
        }
        if state != Some("faulted") {
            let (mut sql, counted_at) = (QueryBuilder::new("select j.id"), criteria.ended_before.take());
            criteria.state = state.or(Some("pending"));
            criteria.push_unfinished(&mut sql);
            if let Some(instant) = counted_at {
                sql.push(" and j.queued_at <= ").push_bind(instant);
                if state == Some("retrying") {
                    sql.push(" and exists (select from job_attempts where job_id = j.id and finished_at between j.queued_at and ");
                    sql.push_bind(instant).push(")");
                }
            }
            chosen.waiting = sql.build_query_scalar().persistent(false).fetch_all(self.db()).await?;
        }
        Ok(chosen)
    }
}

impl Chosen {
    /// Discards the jobs, and returns the ids of those discarded. Waiting jobs go first, since one may fault meanwhile.
    async fn end(mut self, db: &mut PgConnection) -> sqlx::Result<Vec<Uuid>> {
        let mut ended = Vec::new();
        for (statement, ids) in [(END_WAITING, &mut self.waiting), (END_FAULTED, &mut self.faulted)] {
            // Always lock in the same order, so that two admins cannot deadlock.
            ids.sort_unstable();
            for batch in ids.chunks(BATCH) {
                let query = sqlx::query_scalar::<_, Uuid>(statement).bind(batch);
                ended.extend(query.persistent(false).fetch_all(&mut *db).await?);
            }
        }
        Ok(ended)
    }
}
