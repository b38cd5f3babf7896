//! Verifies an approval in a transaction of its own.

use chrono::Utc;
use serde_json::Value;
use sqlx::{Connection, PgConnection};
use uuid::Uuid;

use super::{
    reading::Seen,
    situation::Situation,
    writing::{Writing, write},
};
use crate::{
    db::Outage,
    medical::{
        Changes, Reader, Request,
        approval::{self, Approval, Verdict, Verification},
    },
    refusal::Failure,
};

/// How often the rules may run. They run again only if an import changed the patient's approvals in the milliseconds
/// between their reads and the check of those reads.
const MOST_RUNS: usize = 5;

pub async fn verify(situation: &Situation, db: &mut PgConnection, id: Uuid, body: &Value) -> Result<Approval, Failure> {
    let (request, patient) = (Verification::checked(body)?, situation.patient.key);
    let mut transaction = db.begin().await?;
    // The lock serialises guesses at the code, so sending many at once gains no extra tries.
    sqlx::query("select pg_advisory_xact_lock($1)").bind(patient.lock_number()).execute(&mut *transaction).await?;
    for _ in 0..MOST_RUNS {
        let mut reading = situation.reading(&mut transaction);
        let verdict = approval::verify(situation.facts(Utc::now()), &mut Reader(&mut reading), id, &request).await;
        if Seen::still_hold(reading.database, &[&reading.seen]).await? == [true] {
            let Verdict { answer, changes, events } = verdict?;
            let changes = &Changes { approvals: changes, messages: events, ..Changes::default() };
            write(&mut transaction, &[Writing { patient, job: None, changes }]).await?;
            transaction.commit().await?;
            return Ok(answer?);
        }
    }
    Err(Outage("the patient's approvals keep changing".to_owned()).into())
}
