//! Puts failed jobs back in the queue. A failed job has changed nothing, so running it again cannot apply it twice.

use serde::Serialize;
use serde_json::json;
use sqlx::{PgConnection, Postgres, QueryBuilder};
use uuid::Uuid;

use super::{
    Admin, AuditEntry, Filter, Reason, Role, audit::NewAuditEntry, listing::SUPERSEDED_BY, unusable, wording::counted,
};
use crate::refusal::{Failure, conflict, require};

/// How many jobs one statement changes, which keeps it far from the time limit.
pub(super) const BATCH: usize = 5000;

/// Makes failed jobs pending again. `accepted_at` stays, so a job is judged as of the same moment, and position 0 puts
/// it ahead of its patient's newer jobs. Of two retries at once, the second finds it pending and does nothing.
const REQUEUE: &str = "
    with reset as (
        update jobs set state = 'pending', finished_at = null, status_code = null, result = null, cause = null, path = null, reason = null,
            eta = now() + interval '1 second'
        where id = any(array(select id from jobs where id = any($1) and state in ('refused', 'faulted') order by id for update))
        returning id, kind, legal_entity_id, patient_id, record_id, request_id
    )
    insert into pending_jobs (job_id, kind, legal_entity_id, patient_id, record_id, request_id, position)
    select *, 0 from reset returning job_id";

#[derive(Serialize)]
pub struct Retried {
    pub count: usize,
    /// How many jobs were left out because the MIS has probably sent them again.
    pub superseded: usize,
    pub dry_run: bool,
}

impl Admin {
    pub async fn retry_job(&self, id: Uuid, reason: &Reason, force: bool) -> Result<AuditEntry, Failure> {
        self.require(Role::Retrier)?;
        let job = self.job_summary(id).await?;
        let has_not_failed =
            |state| conflict(format!("Only a refused or faulted job can be retried; this one is {state}"));
        require(job.has_failed(), || has_not_failed(job.state.as_str()))?;
        if let Some(later) = job.superseded_by.filter(|_| !force) {
            let message = format!(
                "This job is probably superseded by {later}, so a retry may create a duplicate. Use force to retry it anyway"
            );
            return Err(conflict(message).into());
        }
        self.transact(async |db| {
            require(!requeue(db, &[id]).await?.is_empty(), || has_not_failed("retried already"))?;
            let forced = if job.superseded_by.is_some() { ", though it was probably superseded" } else { "" };
            let new_entry = NewAuditEntry {
                reason: Some(reason),
                jobs: &[id],
                details: json!({"kind": job.kind, "state": job.state, "superseded_by": job.superseded_by}),
                ..NewAuditEntry::new("retry", format!("Retried a {} job{forced}", job.state))
            };
            Ok(self.record(db, new_entry).await?)
        })
        .await
    }

    /// What [`Admin::retry_jobs`] would do.
    pub async fn count_retry(&self, filter: &Filter) -> Result<Retried, Failure> {
        let (chosen, superseded) = self.choose(filter).await?;
        Ok(Retried { count: chosen.len(), superseded, dry_run: true })
    }

    /// Retries the matching jobs in one transaction. It takes only faulted jobs, unless the filter asks for refused
    /// ones or gives ids.
    pub async fn retry_jobs(&self, filter: &Filter, reason: &Reason) -> Result<(Retried, AuditEntry), Failure> {
        let (chosen, superseded) = self.choose(filter).await?;
        self.transact(async |db| {
            let jobs = requeue(db, &chosen).await?;
            let mut summary = format!("Retried {}", counted(jobs.len(), "job", "jobs"));
            if superseded > 0 {
                summary += &format!(", and left out {superseded} as probably superseded");
            }
            let details = json!({"count": jobs.len(), "superseded": superseded, "filter": filter.for_the_log()});
            let new_entry = NewAuditEntry {
                reason: Some(reason),
                jobs: &jobs,
                details,
                ..NewAuditEntry::new("bulk_retry", summary)
            };
            let entry = self.record(db, new_entry).await?;
            Ok((Retried { count: jobs.len(), superseded, dry_run: false }, entry))
        })
        .await
    }

    /// Counts the failed jobs that match. It does not look for superseded ones, so it is quick however many there are.
    pub async fn count_failed(&self, filter: &Filter) -> Result<usize, Failure> {
        let mut sql = QueryBuilder::new("select count(*)");
        self.push_failed(filter, &mut sql).await?;
        Ok(sql.build_query_scalar::<i64>().persistent(false).fetch_one(self.db()).await? as usize)
    }

    async fn push_failed(&self, filter: &Filter, sql: &mut QueryBuilder<Postgres>) -> Result<(), Failure> {
        self.require(Role::Retrier)?;
        let mut criteria = self.criteria(filter).await?;
        criteria.state = criteria.state.or(filter.ids.is_none().then_some("faulted"));
        require(matches!(criteria.state, None | Some("refused" | "faulted")), || {
            unusable("Only refused or faulted jobs can be retried")
        })?;
        criteria.push_finished(sql);
        sql.push(" and j.state in ('refused', 'faulted')");
        Ok(())
    }

    /// The jobs to retry, oldest first, and how many more are superseded.
    async fn choose(&self, filter: &Filter) -> Result<(Vec<Uuid>, usize), Failure> {
        let mut sql = QueryBuilder::new(
            "select coalesce(array_agg(id order by id) filter (where later is null), '{}'), count(later) from (select j.id,",
        );
        sql.push(SUPERSEDED_BY).push(" as later");
        self.push_failed(filter, &mut sql).await?;
        sql.push(" offset 0) failed");
        let (chosen, superseded): (Vec<Uuid>, i64) =
            sql.build_query_as().persistent(false).fetch_one(self.db()).await?;
        Ok((chosen, superseded as usize))
    }
}

async fn requeue(db: &mut PgConnection, ids: &[Uuid]) -> sqlx::Result<Vec<Uuid>> {
    let mut requeued = Vec::new();
    for batch in ids.chunks(BATCH) {
        requeued
            .extend(sqlx::query_scalar::<_, Uuid>(REQUEUE).bind(batch).persistent(false).fetch_all(&mut *db).await?);
    }
    Ok(requeued)
}
