//! Runs a search on a connection that the caller holds.

pub mod performed;
mod remaking;
mod summaries;

use anyhow::Result;
use foldhash::{HashMap, HashSet};
use futures::future::join;
use medevents_medical::{
    Facts,
    records::{Key, Place},
    registry::Catalog,
    search::{Candidate, Page, RunningSearch, Search},
};
use sqlx::{Connection, PgConnection};
use summaries::{BATCH, Summaries, SummaryRow};
use uuid::Uuid;

use super::reading::Reading;

/// Runs in one snapshot, so that the count and the page agree.
pub async fn run(search: &Search, facts: Facts<'_>, db: &mut PgConnection) -> Result<Page> {
    let mut snapshot = db.begin_with("begin isolation level repeatable read").await?;
    let page = read_all_summaries(search, facts, &mut snapshot).await;
    let ended = if page.is_ok() { snapshot.commit().await } else { snapshot.rollback().await };
    page.and_then(|page| Ok(ended.map(|()| page)?))
}

async fn read_all_summaries(search: &Search, facts: Facts<'_>, db: &mut PgConnection) -> Result<Page> {
    let (patient, kind) = (facts.patient.key, search.kind);
    let mut running =
        RunningSearch::new(search, facts, &mut Reading::new(&mut *db, facts.keys, patient).reader()).await?;
    let summaries = Summaries::of(db, patient).await?;
    summaries.open(db, kind).await?;
    let mut batch = summaries.next_batch(db, kind).await?;
    while !batch.is_empty() {
        // PostgreSQL reads the next batch while this one is unpacked.
        let next = async { if batch.len() < BATCH { Ok(Vec::new()) } else { summaries.next_batch(db, kind).await } };
        let (next, candidates) = join(next, async { unpack(&batch, &running, facts.catalog) }).await;
        let (next, candidates) = (next?, candidates?);
        let around = around(db, &summaries, facts.catalog, &candidates).await?;
        running.add_batch(&mut Reading::new(&mut *db, facts.keys, patient).reader(), &candidates, around).await?;
        drop(candidates);
        batch = next;
    }
    running.page(&mut Reading::new(db, facts.keys, patient).reader()).await
}

/// Decodes a batch of summaries, and keeps the candidates that may match.
fn unpack<'a>(batch: &'a [SummaryRow], running: &RunningSearch, catalog: &Catalog) -> Result<Vec<Candidate<'a>>> {
    let mut candidates = batch.iter().map(|summary_row| summary_row.candidate(catalog)).collect::<Result<Vec<_>>>()?;
    candidates.retain(|candidate| running.may_match(candidate));
    Ok(candidates)
}

/// The place and the forbidden groups of each record that the candidates link to, directly or through other records.
async fn around(
    db: &mut PgConnection,
    summaries: &Summaries,
    catalog: &Catalog,
    candidates: &[Candidate<'_>],
) -> Result<Vec<(Place, Vec<Uuid>)>> {
    let (mut found, mut asked) = (Vec::new(), HashSet::default());
    let mut wanted: Vec<_> = candidates.iter().flat_map(|candidate| named_by(&candidate.place)).collect();
    while !wanted.is_empty() {
        let mut ids_by_kind = HashMap::<_, Vec<_>>::default();
        for (kind, id) in wanted.drain(..).filter(|key| asked.insert(*key)) {
            ids_by_kind.entry(kind).or_default().push(id);
        }
        for (kind, ids) in ids_by_kind {
            for summary_row in summaries.with_ids(db, kind, &ids).await? {
                let Candidate { place, groups, .. } = summary_row.candidate(catalog)?;
                wanted.extend(named_by(&place));
                found.push((place, groups));
            }
        }
    }
    Ok(found)
}

fn named_by(place: &Place) -> impl Iterator<Item = Key> {
    place.neighbours().chain(place.filled_request)
}
