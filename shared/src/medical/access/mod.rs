//! The one policy that decides who may read which record.

pub mod forbidden_groups;
mod short_lists;

use std::collections::HashSet;

use anyhow::Result;
use serde_json::Value;
pub use short_lists::ShortList;
use uuid::Uuid;

use super::{
    Facts, Reader,
    approval::{self, Approval},
    composition::Composition,
    records::{Key, Record, RecordSet, key_of, kind},
    registry::User,
};
use crate::{
    base::spelling::same_word,
    json::Shapes,
    refusal::{Failure, forbidden, require},
};

/// What a user may see of some records of one patient.
pub struct Policy<'a> {
    facts: Facts<'a>,
    grants: Vec<Grant>,
    /// The episodes, encounters, plans and reports around the records, and what the requests among them are based on.
    containers: RecordSet,
    /// Those who inserted one of the records and are the same person as the user.
    own_accounts: Vec<Uuid>,
}

/// An approval in force that the user holds.
struct Grant {
    approval: Approval,
    /// What the sections of its compositions refer to.
    entries: HashSet<Key>,
}

impl<'a> Policy<'a> {
    pub async fn read(facts: Facts<'a>, reader: &mut Reader<'_>, records: &[Record]) -> Result<Self> {
        let mut grants = Vec::new();
        for approval in approval::in_force(facts, reader).await? {
            if approval.is_granted_to(facts.actor) {
                let is_read_composition = |(kind, _): &Key| *kind == kind::COMPOSITION && !approval.allows_writing();
                let keys = approval.granted_records().filter(is_read_composition).collect();
                let compositions = reader.records(keys).await?;
                let standing = compositions.values().filter(|record| !record.is_in_error());
                let entries = standing.flat_map(|record| Composition(record).entries()).collect();
                grants.push(Grant { approval, entries });
            }
        }
        let mut containers = reader.around(records).await?;
        let of_others = records.iter().filter(|it| !facts.actor.reads_for(it.data["requester_legal_entity"].ref_id()));
        let bases = Vec::from_iter(reader.records(of_others.flat_map(bases).collect()).await?.into_values());
        containers.extend(reader.around(&bases).await?);
        containers.extend(bases.into_iter().map(|base| (base.key(), base)));
        Ok(Self { facts, grants, containers, own_accounts: own_accounts(facts, reader, records).await? })
    }

    pub fn allows(&self, record: &Record) -> bool {
        let groups = forbidden_groups::of(self.facts.catalog, record);
        let is_open =
            self.is_own(record) || self.is_under_own_plan(record) || self.covering(record, &groups).next().is_some();
        is_open && self.lifts(record, &groups)
    }

    /// Whether a forbidden group keeps the record from the user, whoever owns it.
    pub(crate) fn hides(&self, record: &Record) -> bool {
        !self.lifts(record, &forbidden_groups::of(self.facts.catalog, record))
    }

    /// What a user who may read the record is shown: an episode's history loses the diagnoses hidden from them.
    #[doc(hidden)]
    pub fn shown(&self, record: &Record) -> Value {
        let mut data = record.data.clone();
        if let Some(Value::Array(history)) = data.get_mut("diagnoses_history") {
            history.retain(|entry| self.lifts(record, &forbidden_groups::within(self.facts.catalog, [entry])));
        }
        data
    }

    pub fn is_own(&self, record: &Record) -> bool {
        self.facts.actor.reads_for(self.owner(record))
    }

    fn is_under_own_plan(&self, request: &Record) -> bool {
        bases(request).filter_map(|key| self.containers.get(&key)).any(|base| self.is_own(base))
    }

    fn covering(&self, record: &Record, groups: &[Uuid]) -> impl Iterator<Item = &Grant> {
        let containers = record.containers(&self.containers);
        self.grants.iter().filter(move |grant| grant.covers(record, &containers, groups))
    }

