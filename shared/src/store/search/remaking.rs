//! Makes summaries from their records, and stores them for the next search.

use std::collections::HashMap;

use anyhow::Result;
use futures::TryStreamExt;
use medevents_medical::{records::Kind, search::summary};
use sqlx::{AssertSqlSafe, Connection, PgConnection};
use uuid::Uuid;

use crate::{
    db::column,
    store::reading::{RECORD, WITH_AMENDMENTS, stored_record},
};

/// SQL for a summary's stamp: a hash of the record's amendments, whose table must be aliased `a`.
pub const STAMP: &str = "jsonb_hash_extended(a.data, 0)";
/// With fewer summaries than this, making them again costs less than storing them.
const WORTH_STORING: usize = 32;

struct Made {
    id: Uuid,
    summary: Vec<u8>,
    /// The `xmin` of the record's row, so that the summary is not stored if the row has changed.
    version: i64,
    stamp: Option<i64>,
}

/// Makes the summaries of these records, with only one record in memory at a time.
pub async fn remake(db: &mut PgConnection, kind: &'static Kind, ids: &[Uuid]) -> Result<HashMap<Uuid, Vec<u8>>> {
    let each = format!(
        "select found.* from unnest((select $2::uuid[])) wanted, lateral (
             select r.id, {RECORD}::text, r.xmin::text::bigint, {STAMP} from records r {WITH_AMENDMENTS}
             where r.kind = $1 and r.id = wanted offset 0) found"
    );
    let query = sqlx::query_as::<_, (Uuid, String, i64, Option<i64>)>(AssertSqlSafe(each)).bind(kind.name).bind(ids);
    let (mut rows, mut made) = (query.fetch(&mut *db), Vec::new());
    while let Some((id, body, version, stamp)) = rows.try_next().await? {
        made.push(Made { id, summary: summary::write(&stored_record(kind, &body)?)?, version, stamp });
    }
    drop(rows);
    if made.len() >= WORTH_STORING {
        // Storing may fail without harm: the database may be read-only, or an import may have changed the rows.
        let mut attempt = db.begin().await?;
        match store(&mut attempt, kind, &made).await {
            Ok(()) => attempt.commit().await?,
            Err(error) => {
                tracing::debug!("cannot store summaries: {error}");
                attempt.rollback().await?;
            }
        }
    }
    Ok(made.into_iter().map(|made| (made.id, made.summary)).collect())
}

/// Stores the summaries without waiting: it skips locked rows, and the commit does not wait for the disk.
async fn store(db: &mut PgConnection, kind: &Kind, made: &[Made]) -> sqlx::Result<()> {
    sqlx::query("set local synchronous_commit = off").execute(&mut *db).await?;
    sqlx::query(
        "update records set summary = made.summary, summary_stamp = made.stamp
         from unnest($2::uuid[], $3::bytea[], $4::bigint[], $5::bigint[]) made (id, summary, version, stamp),
             lateral (select r.ctid from records r where r.kind = $1 and r.id = made.id
                 and r.xmin::text::bigint = made.version for no key update skip locked) free
         where records.ctid = free.ctid",
    )
    .persistent(false)
    .bind(kind.name)
    .bind(column(made, |made| made.id))
    .bind(column(made, |made| made.summary.as_slice()))
    .bind(column(made, |made| made.version))
    .bind(column(made, |made| made.stamp))
    .execute(db)
    .await?;
    Ok(())
}
