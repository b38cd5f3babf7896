//! Searches one patient's records of one kind. It reads their summaries a batch at a time, and loads
//! whole records only for the requested page.

mod criterion;
pub mod filters;
mod related_records;
pub mod summary;
mod terms;

use std::{cmp::Reverse, collections::BinaryHeap};

use anyhow::Result;
use foldhash::HashMap;
use related_records::RelatedRecords;
use serde_json::Value;
use summary::SearchSummary;
use uuid::Uuid;

use crate::{
    Facts, Reader,
    access::{Grounds, Policy, lists_for_owner},
    base::time::Timestamp,
    records::{Key, Kind, Place, Surroundings},
    registry::Actor,
};
use crate::{
    patient_summary::{self, CodeList},
    registry::Employee,
};

pub use criterion::Criterion;

pub struct Search {
    pub kind: &'static Kind,
    pub criteria: Vec<Criterion>,
    /// The episode or the care plan that the records must lie in.
    pub inside: Option<Key>,
    pub among: Among,
    pub skip: usize,
    pub take: usize,
}

/// The records that a search goes through.
#[derive(Clone, Copy, PartialEq)]
pub enum Among {
    /// Those that the user may read.
    Open,
    /// Those of them that one of the user's approvals covers.
    Approved,
    /// Those of the [patient's summary](crate::patient_summary).
    Summary,
}

pub struct Page {
    pub records: Vec<Value>,
    /// The number of matches on all pages.
    pub total: usize,
    /// Those of the page's records.
    pub grounds: Grounds,
}

/// A record that is known only by its summary.
pub struct Candidate<'a> {
    pub place: Place,
    /// The forbidden groups that the record is in.
    pub groups: Vec<Uuid>,
    pub stored_at: Timestamp,
    pub summary: SearchSummary<&'a str>,
}

impl Search {
    fn is_met_by(&self, candidate: &Candidate, related: &RelatedRecords) -> bool {
        let place = &candidate.place;
        self.criteria.iter().all(|criterion| criterion.holds(candidate, related))
            && self.inside.is_none_or(|outer| related.encloses(outer, place))
            && match self.among {
                Among::Open => related.may_read(place),
                Among::Approved => related.may_read(place) && related.is_approved(place),
                Among::Summary => {
                    let is_withheld = self.criteria.iter().any(|criterion| criterion.is_withheld_from(self.kind));
                    !related.hides_from_summary(place) && (!is_withheld || related.may_read(place))
                }
            }
    }
}

/// Counts a search's matches, and remembers those that may be on its page.
pub struct Ranking<'a> {
    search: &'a Search,
    pub total: usize,
    /// The first `skip + take` matches in sort order. The last of them is on top, ready to be displaced.
    first: BinaryHeap<(Reverse<Option<i64>>, Uuid)>,
}

impl<'a> Ranking<'a> {
    pub fn new(search: &'a Search) -> Self {
        Self { search, total: 0, first: BinaryHeap::new() }
    }

    /// For a list of many patients' records, whose criteria must need nothing but a record's own summary.
    pub fn add_if_listed_for(&mut self, actor: &Actor, candidate: &Candidate) {
        let holds = |criterion: &Criterion| criterion.holds_without_others(candidate);
        if lists_for_owner(actor, &candidate.place, &candidate.groups) && self.search.criteria.iter().all(holds) {
            self.add(candidate);
        }
    }

    fn add(&mut self, candidate: &Candidate) {
        let is_by_insertion = filters::order_field(self.search.kind) == "inserted_at";
        let time = candidate.summary.time.or(is_by_insertion.then(|| candidate.stored_at.timestamp_micros()));
        self.total += 1;
        let rank = (Reverse(time), candidate.place.key.1);
        if self.first.len() < self.search.skip.saturating_add(self.search.take) {
            self.first.push(rank);
        } else if let Some(mut last) = self.first.peek_mut().filter(|last| rank < **last) {
            *last = rank;
        }
    }

    /// The ids of the page's records, in order.
    pub fn page(self) -> Vec<Uuid> {
        self.first.into_sorted_vec().into_iter().skip(self.search.skip).map(|(_, id)| id).collect()
    }
}

