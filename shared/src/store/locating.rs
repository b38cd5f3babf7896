//! Finds whose a record is, for the routes that name no patient.

use anyhow::Result;
use medevents_medical::{
    base::{
        keys::Keys,
        refusal::{Failure, Refusal, require},
    },
    numbers,
    records::{Key, Kind},
};
use sqlx::PgConnection;
use uuid::Uuid;

const MAX_MISSES_IN_AN_HOUR: i32 = 100;

/// A user's hour begins with their first miss. `$2` is 1 for a miss. It gives the misses before this one.
const COUNT: &str = "
    insert into missed_numbers as m values ($1, now(), $2) on conflict (user_id) do update set
        since = case when m.misses = 0 or m.since <= now() - interval '1 hour' then now() else m.since end,
        misses = $2 + case when m.since <= now() - interval '1 hour' then 0 else m.misses end
    returning misses - $2";

pub async fn patient_of(db: &mut PgConnection, keys: &Keys, (kind, id): Key) -> Result<Option<Uuid>> {
    let query =
        sqlx::query_scalar("select pseudonym from records where kind = $1 and id = $2").bind(kind.name).bind(id);
    let pseudonym: Option<Option<Uuid>> = query.fetch_optional(db).await?;
    pseudonym.flatten().map(|pseudonym| keys.patient_behind(pseudonym)).transpose()
}

/// The patient and the id of each record of this kind that has the number. A user who has missed too often is refused, and
/// since that is judged after the search, searching many at once gains nothing.
pub async fn by_number(
    db: &mut PgConnection,
    keys: &Keys,
    user: Uuid,
    kind: &Kind,
    number: &str,
) -> Result<Vec<(Uuid, Uuid)>, Failure> {
    let query = sqlx::query_as(
        "select pseudonym, id from records where requisition = $1 and kind || '' = $2 and pseudonym is not null order by id limit 1000",
    );
    let number = numbers::spelled(number).replace('\0', " ");
    let found: Vec<(Uuid, Uuid)> = query.bind(number).bind(kind.name).fetch_all(&mut *db).await?;
    let misses: i32 = sqlx::query_scalar(COUNT).bind(user).bind(i32::from(found.is_empty())).fetch_one(db).await?;
    require(misses < MAX_MISSES_IN_AN_HOUR, || {
        Refusal::new(429, "Too many searches have found nothing in the last hour")
    })?;
    found.into_iter().map(|(pseudonym, id)| Ok((keys.patient_behind(pseudonym)?, id))).collect()
}
