//! Ends the records whose time has run out.

use anyhow::{Context, Result};
use medevents_medical::{Now, Reader, base::time::Timestamp, on_deadline, records::Kind};
use uuid::Uuid;

use super::direct;
use crate::{db::Pool, services::Services};

/// A job that was accepted in time goes first, however long it waits. Each worker draws its own sample of what is due, so
/// they seldom meet.
const DUE: &str = "
    select * from (
        select d.kind, d.id, r.pseudonym, now() from deadlines d, lateral (select pseudonym from records where kind = d.kind and id = d.id offset 0) r
        where d.due_at <= now() and not exists (
            select from jobs j where j.patient = r.pseudonym and j.state || '' = 'pending' and j.accepted_at <= d.due_at offset 0)
        order by d.due_at limit 1000
    ) due order by random() limit 100";

/// Returns whether there were any.
pub async fn end_overdue(db: &Pool, services: &Services) -> Result<bool> {
    let due: Vec<(String, Uuid, Uuid, Timestamp)> = sqlx::query_as(DUE).fetch_all(db).await?;
    for &(ref kind, id, pseudonym, now) in &due {
        let (keys, settings) = (&services.keys, &services.settings.rules);
        let (patient, key) =
            (keys.patient(keys.patient_behind(pseudonym)?), (Kind::named(kind).context("an unknown kind")?, id));
        let rules =
            async move |reader: &mut Reader<'_>| anyhow::Ok((on_deadline(settings, Now(now), reader, key).await?, ()));
        db.run(async |db| direct::change(db, keys, patient, rules).await).await?;
    }
    Ok(!due.is_empty())
}
