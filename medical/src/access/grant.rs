//! What one of the user's approvals in force opens. It is worked out once, so that checking many records is cheap.

use std::collections::HashSet;

use anyhow::Result;
use uuid::Uuid;

use crate::{
    Facts, Reader,
    approval::{self, Approval},
    base::spelling::same_word,
    composition::Composition,
    records::{Key, Kind, kind},
};

pub struct Grant {
    pub approval: Approval,
    /// The forbidden groups that the patient was told of when consenting. They hide nothing that this approval covers.
    pub lifted_groups: Vec<Uuid>,
    /// The only record that it opens, if it was narrowed with `child_resource`.
    child: Option<Key>,
    records: Vec<Key>,
    /// The records that the sections of the granted compositions refer to.
    entries: HashSet<Key>,
    kinds: Vec<&'static Kind>,
    groups: Vec<Uuid>,
}

impl Grant {
    pub async fn all_held(facts: Facts<'_>, reader: &mut Reader<'_>) -> Result<Vec<Self>> {
        let mut grants = Vec::new();
        for approval in approval::in_force(facts, reader).await? {
            if approval.is_granted_to(facts.actor) {
                grants.push(Self::read(reader, approval).await?);
            }
        }
        Ok(grants)
    }

    async fn read(reader: &mut Reader<'_>, approval: Approval) -> Result<Self> {
        let is_read_composition = |(kind, _): &Key| *kind == kind::COMPOSITION && !approval.allows_writing();
        let compositions = reader.records(approval.granted_records().filter(is_read_composition).collect()).await?;
        let standing = compositions.values().filter(|record| !record.is_in_error());
        let is_granted =
            |of: &&Kind| approval.opens_patient() || approval.resource_types().any(|name| same_word(name, of.name));
        Ok(Self {
            lifted_groups: approval.forbidden_groups().collect(),
            child: approval.child(),
            records: approval.granted_records().collect(),
            entries: standing.flat_map(|record| Composition(record).entries()).collect(),
            kinds: kind::ALL.iter().copied().filter(is_granted).collect(),
            groups: approval.granted("forbidden_group").collect(),
            approval,
        })
    }

    pub fn covers(&self, key: Key, containers: &[Key], groups: &[Uuid]) -> bool {
        if let Some(child) = self.child {
            return child == key;
        }
        let is_opened_by =
            |granted: &Key| *granted == key || (containers.contains(granted) && reaches(*granted, key.0));
        self.records.iter().any(is_opened_by)
            || self.kinds.contains(&key.0)
            || self.entries.contains(&key)
            || self.groups.iter().any(|group| groups.contains(group))
    }
}

/// Whether an approval on `container` opens records of the `inner` kind inside it. An approval on an encounter is for
/// cancelling its package, so it opens only the package's members.
pub fn reaches((container, _): Key, inner: &Kind) -> bool {
    container != kind::ENCOUNTER || inner.is_member
}
