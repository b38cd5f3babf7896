//! Runs a search on a connection that the caller holds.

mod cards;

use std::collections::{HashMap, HashSet};

use anyhow::Result;
use cards::{BATCH, Carded, Cursor};
use chrono::Utc;
use sqlx::{Connection, PgConnection};

use super::situation::Situation;
use crate::{
    keys::PatientKey,
    medical::{
        Reader,
        records::{Key, Place, Surroundings},
        search::{Page, Search, Sieve},
    },
};

impl Search {
    /// The count and the page are of one moment.
    pub async fn run(&self, situation: &Situation, db: &mut PgConnection) -> Result<Page> {
        let mut snapshot = db.begin_with("begin isolation level repeatable read").await?;
        let page = self.sift_all(situation, &mut snapshot).await;
        let ended = if page.is_ok() { snapshot.commit().await } else { snapshot.rollback().await };
        page.and_then(|page| Ok(ended.map(|()| page)?))
    }

    async fn sift_all(&self, situation: &Situation, db: &mut PgConnection) -> Result<Page> {
        let (facts, patient) = (situation.facts(Utc::now()), situation.patient.key);
        let mut sieve = Sieve::new(self, facts, &mut Reader(&mut situation.reading(db))).await?;
        let cursor = Cursor::open(db, patient, self.kind).await?;
        loop {
            let batch = cursor.next_batch(db).await?;
            let mut candidates = batch.iter().map(Carded::candidate).collect::<Result<Vec<_>>>()?;
            candidates.retain(|candidate| sieve.may_match(candidate));
            let named = candidates.iter().flat_map(|candidate| candidate.place.neighbours()).collect();
            let surroundings = surroundings(db, patient, named).await?;
            sieve.sift(&mut Reader(&mut situation.reading(db)), &candidates, surroundings).await?;
            if batch.len() < BATCH {
                return sieve.page(&mut Reader(&mut situation.reading(db))).await;
            }
        }
    }
}

/// The places of the `wanted` records, and of all that contain them.
async fn surroundings(db: &mut PgConnection, patient: PatientKey, mut wanted: HashSet<Key>) -> Result<Surroundings> {
    let mut known = Surroundings::default();
    while !wanted.is_empty() {
        let (mut ids_by_kind, mut level) = (HashMap::<_, Vec<_>>::new(), Vec::new());
        wanted.into_iter().for_each(|(kind, id)| ids_by_kind.entry(kind).or_default().push(id));
        for (kind, ids) in ids_by_kind {
            for carded in cards::with_ids(db, patient, kind, &ids).await? {
                level.push(carded.candidate()?.place);
            }
        }
        wanted = level.iter().flat_map(Place::links).collect();
        known.extend(level);
        wanted.retain(|key| known.get(*key).is_none());
    }
    Ok(known)
}