/// A search of one patient's records that is under way. It is fed batches of candidates.
pub struct RunningSearch<'a> {
    search: &'a Search,
    facts: Facts<'a>,
    policy: Policy<'a>,
    ranking: Ranking<'a>,
    /// In a summary, the only codes that may be shown.
    code_list: CodeList,
}

impl<'a> RunningSearch<'a> {
    pub async fn new(search: &'a Search, facts: Facts<'a>, reader: &mut Reader<'_>) -> Result<Self> {
        let policy = Policy::without_records(facts, reader).await?;
        let code_list = if search.among == Among::Summary {
            CodeList::of(facts.catalog, search.kind)?
        } else {
            CodeList::Everything
        };
        Ok(Self { search, facts, policy, ranking: Ranking::new(search), code_list })
    }

    /// Whether the record's own summary leaves a match possible, so that it is worth reading the records around it.
    pub fn may_match(&self, candidate: &Candidate) -> bool {
        let patient_id = self.facts.patient.person.id;
        !(self.search.among == Among::Summary && candidate.summary.is_in_error)
            && self.code_list.admits_codings(candidate.summary.codings())
            && self
                .search
                .criteria
                .iter()
                .all(|criterion| criterion.holds_by_itself(candidate, patient_id) != Some(false))
    }

    /// Judges a batch of candidates that passed [`Self::may_match`], and counts the matches. `around` has the place and
    /// the forbidden groups of each record around them.
    pub async fn add_batch(
        &mut self,
        reader: &mut Reader<'_>,
        candidates: &[Candidate<'_>],
        around: Vec<(Place, Vec<Uuid>)>,
    ) -> Result<()> {
        let (mut groups, mut inserters) = (HashMap::default(), Vec::new());
        let all = candidates.iter().map(|it| (&it.place, &it.groups)).chain(around.iter().map(|it| (&it.0, &it.1)));
        for (place, own) in all.filter(|(_, own)| !own.is_empty()) {
            groups.insert(place.key, own.clone());
            inserters.extend(place.author);
        }
        let mut surroundings = Surroundings::default();
        surroundings.extend(around.into_iter().map(|(place, _)| place));
        self.policy.prepare_for(reader, surroundings, &inserters).await?;
        let performers = candidates
            .iter()
            .flat_map(|it| self.search.criteria.iter().filter_map(|criterion| criterion.performer(it)));
        let employees: Vec<Employee> = reader.entries(&Vec::from_iter(performers)).await?;
        let specialities = employees.iter().map(|it| (it.id, it.speciality_or_type().to_owned())).collect();
        let related = RelatedRecords { facts: self.facts, policy: &self.policy, groups: &groups, specialities };

        let code = filters::named(self.search.kind, "code");
        let service_of = |it: &Candidate| it.summary.ids(code?.slot).next();
        let services = self.code_list.services_among(reader, candidates.iter().filter_map(service_of)).await?;
        let listed = candidates.iter().filter(|it| services.admit(|| service_of(it)));
        listed.filter(|it| self.search.is_met_by(it, &related)).for_each(|it| self.ranking.add(it));
        Ok(())
    }

    /// Reads the page's records whole, and has the policy judge them as it does for a GET.
    pub async fn page(self, reader: &mut Reader<'_>) -> Result<Page> {
        let total = self.ranking.total;
        let keys: Vec<_> = self.ranking.page().into_iter().map(|id| (self.search.kind, id)).collect();
        let mut found = reader.records(keys.iter().copied().collect()).await?;
        let records: Vec<_> = keys.iter().filter_map(|key| found.remove(key)).collect();
        let mut policy = self.policy;
        policy.prepare_for_records(reader, &records).await?;
        if self.search.among == Among::Summary {
            let (records, grounds) = patient_summary::shown(reader, &policy, &records).await?;
            return Ok(Page { records, total, grounds });
        }
        let allowed = Vec::from_iter(records.iter().filter(|record| policy.allows(record)));
        let approval = |record| (self.search.among == Among::Approved).then(|| policy.approval_for(record)).flatten();
        let grounds =
            allowed.iter().flat_map(|record| policy.grounds(record).into_iter().chain(approval(record))).collect();
        Ok(Page { records: allowed.iter().map(|record| policy.shown(record)).collect(), total, grounds })
    }
}
