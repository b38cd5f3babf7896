//! One patient's records, on a connection that the caller holds. Another patient's record is never found.

use anyhow::Result;
use sqlx::PgConnection;
use uuid::Uuid;

use super::{reading::Reading, situation::Situation};
use crate::{
    keys::PatientKey,
    medical::{
        Reader,
        records::{Key, Kind, Record, RecordSet},
    },
};

pub struct Records<'a> {
    pub db: &'a mut PgConnection,
    pub patient: PatientKey,
}

impl Situation {
    pub fn records<'a>(&self, db: &'a mut PgConnection) -> Records<'a> {
        Records { db, patient: self.patient.key }
    }
}

impl Records<'_> {
    pub async fn get(&mut self, kind: &'static Kind, id: Uuid) -> Result<Option<Record>> {
        Reader(&mut self.reading()).record((kind, id)).await
    }

    pub async fn get_all(&mut self, keys: impl IntoIterator<Item = Key>) -> Result<RecordSet> {
        Reader(&mut self.reading()).records(keys.into_iter().collect()).await
    }

    pub async fn of_kind(&mut self, kind: &Kind) -> Result<Vec<Record>> {
        let Some(kind) = Kind::named(kind.name) else { return Ok(Vec::new()) };
        Reader(&mut self.reading()).of_kind(kind).await
    }

    /// The records directly inside any of `containers`.
    pub async fn inside(&mut self, containers: &[Key]) -> Result<Vec<Record>> {
        Reader(&mut self.reading()).inside(containers).await
    }

    /// The records inside any of `containers`, at any depth.
    pub async fn deep_inside(&mut self, containers: Vec<Key>) -> Result<Vec<Record>> {
        Reader(&mut self.reading()).deep_inside(containers).await
    }

    /// The records that contain any of `records`, at any depth.
    pub async fn around(&mut self, records: &[Record]) -> Result<RecordSet> {
        Reader(&mut self.reading()).around(records).await
    }

    fn reading(&mut self) -> Reading<&mut PgConnection> {
        Reading::new(self.db, self.patient)
    }
}
