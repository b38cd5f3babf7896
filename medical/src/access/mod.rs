//! The one policy that decides who may read which record.

pub mod forbidden_groups;
mod grant;
mod ground;
mod referenced;
mod short_lists;

use anyhow::Result;
use grant::Grant;
use serde_json::Value;
use uuid::Uuid;

use crate::{
    Facts, Reader,
    base::refusal::{Failure, forbidden, require},
    records::{Key, Place, Record, Surroundings, kind},
    registry::{Actor, User},
};
pub use ground::{Ground, Grounds};
pub use referenced::Referenced;
pub use short_lists::ShortList;

/// What a user may see of some records of one patient.
pub struct Policy<'a> {
    facts: Facts<'a>,
    is_family_doctor: bool,
    grants: Vec<Grant>,
    /// The records that contain the ones being judged, and the care plans and activities that requests are based on.
    surroundings: Surroundings,
    /// The user's own id, and those of the records' authors who are the same person under another account.
    own_accounts: Vec<Uuid>,
}

impl<'a> Policy<'a> {
    pub async fn read(facts: Facts<'a>, reader: &mut Reader<'_>, records: &[Record]) -> Result<Self> {
        let mut policy = Self::without_records(facts, reader).await?;
        policy.prepare_for_records(reader, records).await?;
        Ok(policy)
    }

    /// Reads what is needed to judge these records, in place of any earlier ones. Approvals are not read again.
    pub(crate) async fn prepare_for_records(&mut self, reader: &mut Reader<'_>, records: &[Record]) -> Result<()> {
        let (facts, mut surroundings) = (self.facts, Surroundings::default());
        surroundings.extend(reader.around(records).await?.values().map(Place::of));
        let reports = records.iter().filter_map(|record| surroundings.get(record.links().report?).cloned());
        let of_others =
            records.iter().map(Place::of).chain(reports).filter(|place| !facts.actor.reads_for(place.named_owner));
        let bases =
            Vec::from_iter(reader.records(of_others.flat_map(|it| it.sources()).collect()).await?.into_values());
        surroundings.extend(reader.around(&bases).await?.values().chain(&bases).map(Place::of));
        let hidden = records.iter().filter(|record| record.kind == kind::EPISODE || is_sensitive(facts, record));
        let authors = |record: &Record| Vec::from_iter(record.amendments.submitters().all().chain(record.inserted_by));
        let inserters: Vec<_> = hidden.flat_map(authors).collect();
        self.prepare_for(reader, surroundings, &inserters).await
    }

    pub(crate) async fn without_records(facts: Facts<'a>, reader: &mut Reader<'_>) -> Result<Self> {
        Ok(Self {
            facts,
            is_family_doctor: facts.is_family_doctor(),
            grants: Grant::all_held(facts, reader).await?,
            surroundings: Surroundings::default(),
            own_accounts: Vec::new(),
        })
    }

    /// As [`Self::prepare_for_records`], when the caller has the records' `surroundings` already. `inserters` are the
    /// authors of the records that are in a forbidden group.
    pub(crate) async fn prepare_for(
        &mut self,
        reader: &mut Reader<'_>,
        surroundings: Surroundings,
        inserters: &[Uuid],
    ) -> Result<()> {
        (self.surroundings, self.own_accounts) = (surroundings, vec![self.facts.actor.user_id]);
        if let Some(party) = &self.facts.actor.party {
            let users: Vec<User> = reader.entries(inserters).await?;
            self.own_accounts.extend(users.iter().filter(|user| user.party_id == party.id).map(|user| user.id));
        }
        Ok(())
    }

    pub(crate) fn surroundings(&self) -> &Surroundings {
        &self.surroundings
    }

    /// The records that contain this one, nearest first.
    pub fn containers(&self, record: &Record) -> Vec<Key> {
        self.surroundings.containers(&Place::of(record))
    }

    pub fn allows(&self, record: &Record) -> bool {
        self.opens(&self.place_of(record), &forbidden_groups::of(self.facts.catalog, record))
    }

    /// As [`Self::allows`], for a record in this place and in these forbidden groups.
    pub(crate) fn opens(&self, place: &Place, groups: &[Uuid]) -> bool {
        self.ground(place, groups).is_some() && self.lifts(place, groups)
    }

    /// The first ground on which the user may read a record, forbidden groups apart.
    fn ground(&self, place: &Place, groups: &[Uuid]) -> Option<Ground> {
        if self.owns(place) {
            Some(Ground::Owner)
        } else if self.is_family_doctor {
            Some(Ground::FamilyDoctor)
        } else if self.owns_a_source_of(place) {
            Some(if place.bases.is_empty() { Ground::RequestOwner } else { Ground::PlanOwner })
        } else {
            self.first_approval(place, groups).or(self
                .facts
                .actor
                .reads_for(place.used_by)
                .then_some(Ground::RequestUser))
        }
    }

    /// An observation goes with its report.
    fn owns_a_source_of(&self, place: &Place) -> bool {
        let report = place.report.and_then(|key| self.surroundings.get(key));
        let sources = place.sources().chain(report.into_iter().flat_map(Place::sources));
        sources.filter_map(|source| self.surroundings.get(source)).any(|source| self.owns(source))
    }

    fn first_approval(&self, place: &Place, groups: &[Uuid]) -> Option<Ground> {
        self.covering(place, groups).next().map(|grant| Ground::Approval(grant.approval.id))
    }

    /// An approval that covers the record, whatever other ground the user has.
    pub(crate) fn approval_for(&self, record: &Record) -> Option<Ground> {
        self.first_approval(&Place::of(record), &forbidden_groups::of(self.facts.catalog, record))
    }

