//! Runs an [`Operation`] that a program has added: on a connection of its own, with the patient locked throughout.

use anyhow::{Context, Result};
use medevents_shared::{db::Session, refusal::Failure, registry::Situation};
use sqlx::{AssertSqlSafe, Executor, PgConnection};

use super::{
    Runner,
    claim::Claim,
    ending::{Ended, Ending},
};
use crate::{
    case::Input,
    job::{Job, Operation},
};

impl Runner {
    /// `None` if the claim has been lost. On any failure the connection is closed, and with it the transaction.
    pub(super) async fn transact(&self, claim: &Claim, operation: &Operation, input: Input) -> Result<Option<Ended>> {
        let Session { connection, watch } = self.own_transactions.take().await?;
        let (ended, connection) = watch.over(self.transact_on(connection, claim, operation, input)).await??;
        self.own_transactions.put_back(Session { connection, watch });
        Ok(ended)
    }

    async fn transact_on(
        &self,
        mut db: PgConnection,
        claim: &Claim,
        operation: &Operation,
        input: Input,
    ) -> Result<(Option<Ended>, PgConnection)> {
        let lock = self.services.keys.patient(claim.patient_id).lock_number();
        db.execute(AssertSqlSafe(format!("begin; select pg_advisory_xact_lock({lock})"))).await?;
        let situation = Situation::load(&self.services, &mut db, claim.parties(), claim.accepted_at).await?;
        let situation = situation.context("the patient is no longer in the registry")?;
        let (payload, signature) = match input {
            Input::Plain(payload) => (payload, None),
            signed => (Vec::new(), Some(signed)),
        };
        let mut job = Job { db, record_id: claim.record_id, payload, now: claim.now(), id: claim.id, signature };
        let ended = match (operation.run)(&situation, &mut job).await {
            Ok(outcome) => {
                let ended = Ending::processed(claim, job.record_id, outcome).write(&mut job.db, self.id).await?;
                job.db.execute(if ended.is_some() { "commit" } else { "rollback" }).await?;
                self.posted.send_replace(());
                ended
            }
            Err(Failure::Refused(refusal)) => {
                job.db.execute("rollback").await?;
                Ending::refused(claim, job.record_id, &refusal).write(&mut job.db, self.id).await?
            }
            Err(Failure::Fault(fault)) => return Err(fault),
        };
        Ok((ended, job.db))
    }
}
