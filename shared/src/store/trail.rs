//! The access trail: who has read a patient's records, or was refused.

use anyhow::Result;
use medevents_medical::{
    access::Grounds,
    base::{keys::Keys, time::Timestamp},
};
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use crate::{
    batcher::Batcher,
    db::{Pool, column},
};

/// It is stored as sealed JSON, so a field may be added only with a default.
#[derive(Serialize, Deserialize)]
pub struct Access {
    /// These three are for a MIS.
    pub user_id: Option<Uuid>,
    pub legal_entity_id: Option<Uuid>,
    pub request_id: Option<String>,
    pub admin: Option<String>,
    /// The kind of record, `approval`, `authentication_method` or `job`.
    pub kind: String,
    /// Such as `get`, `list` or `reveal`.
    pub action: String,
    /// The one that was asked for, if any.
    pub record_id: Option<Uuid>,
    /// The answer's HTTP status.
    pub status: u16,
    /// How many records the answer held.
    pub shown: usize,
    pub grounds: Grounds,
}

pub struct SealedAccess {
    trail: Uuid,
    entry: Vec<u8>,
}

impl Access {
    pub fn sealed(&self, keys: &Keys, patient: Uuid) -> Result<SealedAccess> {
        let trail = keys.access_trail(patient);
        Ok(SealedAccess { trail, entry: keys.seal_json(trail, self)? })
    }
}

/// Entries that arrive together share a commit.
pub fn writer(db: Pool) -> Batcher<SealedAccess, ()> {
    Batcher::spawn(2, 128, move |entries: Vec<SealedAccess>| {
        let db = db.clone();
        async move { write(&db, &entries).await.map(|()| vec![(); entries.len()]) }
    })
}

pub async fn write(db: &Pool, entries: &[SealedAccess]) -> Result<()> {
    let insert = || {
        sqlx::query("insert into access_trail (trail, entry) select * from unnest($1::uuid[], $2::bytea[])")
            .bind(column(entries, |it| it.trail))
            .bind(column(entries, |it| it.entry.as_slice()))
            .execute(db)
    };
    match insert().await {
        // This month has no partition yet.
        Err(sqlx::Error::Database(error)) if error.is_check_violation() => {
            sqlx::query("select add_access_month(now())").execute(db).await?;
            insert().await?
        }
        other => other?,
    };
    Ok(())
}

/// Newest first, each with its id and time.
pub async fn read(
    db: &Pool,
    keys: &Keys,
    trail: Uuid,
    before: i64,
    most: Option<i64>,
) -> Result<Vec<(i64, Timestamp, Access)>> {
    let query = sqlx::query_as::<_, (_, _, Vec<u8>)>(
        "select id, at, entry from access_trail where trail = $1 and id < $2 order by id desc limit $3",
    );
    let rows = query.bind(trail).bind(before).bind(most).persistent(false).fetch_all(db).await?;
    rows.into_iter().map(|(id, at, entry)| Ok((id, at, keys.open_json(trail, &entry)?))).collect()
}

/// Drops the months that had ended by `cutoff`.
pub async fn drop_before(db: &Pool, cutoff: Timestamp) -> Result<()> {
    sqlx::query("select drop_access_months($1)").bind(cutoff).execute(db).await?;
    Ok(())
}
