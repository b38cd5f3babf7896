//! Runs a search on a connection that the caller holds.

mod cards;
mod remaking;

use anyhow::Result;
use cards::{BATCH, CardRow, Cards};
use chrono::Utc;
use foldhash::{HashMap, HashSet};
use futures::future::join;
use sqlx::{Connection, PgConnection};
use uuid::Uuid;

use super::situation::Situation;
use crate::medical::{
    Reader,
    records::{Key, Place},
    registry::Catalog,
    search::{Candidate, Page, RunningSearch, Search},
};

impl Search {
    /// Runs in one snapshot, so that the count and the page agree.
    pub async fn run(&self, situation: &Situation, db: &mut PgConnection) -> Result<Page> {
        let mut snapshot = db.begin_with("begin isolation level repeatable read").await?;
        let page = self.read_all_cards(situation, &mut snapshot).await;
        let ended = if page.is_ok() { snapshot.commit().await } else { snapshot.rollback().await };
        page.and_then(|page| Ok(ended.map(|()| page)?))
    }

    async fn read_all_cards(&self, situation: &Situation, db: &mut PgConnection) -> Result<Page> {
        let facts = situation.facts(Utc::now());
        let mut running = RunningSearch::new(self, facts, &mut Reader(&mut situation.reading(db))).await?;
        let cards = Cards::of(db, situation.patient.key).await?;
        cards.open(db, self.kind).await?;
        let mut batch = cards.next_batch(db, self.kind).await?;
        while !batch.is_empty() {
            // PostgreSQL reads the next batch while this one is unpacked.
            let next =
                async { if batch.len() < BATCH { Ok(Vec::new()) } else { cards.next_batch(db, self.kind).await } };
            let (next, candidates) = join(next, async { unpack(&batch, &running, facts.catalog) }).await;
            let (next, candidates) = (next?, candidates?);
            let around = around(db, &cards, facts.catalog, &candidates).await?;
            running.add_batch(&mut Reader(&mut situation.reading(db)), &candidates, around).await?;
            drop(candidates);
            batch = next;
        }
        running.page(&mut Reader(&mut situation.reading(db))).await
    }
}

/// Decodes a batch of cards, and keeps the candidates that may match.
fn unpack<'a>(batch: &'a [CardRow], running: &RunningSearch, catalog: &Catalog) -> Result<Vec<Candidate<'a>>> {
    let mut candidates = batch.iter().map(|card_row| card_row.candidate(catalog)).collect::<Result<Vec<_>>>()?;
    candidates.retain(|candidate| running.may_match(candidate));
    Ok(candidates)
}

/// The place and the forbidden groups of each record that the candidates link to, directly or through other records.
async fn around(
    db: &mut PgConnection,
    cards: &Cards,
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
            for card_row in cards.with_ids(db, kind, &ids).await? {
                let Candidate { place, groups, .. } = card_row.candidate(catalog)?;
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
