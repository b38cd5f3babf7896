//! How rules ask for what the [`Facts`](super::Facts) do not hold. They say what they need; a [`Source`] finds it.

use std::{collections::HashSet, sync::Arc};

use anyhow::Result;
use futures::future::BoxFuture;
use serde::de::DeserializeOwned;
use uuid::Uuid;

use crate::{
    Now,
    activity::quantity::{Holding, tally},
    records::{Key, Kind, Record, RecordSet, kind},
    registry::{Catalog, Employee, EmployeeRole, ForbiddenIndex, entry::Entry},
};

/// Something that a rule needs to read. Records and approvals are the patient's own, unless the variant says otherwise.
///
/// "At least" means that a [`Source`] may return more, and the caller must filter.
pub enum Lookup {
    /// A registry entry, by kind and id.
    Entry(&'static str, Uuid),
    /// The employees of type `MED_ADMIN` of a legal entity, in any state.
    MedAdmins(Uuid),
    /// The roles of an employee, in any state.
    Roles(Uuid),
    Record(Key),
    RecordsOfKind(&'static Kind),
    /// At least the records of this kind that are based on the record with this id.
    BasedOn(&'static Kind, Uuid),
    /// At least the status, the device and the period of every device request.
    DeviceRequestOutlines,
    /// At least the requests based on this activity, each as a `Holding`.
    Holdings(Uuid),
    /// At least the records directly inside any of these.
    Inside(Vec<Key>),
    /// As `Inside`, but a record whose text has no code or id of a forbidden group may come as [`Found::Cleared`].
    SensitiveInside(Vec<Key>, Arc<ForbiddenIndex>),
    /// An approval of any patient.
    Approval(Uuid),
    AllApprovals,
    /// At least the approvals that are in force at this time.
    ApprovalsInForce(Now),
    /// How many one-time codes this legal entity has sent the patient in the last hour.
    CodesSentInLastHour(Uuid),
    /// How many records, of any patient, have this kind and id.
    RecordsWithId(Key),
    /// How many records of this kind, of any patient, have this [number](crate::numbers).
    RecordsWithNumber(&'static Kind, String),
}

#[expect(clippy::large_enum_variant, reason = "most of what is found is records")]
pub enum Found {
    Record(Record),
    /// A record that is in no forbidden group, and was not parsed.
    Cleared(Key),
    /// A registry entry, a stored approval or a holding.
    Json(String),
    Count(i64),
}

/// The database, or in a test a few values in memory. It serves one patient.
pub trait Source: Send {
    /// The results of all the lookups in one list, in the order of the lookups.
    fn find(&mut self, lookups: Vec<Lookup>) -> BoxFuture<'_, Result<Vec<Found>>>;

    /// Reserves memory for rules that are about to build far more than they were given. Fails if that much is not free
    /// now.
    fn make_room(&mut self, bytes: usize) -> Result<()>;
}

pub struct Reader<'a>(pub &'a mut dyn Source);

impl Reader<'_> {
    pub async fn entry<T: Entry>(&mut self, id: Uuid) -> Result<Option<T>> {
        Ok(self.entries(&[id]).await?.pop())
    }

    pub async fn entries<T: Entry>(&mut self, ids: &[Uuid]) -> Result<Vec<T>> {
        let ids: HashSet<_> = ids.iter().collect();
        self.parsed(ids.into_iter().map(|id| Lookup::Entry(T::KIND, *id)).collect()).await
    }

    pub async fn med_admins(&mut self, legal_entity: Uuid) -> Result<Vec<Employee>> {
        self.parsed(vec![Lookup::MedAdmins(legal_entity)]).await
    }

    pub async fn roles(&mut self, employee: Uuid) -> Result<Vec<EmployeeRole>> {
        self.parsed(vec![Lookup::Roles(employee)]).await
    }

    pub async fn record(&mut self, key: Key) -> Result<Option<Record>> {
        Ok(self.listed(vec![Lookup::Record(key)]).await?.pop())
    }

    pub async fn records(&mut self, keys: HashSet<Key>) -> Result<RecordSet> {
        let found = self.listed(keys.into_iter().map(Lookup::Record).collect()).await?;
        Ok(found.into_iter().map(|record| (record.key(), record)).collect())
    }

    /// In the order of their ids.
    pub async fn of_kind(&mut self, kind: &'static Kind) -> Result<Vec<Record>> {
        let mut found = self.listed(vec![Lookup::RecordsOfKind(kind)]).await?;
        found.sort_by_key(|record| record.id);
        Ok(found)
    }

    /// The records of these kinds that are based on this one.
    pub async fn based_on(&mut self, kinds: &[&'static Kind], key @ (_, id): Key) -> Result<Vec<Record>> {
        let mut found = self.listed(kinds.iter().map(|kind| Lookup::BasedOn(kind, id)).collect()).await?;
        found.retain(|record| record.is_based_on(key));
        Ok(found)
    }

    /// The records directly inside any of `containers`.
    pub async fn inside(&mut self, containers: &[Key]) -> Result<Vec<Record>> {
        if containers.is_empty() {
            return Ok(Vec::new());
        }
        let (containers, mut seen) = (containers.iter().copied().collect::<HashSet<_>>(), HashSet::new());
        let mut found = self.listed(vec![Lookup::Inside(containers.iter().copied().collect())]).await?;
        // Ids are unique only within a kind, and an observation can be in both an encounter and a report.
        found
            .retain(|record| record.links().keys().any(|link| containers.contains(&link)) && seen.insert(record.key()));
        Ok(found)
    }

    /// The records inside any of `containers`, at any depth.
    pub async fn deep_inside(&mut self, mut containers: Vec<Key>) -> Result<Vec<Record>> {
        let mut found = Vec::new();
        loop {
            containers.retain(|(kind, _)| kind.is_container());
            if containers.is_empty() {
                return Ok(found);
            }
            let level = self.inside(&containers).await?;
            containers = level.iter().map(Record::key).collect();
            found.extend(level);
        }
    }

    /// Of the records inside `outer` at any depth, at least those that are in a forbidden group.
    pub async fn sensitive_inside(&mut self, outer: Key, catalog: &Catalog) -> Result<Vec<Record>> {
        let (mut containers, mut sensitive) = (HashSet::from([outer]), Vec::new());
        loop {
            containers.retain(|(kind, _)| kind.is_container());
            if containers.is_empty() {
                return Ok(sensitive);
            }
            let lookup =
                Lookup::SensitiveInside(containers.iter().copied().collect(), catalog.forbidden_index().clone());
            let kinds: HashSet<_> = containers.iter().map(|(kind, _)| *kind).collect();
            let inner_kinds: Vec<_> = kinds.into_iter().flat_map(Kind::children).collect();
            let mut level = HashSet::new();
            // Ids are unique only within a kind.
            for found in self.find(vec![lookup]).await? {
                match found {
                    Found::Cleared(key) if inner_kinds.contains(&key.0) => _ = level.insert(key),
                    Found::Record(record) if record.links().keys().any(|link| containers.contains(&link)) => {
                        level.insert(record.key());
                        sensitive.push(record);
                    }
                    _ => {}
                }
            }
            containers = level;
        }
    }

    /// The records that contain any of `records`, at any depth.
    pub async fn around(&mut self, records: &[Record]) -> Result<RecordSet> {
        let mut found = RecordSet::new();
        let mut wanted: HashSet<_> = records.iter().flat_map(|record| record.links().keys()).collect();
        while !wanted.is_empty() {
            let level = self.records(wanted).await?;
            wanted = level
                .values()
                .flat_map(|record| record.links().keys())
                .filter(|key| !found.contains_key(key) && !level.contains_key(key))
                .collect();
            found.extend(level);
        }
        Ok(found)
    }

    /// For lookups that each give a count.
    pub async fn counts<const N: usize>(&mut self, lookups: [Lookup; N]) -> Result<[i64; N]> {
        Ok(self.counted(lookups.into()).await?[..].try_into()?)
    }

    /// Those of `keys` that a record of any patient has.
    pub async fn taken(&mut self, keys: Vec<Key>) -> Result<HashSet<Key>> {
        let counts = self.counted(keys.iter().copied().map(Lookup::RecordsWithId).collect()).await?;
        Ok(keys.into_iter().zip(counts).filter(|(_, count)| *count > 0).map(|(key, _)| key).collect())
    }

    /// Those of `containers` that some of the patient's records are inside. An import may have brought records without
    /// their container, and whoever then created a container with that id would own them.
    pub async fn occupied(&mut self, containers: &[Key]) -> Result<HashSet<Key>> {
        let contents = self.inside(containers).await?;
        Ok(contents.iter().flat_map(|record| record.links().keys()).filter(|key| containers.contains(key)).collect())
    }

    async fn counted(&mut self, lookups: Vec<Lookup>) -> Result<Vec<i64>> {
        let found = self.find(lookups).await?.into_iter();
        Ok(found.filter_map(|found| if let Found::Count(count) = found { Some(count) } else { None }).collect())
    }

    /// For lookups that give records.
    pub(super) async fn listed(&mut self, lookups: Vec<Lookup>) -> Result<Vec<Record>> {
        let found = self.as_stored(lookups).await?;
        self.tallied(found).await
    }

    /// Works out what each activity among `records` has left.
    async fn tallied(&mut self, mut records: Vec<Record>) -> Result<Vec<Record>> {
        let is_limited = |record: &&mut Record| record.kind == kind::ACTIVITY && record.remaining_quantity().is_some();
        let activities: Vec<_> = records.iter_mut().filter(is_limited).collect();
        let ids: HashSet<_> = activities.iter().map(|activity| activity.id).collect();
        let holdings: Vec<Holding> = self.parsed(ids.into_iter().map(Lookup::Holdings).collect()).await?;
        for activity in activities {
            let own: Vec<_> = holdings.iter().filter(|holding| holding.draws_on(activity.id)).collect();
            tally(activity, &own);
        }
        Ok(records)
    }

    async fn as_stored(&mut self, lookups: Vec<Lookup>) -> Result<Vec<Record>> {
        let found = self.find(lookups).await?.into_iter();
        Ok(found.filter_map(|found| if let Found::Record(record) = found { Some(record) } else { None }).collect())
    }

    /// For lookups that give JSON.
    pub(super) async fn parsed<T: DeserializeOwned>(&mut self, lookups: Vec<Lookup>) -> Result<Vec<T>> {
        let found = self.find(lookups).await?.into_iter();
        let texts = found.filter_map(|found| if let Found::Json(text) = found { Some(text) } else { None });
        texts.map(|text| Ok(serde_json::from_str(&text)?)).collect()
    }

    async fn find(&mut self, lookups: Vec<Lookup>) -> Result<Vec<Found>> {
        if lookups.is_empty() { Ok(Vec::new()) } else { self.0.find(lookups).await }
    }
}
