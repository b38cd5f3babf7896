//! The access policy, on a connection that the caller holds.

use chrono::Utc;
use serde_json::Value;
use sqlx::PgConnection;
use uuid::Uuid;

use super::situation::Situation;
use crate::{
    medical::{
        Reader,
        access::{Policy, ShortList},
        context,
        records::Record,
    },
    refusal::Failure,
};

impl<'a> Policy<'a> {
    pub async fn load(situation: &'a Situation, db: &mut PgConnection, records: &[Record]) -> anyhow::Result<Self> {
        Self::read(situation.facts(Utc::now()), &mut Reader(&mut situation.reading(db)), records).await
    }
}

impl ShortList {
    pub async fn read(&self, situation: &Situation, db: &mut PgConnection) -> Result<Vec<Value>, Failure> {
        self.read_group(situation, db, None).await
    }

    /// The short list, narrowed to `group` if one of the granted groups is given.
    #[doc(hidden)]
    pub async fn read_group(
        &self,
        situation: &Situation,
        db: &mut PgConnection,
        group: Option<Uuid>,
    ) -> Result<Vec<Value>, Failure> {
        self.list(situation.facts(Utc::now()), &mut Reader(&mut situation.reading(db)), group).await
    }
}

impl Situation {
    /// The context of `record`. `policy` must have been read for that record, and must allow it.
    #[doc(hidden)]
    pub async fn context_of(
        &self,
        db: &mut PgConnection,
        policy: Policy<'_>,
        record: &Record,
    ) -> anyhow::Result<Value> {
        context::of(policy, &mut Reader(&mut self.reading(db)), record).await
    }
}