    /// Whether these groups, if there are any, do not hide the record.
    fn lifts(&self, record: &Record, groups: &[Uuid]) -> bool {
        let named = || self.covering(record, groups).flat_map(|grant| grant.approval.forbidden_groups());
        let is_named = |group: &Uuid| named().any(|named| named == *group);
        groups.iter().all(is_named) || record.inserted_by.is_some_and(|user| self.own_accounts.contains(&user))
    }

    fn owner(&self, record: &Record) -> Option<Uuid> {
        let field = |name: &str| record.data[name].ref_id();
        let owner_of = |container: Option<Key>| self.owner(self.containers.get(&container?)?);
        let links = record.links();
        match record.kind.name {
            "episode_of_care" | "care_plan" => field("managing_organization"),
            "encounter" | "activity" => owner_of(links.parent),
            "service_request" | "device_request" => field("requester_legal_entity"),
            "composition" => field("custodian"),
            _ => owner_of(links.parent).or_else(|| field("managing_organization")).or_else(|| owner_of(links.report)),
        }
    }
}

impl Grant {
    fn covers(&self, record: &Record, containers: &[Key], groups: &[Uuid]) -> bool {
        let approval = &self.approval;
        if let Some(child) = approval.child() {
            return child == record.key();
        }
        approval
            .granted_records()
            .any(|granted| granted == record.key() || (containers.contains(&granted) && opens_inside(granted, record)))
            || self.entries.contains(&record.key())
            || approval.opens_patient()
            || approval.resource_types().any(|name| same_word(name, record.kind.name))
            || approval.granted("forbidden_group").any(|group| groups.contains(&group))
    }
}

/// An approval on an encounter is for cancelling its package, so it opens no other record made at that encounter.
pub fn opens_inside((container, _): Key, record: &Record) -> bool {
    container != kind::ENCOUNTER || record.kind.is_member
}

/// Those of `records` that a forbidden group hides. No rule may answer by what is in them. It reads nothing if none is
/// in a group.
pub async fn hidden_among(facts: Facts<'_>, reader: &mut Reader<'_>, records: Vec<&Record>) -> Result<Vec<Key>> {
    let sensitive: Vec<_> = records.into_iter().filter(|record| is_sensitive(facts, record)).cloned().collect();
    if sensitive.is_empty() {
        return Ok(Vec::new());
    }
    let policy = Policy::read(facts, reader, &sensitive).await?;
    Ok(sensitive.iter().filter(|record| policy.hides(record)).map(Record::key).collect())
}

/// For an operation that changes a record: whether its signed copy is right would tell what the record holds.
pub async fn check_not_hidden(facts: Facts<'_>, reader: &mut Reader<'_>, record: &Record) -> Result<(), Failure> {
    Ok(require(hidden_among(facts, reader, vec![record]).await?.is_empty(), || forbidden("Access denied"))?)
}

fn is_sensitive(facts: Facts, record: &Record) -> bool {
    !forbidden_groups::of(facts.catalog, record).is_empty()
}

/// The care plan and the activity that a request is based on.
fn bases(record: &Record) -> impl Iterator<Item = Key> {
    let is_request = [kind::DEVICE_REQUEST, kind::SERVICE_REQUEST].contains(&record.kind);
    let named = record.data["based_on"].items().iter().filter_map(key_of);
    named.filter(move |(of, _)| is_request && [kind::CARE_PLAN, kind::ACTIVITY].contains(of))
}

async fn own_accounts(facts: Facts<'_>, reader: &mut Reader<'_>, records: &[Record]) -> Result<Vec<Uuid>> {
    let hidden = records.iter().filter(|record| record.kind == kind::EPISODE || is_sensitive(facts, record));
    let inserters: Vec<_> = hidden.filter_map(|record| record.inserted_by).collect();
    let mut own = vec![facts.actor.user_id];
    if let Some(party) = &facts.actor.party {
        let users: Vec<User> = reader.entries(&inserters).await?;
        own.extend(users.iter().filter(|user| user.party_id == party.id).map(|user| user.id));
    }
    Ok(own)
}
