//! Lists the dispenses that one legal entity has performed, for all its patients.

use anyhow::Result;
use medevents_medical::{
    base::keys::Keys,
    records::{Key, kind::DEVICE_DISPENSE},
    registry::{Actor, Catalog},
    search::{Ranking, Search},
};
use serde_json::Value;
use sqlx::{AssertSqlSafe, Connection, PgConnection, Row};
use uuid::Uuid;

use super::{
    remaking::STAMP,
    summaries::{BATCH, COLUMNS, current},
};
use crate::store::reading::{RECORD, WITH_AMENDMENTS, stored_record};

/// The page's records, each with its patient, and the number of matches on all pages.
pub async fn run(
    search: &Search,
    actor: &Actor,
    catalog: &Catalog,
    keys: &Keys,
    db: &mut PgConnection,
) -> Result<(Vec<(Uuid, Value)>, usize)> {
    let mut snapshot = db.begin_with("begin isolation level repeatable read").await?;
    let declare = format!(
        "declare performed no scroll cursor for select {COLUMNS}, {STAMP} from records r {WITH_AMENDMENTS}
         where r.kind = 'device_dispense' and lower(r.data #>> '{{performer_legal_entity,identifier,value}}') = $1::text
             and r.pseudonym is not null"
    );
    sqlx::query(AssertSqlSafe(declare)).bind(actor.legal_entity_id).execute(&mut *snapshot).await?;
    let mut ranking = Ranking::new(search);
    loop {
        let rows =
            sqlx::query(AssertSqlSafe(format!("fetch {BATCH} from performed"))).fetch_all(&mut *snapshot).await?;
        if rows.is_empty() {
            break;
        }
        for row in current(&mut snapshot, DEVICE_DISPENSE, rows, |_, row| row.try_get(5)).await? {
            ranking.add_if_listed_for(actor, &row.candidate(catalog)?);
        }
    }

    let (total, ids) = (ranking.total, ranking.page());
    let each = format!(
        "select found.* from unnest((select $1::uuid[])) with ordinality w (id, place), lateral (
             select r.pseudonym, {RECORD}::text from records r {WITH_AMENDMENTS} where r.kind = 'device_dispense' and r.id = w.id offset 0
         ) found order by w.place"
    );
    let rows: Vec<(Uuid, String)> = sqlx::query_as(AssertSqlSafe(each)).bind(ids).fetch_all(&mut *snapshot).await?;
    snapshot.commit().await?;
    let revealed = |(pseudonym, body): (Uuid, String)| {
        let patient = keys.patient(keys.patient_behind(pseudonym)?);
        Ok((patient.id, stored_record(DEVICE_DISPENSE, &body)?.revealed(keys, &patient).data))
    };
    Ok((rows.into_iter().map(revealed).collect::<Result<_>>()?, total))
}

/// The patient of this record, if they have any dispense.
pub async fn patient_with(db: &mut PgConnection, keys: &Keys, (kind, id): Key) -> Result<Option<Uuid>> {
    let query = sqlx::query_scalar(
        "select pseudonym from records where kind = 'device_dispense' and pseudonym is not null
             and patient = (select patient from records where kind = $1 and id = $2) limit 1",
    );
    let pseudonym = query.bind(kind.name).bind(id).fetch_optional(db).await?;
    pseudonym.map(|pseudonym| keys.patient_behind(pseudonym)).transpose()
}
