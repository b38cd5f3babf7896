//! Ends any number of jobs in one transaction. It first makes sure that what their rules read is still true.

use std::sync::Arc;

use anyhow::{Result, ensure};
use medevents_shared::{
    db::column,
    keys::PatientKey,
    medical::Changes,
    store::{
        reading::Seen,
        writing::{self, TABLES, Writing},
    },
};
use sqlx::{AssertSqlSafe, Executor, PgConnection, Row};
use uuid::Uuid;

use super::ending::{self, Ended, Ending};

/// How long a commit waits for a row that another transaction holds.
const ROW_PATIENCE: &str = "5ms";

/// The result of one run of a job's rules: what they read, what they would change, and how the job would end.
pub struct Verdict {
    pub patient: PatientKey,
    pub seen: Seen,
    pub changes: Changes,
    pub ending: Ending,
}

#[derive(Clone, Copy)]
pub enum Commit {
    Done(Ended),
    /// Someone else has changed what the rules read, or is changing what they would write. Nothing was written.
    Conflict,
    /// This worker was taken for dead, and the job belongs to a later claim.
    Superseded,
}

#[derive(Debug, thiserror::Error)]
#[error("a job belongs to a later claim")]
pub struct LostClaim;

/// Open until [`Self::end`].
pub struct Transaction<'a> {
    db: &'a mut PgConnection,
    verdicts: Vec<Arc<Verdict>>,
    /// Whether each job got its patient's lock, which an approval's verification or an earlier release's worker may
    /// hold. Jobs added after `begin` have no entry until `end` tries their locks.
    is_locked: Vec<bool>,
}

impl<'a> Transaction<'a> {
    /// Locks the tables before the short lock timeout is set, and so waits for them, as behind a migration: no job
    /// could commit without them. The patients' locks are only tried.
    pub async fn begin(db: &'a mut PgConnection, verdicts: Vec<Arc<Verdict>>) -> Result<Self> {
        let numbers = column(&verdicts, |verdict| verdict.patient.lock_number().to_string());
        let statements = format!(
            "begin; lock {TABLES}, pending_jobs, jobs, job_attempts in row exclusive mode; set local lock_timeout = '{ROW_PATIENCE}';
             select pg_try_advisory_xact_lock(unnest('{{{}}}'::bigint[]))",
            numbers.join(",")
        );
        let rows = db.fetch_all(AssertSqlSafe(statements)).await;
        match rows.and_then(|rows| rows.iter().map(|row| row.try_get(0)).collect()) {
            Ok(is_locked) => Ok(Self { db, verdicts, is_locked }),
            Err(error) => {
                db.execute("rollback").await?;
                Err(error.into())
            }
        }
    }

    pub fn add(&mut self, verdicts: Vec<Arc<Verdict>>) {
        self.verdicts.extend(verdicts);
    }

    pub fn job_count(&self) -> usize {
        self.verdicts.len()
    }

    /// The inner error means that the transaction was rolled back, and the outer one that its end is not known.
    pub async fn end(mut self, worker: Uuid) -> Result<Result<Vec<Commit>>> {
        let written = self.write(worker).await;
        self.db.execute(if written.is_ok() { "commit" } else { "rollback" }).await?;
        Ok(written)
    }

    async fn write(&mut self, worker: Uuid) -> Result<Vec<Commit>> {
        self.lock_added_patients().await?;
        let seen = column(&self.verdicts, |verdict| &verdict.seen);
        let still_holds = Seen::still_hold(self.db, &seen).await?;
        let valid = (0..self.verdicts.len()).filter(|index| self.is_locked[*index] && still_holds[*index]);
        let valid: Vec<_> = valid.map(|index| &*self.verdicts[index]).collect();

        let writings =
            column(&valid, |it| Writing { patient: it.patient, job: Some(it.ending.job), changes: &it.changes });
        writing::write(self.db, &writings).await?;
        let ended = ending::write(self.db, worker, &column(&valid, |verdict| &verdict.ending)).await?;
        ensure!(ended.len() == valid.len(), LostClaim);
        Ok(column(&self.verdicts, |verdict| {
            ended.get(&verdict.ending.job).copied().map_or(Commit::Conflict, Commit::Done)
        }))
    }

    async fn lock_added_patients(&mut self) -> Result<()> {
        let numbers = column(&self.verdicts[self.is_locked.len()..], |verdict| verdict.patient.lock_number());
        if !numbers.is_empty() {
            let query = sqlx::query_scalar::<_, bool>("select pg_try_advisory_xact_lock(unnest($1::bigint[]))");
            self.is_locked.extend(query.bind(numbers).fetch_all(&mut *self.db).await?);
        }
        Ok(())
    }
}

pub fn met_a_held_row(error: &anyhow::Error) -> bool {
    let code = error.downcast_ref().and_then(sqlx::Error::as_database_error).and_then(|error| error.code());
    code.is_some_and(|code| code == "55P03")
}
