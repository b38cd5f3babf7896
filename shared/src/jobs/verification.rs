//! Verifies an approval in a transaction of its own.

use medevents_medical::{
    Changes, Facts,
    approval::{self, Approval, Verdict, Verification},
    base::{refusal::Failure, shaped::Request},
};
use serde_json::Value;
use sqlx::{Connection, PgConnection};
use uuid::Uuid;

use crate::{
    db::Outage,
    store::{
        reading::{Reading, Seen},
        writing::{Writing, write},
    },
};

/// How often the rules may run. They run again only if an import changed the patient's approvals in the milliseconds
/// between their reads and the check of those reads.
const MOST_RUNS: usize = 5;

pub async fn verify(facts: Facts<'_>, db: &mut PgConnection, id: Uuid, body: &Value) -> Result<Approval, Failure> {
    let (request, patient) = (Verification::checked(body)?, facts.patient.key);
    // Otherwise a plan that was made while a table was small would scan it for ever.
    let mut transaction = db.begin_with("begin; set local enable_seqscan = off").await?;
    // The lock serialises guesses at the code, so sending many at once gains no extra tries.
    sqlx::query("select pg_advisory_xact_lock($1)").bind(patient.lock_number()).execute(&mut *transaction).await?;
    for _ in 0..MOST_RUNS {
        let mut reading = Reading::new(&mut *transaction, facts.keys, patient);
        let verdict = approval::verify(facts, &mut reading.reader(), id, &request).await;
        if Seen::still_hold(reading.database, &[&reading.seen]).await? == [true] {
            let Verdict { answer, changes, events } = verdict?;
            let changes = &Changes { approvals: changes, messages: events, ..Changes::default() };
            let writings = [Writing { patient, job: None, changes }];
            write(&mut transaction, facts.keys, &writings).await?;
            super::outbox::post(&mut transaction, &writings).await?;
            transaction.commit().await?;
            return Ok(answer?);
        }
    }
    Err(Outage("the patient's approvals keep changing".to_owned()).into())
}
