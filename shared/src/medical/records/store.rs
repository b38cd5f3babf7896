//! Reads one patient's records. Another patient's record is never found.

use std::collections::{HashMap, HashSet};

use anyhow::{Context, Result};
use serde_json::Value;
use sqlx::{PgConnection, Postgres, postgres::PgArguments, query::QueryAs, types::Json};
use uuid::Uuid;

use super::{Amendments, Key, Kind, Record, kind::COMPOSITION};
use crate::keys::PatientKey;

pub type RecordSet = HashMap<Key, Record>;

pub struct Records<'a> {
    pub db: &'a mut PgConnection,
    pub patient: PatientKey,
}

type Row = (String, Uuid, Value, Option<Json<Amendments>>, Option<Uuid>, Option<Vec<u8>>);

/// Amendments are looked up row by row, so the plan cannot turn into a scan while the table is small.
macro_rules! select_from {
    ($source:literal) => {
        sqlx::query_as(concat!(
            "select r.kind, r.id, r.data, (select a.data from amendments a where a.kind = r.kind and a.id = r.id), r.inserted_by, r.sealed_code from ",
            $source
        ))
    };
}

impl Records<'_> {
    pub async fn get(&mut self, kind: &'static Kind, id: Uuid) -> Result<Option<Record>> {
        Ok(self.get_all([(kind, id)]).await?.into_values().next())
    }

    pub async fn get_all(&mut self, keys: impl IntoIterator<Item = Key>) -> Result<RecordSet> {
        let (kinds, ids): (Vec<_>, Vec<_>) = keys.into_iter().map(|(kind, id)| (kind.name, id)).unzip();
        if ids.is_empty() {
            return Ok(RecordSet::new());
        }
        let query = select_from!(
            "unnest($2::text[], $3::uuid[]) wanted (kind, id),
             lateral (select * from records where kind = wanted.kind and id = wanted.id offset 0) r
             where r.patient = $1"
        );
        let found = self.fetch(query.bind(self.patient.hash).bind(kinds).bind(ids)).await?;
        Ok(found.into_iter().map(|record| (record.key(), record)).collect())
    }

    pub async fn of_kind(&mut self, kind: &Kind) -> Result<Vec<Record>> {
        let query = select_from!("records r where r.patient = $1 and r.kind = $2 order by r.id");
        self.fetch(query.bind(self.patient.hash).bind(kind.name)).await
    }

    /// The records directly inside any of `containers`.
    pub async fn inside(&mut self, containers: &[Key]) -> Result<Vec<Record>> {
        let ids: Vec<_> = containers.iter().map(|(_, id)| *id).collect();
        let query = select_from!("records r where r.patient = $1 and (r.parent_id = any($2) or r.report_id = any($2))");
        let mut found = self.fetch(query.bind(self.patient.hash).bind(ids)).await?;
        // Ids are unique only within a kind.
        let containers: HashSet<_> = containers.iter().collect();
        found.retain(|record| record.links().keys().any(|link| containers.contains(&link)));
        Ok(found)
    }

    /// The records inside any of `containers`, at any depth.
    pub async fn deep_inside(&mut self, mut containers: Vec<Key>) -> Result<Vec<Record>> {
        let mut found = Vec::new();
        loop {
            containers.retain(|(kind, _)| kind.is_container());
            if containers.is_empty() {
                return Ok(found);
            }
            let level = self.inside(&containers).await?;
            containers = level.iter().map(Record::key).collect();
            found.extend(level);
        }
    }

    /// The records that contain any of `records`, at any depth.
    pub async fn around(&mut self, records: &[Record]) -> Result<RecordSet> {
        let mut found = RecordSet::new();
        let mut wanted: HashSet<_> = records.iter().flat_map(|record| record.links().keys()).collect();
        while !wanted.is_empty() {
            let level = self.get_all(wanted).await?;
            wanted = level
                .values()
                .flat_map(|record| record.links().keys())
                .filter(|key| !found.contains_key(key) && !level.contains_key(key))
                .collect();
            found.extend(level);
        }
        Ok(found)
    }

    async fn fetch(&mut self, query: QueryAs<'_, Postgres, Row, PgArguments>) -> Result<Vec<Record>> {
        let rows = query.fetch_all(&mut *self.db).await?;
        let record = |(kind, id, mut data, amendments, inserted_by, sealed_code): Row| {
            let kind = Kind::named(&kind).with_context(|| format!("unknown record kind {kind}"))?;
            let amendments = amendments.map(|stored| stored.0).unwrap_or_default();
            amendments.apply(&mut data);
            self.patient.reveal(&mut data);
            if let (true, Some(Value::String(status))) = (kind == COMPOSITION, data.get_mut("status")) {
                status.make_ascii_uppercase();
            }
            Ok(Record { kind, id, data, amendments, inserted_by, sealed_code })
        };
        rows.into_iter().map(record).collect()
    }
}
