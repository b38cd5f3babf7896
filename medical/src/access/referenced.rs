//! The records that a request refers to, as far as the user may know of them.

use std::collections::HashSet;

use anyhow::Result;

use super::Policy;
use crate::{
    Facts, Reader, Reference,
    base::refusal::{Check, Refusal, invalid, require},
    records::{Key, Kind, Record, RecordSet},
};

pub struct Referenced {
    records: RecordSet,
    /// Those of the user's legal entity.
    own: HashSet<Key>,
}

impl Referenced {
    pub async fn read(facts: Facts<'_>, reader: &mut Reader<'_>, references: Vec<&Reference>) -> Result<Self> {
        let keys = references.into_iter().filter_map(Reference::key).collect();
        let mut records = Vec::from_iter(reader.records(keys).await?.into_values());
        let mut own = HashSet::new();
        if !records.is_empty() {
            let policy = Policy::read(facts, reader, &records).await?;
            records.retain(|record| policy.allows(record));
            own.extend(records.iter().filter(|record| policy.is_own(record)).map(Record::key));
        }
        Ok(Self { records: records.into_iter().map(|record| (record.key(), record)).collect(), own })
    }

    /// `None` alike for another patient's record, a closed one and a hidden one.
    pub fn get(&self, reference: &Reference) -> Option<&Record> {
        self.records.get(&reference.key()?)
    }

    /// The record that the reference at `path` names, if it is known and not in error.
    pub fn usable(&self, path: &str, reference: &Reference) -> Result<&Record, Refusal> {
        check(path, reference, self.get(reference))
    }

    /// As [`Self::usable`], but another legal entity's record is not found either.
    pub fn usable_own(&self, path: &str, reference: &Reference) -> Result<&Record, Refusal> {
        check(path, reference, self.get(reference).filter(|record| self.own.contains(&record.key())))
    }

    /// For the list at `path`.
    pub fn all_usable(&self, path: &str, references: &Option<Vec<Reference>>) -> Check {
        let mut listed = references.iter().flatten().enumerate();
        listed.try_for_each(|(index, reference)| self.usable(&format!("{path}[{index}]"), reference).map(drop))
    }
}

fn check<'a>(path: &str, reference: &Reference, found: Option<&'a Record>) -> Result<&'a Record, Refusal> {
    let refuse = |message| invalid(format!("{path}.identifier.value"), message);
    let absent = || refuse(Kind::named(&reference.kind).map_or("not found".into(), Kind::not_found_message));
    let record = found.ok_or_else(absent)?;
    require(!record.is_in_error(), || refuse(record.kind.in_error_message()))?;
    Ok(record)
}
