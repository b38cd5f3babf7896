//! Puts failed jobs back in the queue. A failed job has changed nothing, so running it again cannot apply it twice.

use std::collections::HashSet;

use medevents_medical::{
    OPERATIONS,
    base::refusal::{Failure, conflict, general, require},
};
use serde::Serialize;
use serde_json::json;
use sqlx::{AssertSqlSafe, PgConnection, Postgres, QueryBuilder};
use uuid::Uuid;

use super::Filter;
use crate::{
    admin::{Admin, AuditEntry, Reason, Role, audit::NewAuditEntry, unusable, wording::counted},
    jobs::superseding::{REPLACEMENTS, SUCCESSORS, WITHDRAWAL},
};

/// How many jobs one statement changes, which keeps it far from the time limit.
pub(super) const BATCH: usize = 5000;

/// The most superseded jobs that an audit entry names.
const NAMED_IN_AUDIT: usize = 100;

#[derive(Serialize)]
pub struct Retried {
    pub count: usize,
    /// How many jobs were left out because they are superseded.
    pub superseded: usize,
    /// Those jobs, oldest first.
    pub left_out: Vec<LeftOut>,
    pub dry_run: bool,
}

#[derive(Serialize)]
pub struct LeftOut {
    pub id: Uuid,
    pub superseded_by: Uuid,
}

impl Retried {
    fn new(count: usize, left_out: Vec<LeftOut>, dry_run: bool) -> Self {
        Self { count, superseded: left_out.len(), left_out, dry_run }
    }
}

impl Admin {
    pub async fn retry_job(&self, id: Uuid, reason: &Reason, force: bool) -> Result<AuditEntry, Failure> {
        self.require(Role::Retrier)?;
        let job = self.job_summary(id).await?;
        let has_not_failed =
            |state| conflict(general!("Only a refused or faulted job can be retried; this one is {state}"));
        require(job.has_failed(), || has_not_failed(job.state.as_str()))?;
        if let Some(later) = job.superseded_by.filter(|_| !force) {
            let message = general!(
                "This job is probably superseded by {later}, so a retry may double or undo care. Use force to retry it anyway"
            );
            return Err(conflict(message).into());
        }
        self.transact(async |db| {
            require(!requeue(db, &[id], force).await?.is_empty(), || has_not_failed("retried already"))?;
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
        let (chosen, left_out) = self.choose(filter).await?;
        Ok(Retried::new(chosen.len(), left_out, true))
    }

    /// Retries the matching jobs in one transaction. It takes only faulted jobs, unless the filter asks for refused
    /// ones or gives ids.
    pub async fn retry_jobs(&self, filter: &Filter, reason: &Reason) -> Result<(Retried, AuditEntry), Failure> {
        let (chosen, left_out) = self.choose(filter).await?;
        let (superseded, named) = (left_out.len(), json!(left_out[..left_out.len().min(NAMED_IN_AUDIT)]));
        let (count, entry) = self.transact(async |db| {
            let jobs = requeue(db, &chosen, false).await?;
            let mut summary = format!("Retried {}", counted(jobs.len(), "job", "jobs"));
            if superseded > 0 {
                summary += &format!(", and left out {superseded} as probably superseded");
            }
            let details = json!({"count": jobs.len(), "superseded": superseded, "left_out": named, "filter": filter.for_the_log()});
            let new_entry = NewAuditEntry {
                reason: Some(reason),
                jobs: &jobs,
                details,
                ..NewAuditEntry::new("bulk_retry", summary)
            };
            Ok::<_, Failure>((jobs.len(), self.record(db, new_entry).await?))
        })
        .await?;
        Ok((Retried::new(count, left_out, false), entry))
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

    /// The jobs to retry, oldest first, and those that are superseded.
    async fn choose(&self, filter: &Filter) -> Result<(Vec<Uuid>, Vec<LeftOut>), Failure> {
        let mut sql = QueryBuilder::new(format!("select j.id, ({} limit 1), ({})", *REPLACEMENTS, *WITHDRAWAL));
        self.push_failed(filter, &mut sql).await?;
        let failed: Vec<(Uuid, Option<Uuid>, Option<Uuid>)> =
            sql.push(" order by j.id").build_query_as().persistent(false).fetch_all(self.db()).await?;
        let unreplaced = failed.iter().filter(|(_, replacement, _)| replacement.is_none());
        let retried_along = HashSet::<Uuid>::from_iter(unreplaced.map(|(id, ..)| *id));
        let (mut chosen, mut left_out) = (Vec::new(), Vec::new());
        for (id, replacement, withdrawal) in failed {
            match replacement.or(withdrawal.filter(|withdrawal| !retried_along.contains(withdrawal))) {
                Some(superseded_by) => left_out.push(LeftOut { id, superseded_by }),
                None => chosen.push(id),
            }
        }
        Ok((chosen, left_out))
    }
}

/// Makes failed jobs pending again. `accepted_at` stays, so a job is judged as of the same moment, and position 0 puts
/// it ahead of its patient's newer jobs. Of two retries at once, the second finds it pending and does nothing.
///
/// A worker refuses the job if it is superseded by then. `force` excuses the successors that it has now, and no others.
async fn requeue(db: &mut PgConnection, ids: &[Uuid], force: bool) -> sqlx::Result<Vec<Uuid>> {
    let statement = format!(
        "with reset as (
             update jobs j set state = 'pending', finished_at = null, status_code = null, result = null, cause = null,
                 path = null, reason = null, eta = now() + interval '1 second', retried_at = now()
             where id = any(array(select id from jobs where id = any($1) and state in ('refused', 'faulted') order by id for update))
             returning id, kind, legal_entity_id, patient, record_id, request_id, case when $2 then array({}) else '{{}}' end
         ), changed as (
             insert into changed_lines select distinct patient from reset
         )
         insert into pending_jobs (job_id, kind, legal_entity_id, patient, record_id, request_id, forced_past, position, holds_back)
         select *, 0, kind = any($3) from reset returning job_id",
        *SUCCESSORS
    );
    let holding_back = Vec::from_iter(OPERATIONS.iter().filter(|it| it.holds_back).map(|it| it.kind));
    let mut requeued = Vec::new();
    for batch in ids.chunks(BATCH) {
        let query =
            sqlx::query_scalar::<_, Uuid>(AssertSqlSafe(&*statement)).bind(batch).bind(force).bind(&holding_back);
        requeued.extend(query.persistent(false).fetch_all(&mut *db).await?);
    }
    Ok(requeued)
}