    /// Why the user may read a record that the policy allows: the first ground, and the approvals that lift its groups.
    pub fn grounds(&self, record: &Record) -> Grounds {
        let place = Place::of(record);
        // A group matters only to an approval. An episode's withdrawn diagnoses count, since they may be shown.
        let groups = match self.grants.is_empty() {
            true => Vec::new(),
            false => forbidden_groups::within(self.facts.catalog, [&record.data]),
        };
        let lifting =
            self.covering(&place, &groups).filter(|it| it.lifted_groups.iter().any(|group| groups.contains(group)));
        lifting.map(|grant| Ground::Approval(grant.approval.id)).chain(self.ground(&place, &groups)).collect()
    }

    /// Whether the user holds an approval that covers the record.
    pub(crate) fn is_approved(&self, place: &Place, groups: &[Uuid]) -> bool {
        self.covering(place, groups).next().is_some()
    }

    /// The user's employees whom an approval allows to change the record.
    pub(crate) fn writers_of(&self, record: Key) -> Vec<Uuid> {
        self.grants.iter().filter_map(|grant| grant.approval.writer_of(record)).collect()
    }

    /// Whether a forbidden group keeps the record from the user, whoever owns it.
    pub(crate) fn hides(&self, record: &Record) -> bool {
        !self.lifts(&self.place_of(record), &forbidden_groups::of(self.facts.catalog, record))
    }

    /// What a user who may read the record is shown: an episode's history loses the diagnoses hidden from them.
    pub fn shown(&self, record: &Record) -> Value {
        let mut data = record.data.clone();
        // A clinic may take a request on by its id alone, and the number would open the others of that encounter.
        if record.kind == kind::SERVICE_REQUEST && self.ground(&Place::of(record), &[]) == Some(Ground::RequestUser) {
            data["requisition"] = Value::Null;
        }
        if let Some(Value::Array(history)) = data.get_mut("diagnoses_history") {
            let (submitters, mut place) = (record.amendments.submitters(), Place::of(record));
            history.retain(|entry| {
                place.author = submitters.of(entry).or(record.inserted_by);
                self.lifts(&place, &forbidden_groups::within(self.facts.catalog, [entry]))
            });
        }
        data
    }

    pub fn is_own(&self, record: &Record) -> bool {
        self.owns(&Place::of(record))
    }

    fn place_of(&self, record: &Record) -> Place {
        Place { author: forbidden_groups::author_of_secrets(self.facts.catalog, record), ..Place::of(record) }
    }

    fn owns(&self, place: &Place) -> bool {
        self.facts.actor.reads_for(self.surroundings.owner(place))
    }

    fn covering(&self, place: &Place, groups: &[Uuid]) -> impl Iterator<Item = &Grant> {
        let containers = self.surroundings.containers(place);
        self.grants.iter().filter(move |grant| grant.covers(place.key, &containers, groups))
    }

    /// Whether the user may see the record despite its forbidden `groups`: either each group is lifted by an approval
    /// that covers the record, or the user is its author.
    pub(crate) fn lifts(&self, place: &Place, groups: &[Uuid]) -> bool {
        let is_named = |group| self.covering(place, groups).any(|grant| grant.lifted_groups.contains(group));
        groups.iter().all(is_named) || place.author.is_some_and(|user| self.own_accounts.contains(&user))
    }
}

/// Whether an approval on `container` opens this record inside it.
pub fn opens_inside(container: Key, record: &Record) -> bool {
    grant::reaches(container, record.kind)
}

/// The keys of the `records` that a forbidden group hides from the user. No rule's answer may depend on their content.
/// Makes no lookup if none of them is in a group.
pub async fn hidden_among(facts: Facts<'_>, reader: &mut Reader<'_>, records: Vec<&Record>) -> Result<Vec<Key>> {
    let sensitive: Vec<_> = records.into_iter().filter(|record| is_sensitive(facts, record)).cloned().collect();
    if sensitive.is_empty() {
        return Ok(Vec::new());
    }
    let policy = Policy::read(facts, reader, &sensitive).await?;
    Ok(sensitive.iter().filter(|record| policy.hides(record)).map(Record::key).collect())
}

/// Refuses to let an operation change a hidden record. Otherwise the user could learn its content by sending signed
/// copies and seeing which one matches.
pub async fn check_not_hidden(facts: Facts<'_>, reader: &mut Reader<'_>, record: &Record) -> Result<(), Failure> {
    Ok(require(hidden_among(facts, reader, vec![record]).await?.is_empty(), || forbidden("Access denied"))?)
}

/// Whether a request is hidden from a user who would serve it. A patient who has handed its number over has consented to that.
pub async fn is_hidden_from_performer(facts: Facts<'_>, reader: &mut Reader<'_>, request: &Record) -> Result<bool> {
    let has_found = request.amendments.found_by.contains(&facts.actor.user_id);
    Ok(!has_found && !hidden_among(facts, reader, vec![request]).await?.is_empty())
}

/// Whether a list of many patients' records may show one of the user's legal entity. No approval is read for it, so one
/// that is in forbidden `groups` is shown only to its author.
pub fn lists_for_owner(actor: &Actor, place: &Place, groups: &[Uuid]) -> bool {
    actor.reads_for(place.named_owner) && (groups.is_empty() || place.author == Some(actor.user_id))
}

fn is_sensitive(facts: Facts, record: &Record) -> bool {
    !forbidden_groups::of(facts.catalog, record).is_empty()
}
