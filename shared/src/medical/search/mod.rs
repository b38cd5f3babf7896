//! Searching one patient's records of one kind. It goes by their cards, a batch at a time, and keeps only one page.

pub(crate) mod card;
mod criterion;
pub mod filters;
mod terms;

use std::{cmp::Reverse, collections::BinaryHeap};

use anyhow::Result;
use card::Card;
pub use criterion::Criterion;
use serde_json::Value;
use uuid::Uuid;

use super::{
    Facts, Reader,
    access::Policy,
    records::{Key, Kind, Place, Surroundings},
};
use crate::time::Instant;

pub struct Search {
    pub kind: &'static Kind,
    pub criteria: Vec<Criterion>,
    /// The episode or the care plan that the records must lie in.
    pub inside: Option<Key>,
    /// Leaves out what the user reads by any right but an approval.
    pub is_only_approved: bool,
    pub skip: usize,
    pub take: usize,
}

pub struct Page {
    pub records: Vec<Value>,
    /// On all pages.
    pub total: usize,
}

/// A record that is known only by its card.
pub(crate) struct Candidate<'a> {
    pub place: Place,
    pub stored_at: Instant,
    pub card: Card<&'a str>,
}

/// A search under way.
pub(crate) struct Sieve<'a> {
    search: &'a Search,
    facts: Facts<'a>,
    policy: Policy<'a>,
    total: usize,
    /// The matches up to the end of the page, with the last on top.
    first: BinaryHeap<(Reverse<Option<i64>>, Uuid)>,
}

impl<'a> Sieve<'a> {
    pub async fn new(search: &'a Search, facts: Facts<'a>, reader: &mut Reader<'_>) -> Result<Self> {
        let policy = Policy::without_records(facts, reader).await?;
        Ok(Self { search, facts, policy, total: 0, first: BinaryHeap::new() })
    }

    /// Whether it is worth reading what is around the record.
    pub fn may_match(&self, candidate: &Candidate) -> bool {
        let (unknown, patient_id) = (Surroundings::default(), self.facts.patient.person.id);
        self.search.criteria.iter().all(|it| it.needs_surroundings() || it.holds(candidate, &unknown, patient_id))
    }

    /// For a batch of those that [`Self::may_match`].
    pub async fn sift(
        &mut self,
        reader: &mut Reader<'_>,
        candidates: &[Candidate<'_>],
        surroundings: Surroundings,
    ) -> Result<()> {
        let groups: Vec<_> = candidates.iter().map(|it| it.card.groups(self.facts.catalog.telltales())).collect();
        let sensitive = candidates.iter().zip(&groups).filter(|(_, groups)| !groups.is_empty());
        let inserters: Vec<_> = sensitive.filter_map(|(candidate, _)| candidate.place.inserted_by).collect();
        self.policy.turn_to(reader, surroundings, &inserters).await?;
        for (candidate, groups) in candidates.iter().zip(&groups) {
            if self.matches(candidate, groups) {
                self.count(candidate);
            }
        }
        Ok(())
    }

    fn matches(&self, candidate: &Candidate, groups: &[Uuid]) -> bool {
        let (search, place, surroundings) = (self.search, &candidate.place, self.policy.surroundings());
        let mut left_to_test = search.criteria.iter().filter(|criterion| criterion.needs_surroundings());
        left_to_test.all(|criterion| criterion.holds(candidate, surroundings, self.facts.patient.person.id))
            && search.inside.is_none_or(|outer| surroundings.encloses(outer, place))
            && self.policy.opens(place, groups)
            && (!search.is_only_approved || self.policy.is_approved(place, groups))
    }

    fn count(&mut self, candidate: &Candidate) {
        let is_by_insertion = filters::order_field(self.search.kind) == "inserted_at";
        let time = candidate.card.time.or(is_by_insertion.then(|| candidate.stored_at.timestamp_micros()));
        self.total += 1;
        self.first.push((Reverse(time), candidate.place.key.1));
        if self.first.len() > self.search.skip.saturating_add(self.search.take) {
            self.first.pop();
        }
    }

    /// Reads the page's records whole, and has the policy judge them as it does for a GET.
    pub async fn page(self, reader: &mut Reader<'_>) -> Result<Page> {
        let sorted = self.first.into_sorted_vec().into_iter().skip(self.search.skip);
        let keys: Vec<_> = sorted.map(|(_, id)| (self.search.kind, id)).collect();
        let mut found = reader.records(keys.iter().copied().collect()).await?;
        let records: Vec<_> = keys.iter().filter_map(|key| found.remove(key)).collect();
        let policy = Policy::read(self.facts, reader, &records).await?;
        let shown = records.iter().filter(|record| policy.allows(record)).map(|record| policy.shown(record));
        Ok(Page { records: shown.collect(), total: self.total })
    }
}
