//! Changes a patient's data without a job, in a transaction of its own.

use medevents_medical::{
    Changes, Reader,
    base::keys::{Keys, PatientKey},
};
use sqlx::{Connection, PgConnection};

use crate::{
    db::Outage,
    store::{
        reading::{Reading, Seen},
        writing::{Writing, write},
    },
};

/// How often the rules may run. They run again only if an import changed the patient's data in the milliseconds between
/// their reads and the check of those reads.
const MOST_RUNS: usize = 5;

/// Commits the changes that the `rules` give, and returns their answer.
pub async fn change<T, E: From<sqlx::Error> + From<anyhow::Error>>(
    db: &mut PgConnection,
    keys: &Keys,
    patient: PatientKey,
    rules: impl AsyncFnOnce(&mut Reader<'_>) -> Result<(Changes, T), E> + Copy,
) -> Result<T, E> {
    // Otherwise a plan that was made while a table was small would scan it for ever.
    let mut transaction = db.begin_with("begin; set local enable_seqscan = off").await?;
    // The lock keeps jobs out. It also serialises guesses at a code, so sending many at once gains no extra tries.
    sqlx::query("select pg_advisory_xact_lock($1)").bind(patient.lock_number()).execute(&mut *transaction).await?;
    for _ in 0..MOST_RUNS {
        let mut reading = Reading::new(&mut *transaction, keys, patient);
        let decided = rules(&mut reading.reader()).await;
        if Seen::still_hold(reading.database, &[&reading.seen]).await? == [true] {
            let (changes, answer) = decided?;
            let writings = [Writing { patient, job: None, changes: &changes }];
            write(&mut transaction, keys, &writings).await?;
            super::outbox::post(&mut transaction, &writings).await?;
            transaction.commit().await?;
            return Ok(answer);
        }
    }
    Err(anyhow::Error::from(Outage("the patient's data keeps changing".to_owned())).into())
}
