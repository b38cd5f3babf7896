//! The one policy that decides who may read which record.

pub mod forbidden_groups;
mod short_lists;

use std::collections::HashSet;

use anyhow::Result;
pub use short_lists::ShortList;
use uuid::Uuid;

use super::{
    Facts, Reader,
    approval::{self, Approval},
    composition::Composition,
    records::{Key, Record, RecordSet, kind},
    registry::User,
};
use crate::json::Shapes;

/// What a user may see of some records of one patient.
pub struct Policy<'a> {
    facts: Facts<'a>,
    grants: Vec<Grant>,
    /// The episodes, encounters, plans and reports around the records.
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
                let entries = compositions.values().flat_map(|record| Composition(record).entries()).collect();
                grants.push(Grant { approval, entries });
            }
        }
        let containers = reader.around(records).await?;
        Ok(Self { facts, grants, containers, own_accounts: own_accounts(facts, reader, records).await? })
    }

    pub fn allows(&self, record: &Record) -> bool {
        let groups = forbidden_groups::of(self.facts.catalog, record);
        let containers = record.containers(&self.containers);
        let covering: Vec<_> = self.grants.iter().filter(|grant| grant.covers(record, &containers, &groups)).collect();
        (self.is_own(record) || !covering.is_empty()) && self.lifts(record, &groups, &covering)
    }

    pub fn is_own(&self, record: &Record) -> bool {
        self.owner(record) == Some(self.facts.actor.legal_entity_id)
    }

    /// Whether the record's forbidden groups, if any, do not hide it.
    fn lifts(&self, record: &Record, groups: &[Uuid], covering: &[&Grant]) -> bool {
        let is_named =
            |group: &Uuid| covering.iter().any(|grant| grant.approval.forbidden_groups().any(|named| named == *group));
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
            || approval.resources().iter().any(|resource| ["patient", "person"].contains(&resource.ref_type()))
            || approval.resource_types().any(|name| name == record.kind.name)
            || approval.granted("forbidden_group").any(|group| groups.contains(&group))
    }
}

/// An approval on an encounter is for cancelling its package, so it opens no other record made at that encounter.
pub fn opens_inside((container, _): Key, record: &Record) -> bool {
    container != kind::ENCOUNTER || record.kind.is_member
}

async fn own_accounts(facts: Facts<'_>, reader: &mut Reader<'_>, records: &[Record]) -> Result<Vec<Uuid>> {
    let hidden = records.iter().filter(|record| !forbidden_groups::of(facts.catalog, record).is_empty());
    let inserters: Vec<_> = hidden.filter_map(|record| record.inserted_by).collect();
    let mut own = vec![facts.actor.user_id];
    if let Some(party) = &facts.actor.party {
        let users: Vec<User> = reader.entries(&inserters).await?;
        own.extend(users.iter().filter(|user| user.party_id == party.id).map(|user| user.id));
    }
    Ok(own)
}
