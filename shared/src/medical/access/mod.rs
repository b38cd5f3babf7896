//! The one policy that decides who may read which record.

pub mod forbidden_groups;
mod short_lists;

use std::collections::HashSet;

use anyhow::Result;
use serde_json::Value;
pub use short_lists::ShortList;
use sqlx::PgConnection;
use uuid::Uuid;

use crate::{
    approvals::Approval,
    json::Shapes,
    records::{Key, Record, RecordSet, key_of, kind},
    registry::Situation,
};

/// What a user may see of some records of one patient.
pub struct Policy<'a> {
    situation: &'a Situation,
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
    pub async fn load(situation: &'a Situation, db: &mut PgConnection, records: &[Record]) -> Result<Self> {
        let mut grants = Vec::new();
        for approval in situation.approvals(db).in_force().await? {
            if approval.is_granted_to(&situation.actor) {
                let read_compositions = approval
                    .granted_records()
                    .filter(|(kind, _)| *kind == kind::COMPOSITION && !approval.allows_writing());
                let compositions = situation.records(db).get_all(read_compositions.collect::<Vec<_>>()).await?;
                let entries =
                    compositions.values().flat_map(|composition| section_entries(&composition.data)).collect();
                grants.push(Grant { approval, entries });
            }
        }
        let containers = situation.records(db).around(records).await?;
        Ok(Self { situation, grants, containers, own_accounts: own_accounts(situation, db, records).await? })
    }

    pub fn allows(&self, record: &Record) -> bool {
        let groups = forbidden_groups::of(&self.situation.catalog, record);
        let containers = record.containers(&self.containers);
        let covering: Vec<_> = self.grants.iter().filter(|grant| grant.covers(record, &containers, &groups)).collect();
        (self.is_own(record) || !covering.is_empty()) && self.lifts(record, &groups, &covering)
    }

    pub fn is_own(&self, record: &Record) -> bool {
        self.owner(record) == Some(self.situation.actor.legal_entity_id)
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

/// The records that a composition's sections refer to, at any depth.
pub fn section_entries(outer: &Value) -> Vec<Key> {
    let own = |section: &Value| section["entry"].one_or_many().iter().filter_map(key_of).collect::<Vec<_>>();
    outer["section"]
        .one_or_many()
        .iter()
        .flat_map(|section| [own(section), section_entries(section)].concat())
        .collect()
}

async fn own_accounts(situation: &Situation, db: &mut PgConnection, records: &[Record]) -> Result<Vec<Uuid>> {
    let hidden = records.iter().filter(|record| !forbidden_groups::of(&situation.catalog, record).is_empty());
    let inserters: Vec<_> = hidden.filter_map(|record| record.inserted_by).collect();
    let mut own = vec![situation.actor.user_id];
    if let (false, Some(party)) = (inserters.is_empty(), &situation.actor.party) {
        let query = sqlx::query_scalar::<_, Uuid>(
            "select key::uuid from registry where kind = 'user' and key = any($1::uuid[]::text[]) and data->>'party_id' = $2",
        );
        own.extend(query.bind(inserters).bind(party.id.to_string()).fetch_all(db).await?);
    }
    Ok(own)
}
