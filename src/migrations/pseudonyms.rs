//! Gives their patients' pseudonyms to the stored records that can be found without a patient.

use anyhow::{Context, Result};
use medevents_medical::base::{json::Shapes, keys::DataKeys};
use medevents_shared::{data_keys, db::column, settings::Settings};
use serde_json::Value;
use sqlx::{AssertSqlSafe, Connection, Executor, PgConnection};
use uuid::Uuid;

/// The migration that adds the column.
pub const PREPARED_BY: i64 = 29;

const LACKS_ONE: &str = "r.pseudonym is null and r.kind in ('care_plan', 'device_request', 'service_request', 'device_dispense', 'specimen')";

pub async fn fill(db: &mut PgConnection, settings: &Settings) -> Result<()> {
    let is_needed = format!("select exists (select from records r where {LACKS_ONE})");
    if !sqlx::query_scalar::<_, bool>(AssertSqlSafe(is_needed)).fetch_one(&mut *db).await? {
        return Ok(());
    }
    eprintln!("Preparing searches by number");
    let secret = settings.secret_key.as_ref().context("SECRET_KEY is not set; this upgrade needs it")?;
    let keys = data_keys::load(db, secret, DataKeys::random()).await?;
    let mut db = db.begin().await?;
    // A record has only a hash of its patient, so every person is opened to see whose it is.
    db.execute(
        "create temporary table patients (hash bytea, pseudonym uuid) on commit drop;
         declare persons cursor for select key, data from personal_entries where kind = 'person'",
    )
    .await?;
    loop {
        let sealed: Vec<(Uuid, Vec<u8>)> = sqlx::query_as("fetch 5000 from persons").fetch_all(&mut *db).await?;
        if sealed.is_empty() {
            break;
        }
        let opened = |(key, data): &(Uuid, Vec<u8>)| {
            let id = keys.open_json::<Value>(*key, data)?["id"].uuid().context("a person has no id")?;
            Ok((keys.patient(id).hash, keys.pseudonym(id)?))
        };
        let patients: Vec<_> = sealed.iter().map(opened).collect::<Result<_>>()?;
        let insert = sqlx::query("insert into patients select * from unnest($1::bytea[], $2::uuid[])");
        insert.bind(column(&patients, |it| it.0)).bind(column(&patients, |it| it.1)).execute(&mut *db).await?;
    }
    let update = format!(
        "close persons; analyze patients;
         update records r set pseudonym = p.pseudonym from patients p where p.hash = r.patient and {LACKS_ONE}"
    );
    db.execute(AssertSqlSafe(update)).await?;
    Ok(db.commit().await?)
}
