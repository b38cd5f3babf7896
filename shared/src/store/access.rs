//! The access policy, on a connection that the caller holds.

use chrono::Utc;
use serde_json::Value;
use sqlx::PgConnection;

use super::situation::Situation;
use crate::{
    medical::{
        Reader,
        access::{Policy, ShortList},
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
        self.list(situation.facts(Utc::now()), &mut Reader(&mut situation.reading(db))).await
    }
}
