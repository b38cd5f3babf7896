//! An operation that runs in a transaction of its own, for a program that adds operations to a worker.

use futures::future::BoxFuture;
use medevents_shared::{
    medical::{Reader, records::Key},
    refusal::Failure,
    registry::Situation,
    store::{
        reading::Reading,
        writing::{Writing, write},
    },
    time::Instant,
};
use sqlx::PgConnection;
use uuid::Uuid;

use crate::case::{Case, Decision, Input, Outcome};

/// Each running job of such an operation takes a connection to PostgreSQL, beyond those that a worker always has.
pub struct Operation {
    pub kind: &'static str,
    /// Whether the payload is a signed file, to be checked before the transaction opens.
    pub is_signed: bool,
    /// Runs inside the job's transaction, with the patient locked. Any failure rolls it back.
    pub run: for<'a> fn(&'a Situation, &'a mut Job) -> BoxFuture<'a, Result<Outcome, Failure>>,
}

pub struct Job {
    pub db: PgConnection,
    /// The id of the record that the job is about, from the URL. An operation that learns it from the content sets it.
    pub record_id: Option<Uuid>,
    /// The request body, for an operation that is not signed.
    pub payload: Vec<u8>,
    /// When this attempt began. Access rights are judged as of this time, and all else as of [`Situation::at`].
    pub now: Instant,
    pub(crate) id: Uuid,
    pub(crate) signature: Option<Input>,
}

pub(crate) type RunInTransaction = for<'a> fn(&'a Situation, &'a mut Job) -> BoxFuture<'a, Result<Outcome, Failure>>;
pub(crate) type Rules = for<'a> fn(&'a mut Case<'_>) -> BoxFuture<'a, Decision>;

impl Outcome {
    pub fn link(situation: &Situation, record: Key) -> Self {
        Self::link_to(situation.patient.key.id, record)
    }
}

impl Job {
    /// Runs a declared operation inside this job's transaction, for an added operation that wraps it.
    pub(crate) async fn apply(&mut self, situation: &Situation, rules: Rules) -> Result<Outcome, Failure> {
        let (patient, plain) = (situation.patient.key, Input::Plain(self.payload.clone()));
        let mut case = Case {
            facts: situation.facts(self.now),
            reader: Reader(&mut Reading::new(&mut self.db, patient)),
            record_id: self.record_id,
            input: self.signature.as_ref().unwrap_or(&plain),
        };
        let decision = rules(&mut case).await;
        self.record_id = case.record_id;
        let (changes, outcome) = decision?;
        write(&mut self.db, &[Writing { patient, job: Some(self.id), changes: &changes }]).await?;
        Ok(outcome)
    }
}
