//! Submitted records that have passed their schema, with all that their rules need from the database, so that they make no lookups.

use std::collections::{HashMap, HashSet};

use anyhow::Result;
use serde_json::Value;
use uuid::Uuid;

use super::Member;
use crate::{
    Facts, Reader,
    access::{Policy, hidden_among},
    base::{json::Shapes, refusal::Wording},
    device_request::DeviceRequest,
    names::Staff,
    records::{Key, Kind, Record, RecordSet, key_of, kind},
    registry::{Division, Service},
    service_request::Referral,
};

pub struct Given<'a> {
    pub content: &'a Value,
    pub encounter: Option<Member<'a>>,
    pub members: Vec<Member<'a>>,
    /// The employees in the content.
    pub staff: Staff,
}

pub struct Submission<'a> {
    pub facts: Facts<'a>,
    pub given: Given<'a>,
    pub divisions: HashMap<Uuid, Division>,
    pub services: HashMap<Uuid, Service>,
    /// The service requests that it answers.
    pub referrals: HashMap<Uuid, Referral>,
    /// All the patient's dispenses, if the package has one that names a request.
    pub stored_dispenses: Vec<Record>,
    /// For each service request that the package refers to, the episode in which that request was made.
    origin_episodes: HashMap<Uuid, Uuid>,
    by_key: HashMap<Key, &'a Value>,
    /// The patient's records that the package refers to.
    stored: RecordSet,
    hidden: HashSet<Key>,
    /// The stored conditions that the user may read, and the stored reports that they may add observations to.
    open: HashSet<Key>,
    /// The ids that are in use for any patient, among the package's own and those of its references that were not
    /// found.
    taken: HashSet<Key>,
}

/// What a reference to one of the patient's records leads to.
#[derive(PartialEq)]
pub enum Target {
    Usable,
    Cancelled,
    Missing,
}

impl<'a> Submission<'a> {
    pub async fn read(facts: Facts<'a>, reader: &mut Reader<'_>, given: Given<'a>) -> Result<Self> {
        let Given { content, encounter, members, .. } = &given;
        let by_key: HashMap<_, _> = members.iter().chain(encounter).map(|member| (member.key(), member.data)).collect();
        let references = references_in(content);
        let ids_of =
            |kind| Vec::from_iter(references.iter().filter(|it| it.ref_type() == kind).filter_map(|it| it.ref_id()));
        let referred = references
            .iter()
            .filter_map(|reference| Some((Kind::stored_as(reference.ref_type())?, reference.ref_id()?)));
        let referred: HashSet<_> = referred.filter(|key| !by_key.contains_key(key)).collect();
        let mut stored = reader.records(referred.clone()).await?;
        let mut stored_dispenses = Vec::new();
        let requests = Vec::from_iter(dispenses_on_requests(members).filter_map(|(_, key)| stored.get(&key)));
        if !requests.is_empty() {
            let activities = requests.into_iter().filter_map(|request| DeviceRequest(request).activity()).collect();
            stored.extend(reader.records(activities).await?);
            stored_dispenses = reader.of_kind(kind::DEVICE_DISPENSE).await?;
        }

        let own = Vec::from_iter(by_key.keys().copied());
        let containers = Vec::from_iter(own.iter().copied().filter(|(kind, _)| kind.is_container()));
        let not_found = referred.iter().copied().filter(|key| !stored.contains_key(key));
        let mut taken = reader.taken(own.into_iter().chain(not_found).collect()).await?;
        taken.extend(reader.occupied(&containers).await?);

        let services: Vec<Service> = reader.entries(&ids_of("service")).await?;
        let divisions: Vec<Division> = reader.entries(&ids_of("division")).await?;

        let hidden = hidden_among(facts, reader, referred.iter().filter_map(|key| stored.get(key)).collect()).await?;
        let (mut referrals, answered) =
            (HashMap::new(), members.iter().chain(encounter).filter_map(|it| it.answered()));
        for request in HashSet::<_>::from_iter(answered).into_iter().filter_map(|key| stored.get(&key)) {
            referrals.insert(request.id, Referral::of(reader, request.clone()).await?);
        }
        Ok(Self {
            facts,
            divisions: divisions.into_iter().map(|division| (division.id, division)).collect(),
            stored_dispenses,
            services: services.into_iter().map(|service| (service.id, service)).collect(),
            referrals,
            hidden: HashSet::from_iter(hidden),
            origin_episodes: origin_episodes(reader, &stored).await?,
            open: open_among(facts, reader, &stored).await?,
            given,
            by_key,
            stored,
            taken,
        })
    }

    pub fn stored(&self, key: Key) -> Option<&Record> {
        self.stored.get(&key)
    }

    pub fn is_taken(&self, key: Key) -> bool {
        // The patient's id is replaced by its hash in stored records, so nothing could refer to a record with that id.
        self.taken.contains(&key) || key.1 == self.facts.patient.key.id
    }

    /// The episode in which the service request that `referral` points to was made. `None` for any other value.
    pub fn origin_episode(&self, referral: &Value) -> Option<Uuid> {
        self.origin_episodes.get(&referral.ref_id()?).copied()
    }

    /// What a reference to `key` leads to. A hidden record counts as usable, or the answer would reveal its status.
    pub fn target(&self, key: Key) -> Target {
        match self.stored(key) {
            Some(record) if record.is_in_error() && !self.hidden.contains(&key) => Target::Cancelled,
            None if !self.by_key.contains_key(&key) => Target::Missing,
            _ => Target::Usable,
        }
    }

    /// As [`Self::target`], with the message for a record that cannot be used.
    pub fn usable_record(&self, key @ (kind, _): Key) -> Result<(), Wording> {
        match self.target(key) {
            Target::Usable => Ok(()),
            Target::Cancelled => Err(kind.in_error_message()),
            Target::Missing => Err(kind.not_found_message()),
        }
    }

    pub fn usable_service(&self, id: Uuid) -> Result<(), &'static str> {
        let service = self.services.get(&id).ok_or("Service with such ID is not found")?;
        service.is_offered(self.facts.now.0).then_some(()).ok_or("Service should be active")
    }

    /// A stored record whose content the answer may depend on.
    pub fn unhidden(&self, key: Key) -> Option<&Record> {
        self.stored(key).filter(|_| !self.hidden.contains(&key))
    }

    /// As [`Self::unhidden`], or a request that the user has found by its number.
    pub fn request(&self, key: Key) -> Option<&Record> {
        self.unhidden(key).or(self.stored(key).filter(|it| it.amendments.found_by.contains(&self.facts.actor.user_id)))
    }

    /// As [`Self::unhidden`], or a record of the package.
    pub fn unhidden_data(&self, key: Key) -> Option<&Value> {
        self.by_key.get(&key).copied().or_else(|| Some(&self.unhidden(key)?.data))
    }

    /// A condition or a report of the package, or a stored one that is open to the user.
    pub fn open_record(&self, key: Key) -> Option<&Value> {
        let stored = || self.stored(key).filter(|_| self.open.contains(&key)).map(|record| &record.data);
        self.by_key.get(&key).copied().or_else(stored)
    }
}

/// The package's dispenses that name a request, each with that request's key.
pub fn dispenses_on_requests<'a>(members: &[Member<'a>]) -> impl Iterator<Item = (Member<'a>, Key)> {
    let dispenses = members.iter().filter(|member| member.kind == kind::DEVICE_DISPENSE);
    dispenses.filter_map(|dispense| Some((*dispense, key_of(dispense.field("based_on"))?)))
}

async fn origin_episodes(reader: &mut Reader<'_>, stored: &RecordSet) -> Result<HashMap<Uuid, Uuid>> {
    let referrals = Vec::from_iter(stored.values().filter(|record| record.kind == kind::SERVICE_REQUEST).cloned());
    let around = reader.around(&referrals).await?;
    let episode_of = |referral: &Record| referral.containers(&around).into_iter().find(|(of, _)| *of == kind::EPISODE);
    Ok(referrals.iter().filter_map(|referral| Some((referral.id, episode_of(referral)?.1))).collect())
}

/// The stored conditions and reports that the package may use. A condition must be readable, because a diagnosis copies
/// its code. A report must also be the clinic's own, because an observation becomes a part of it.
async fn open_among(facts: Facts<'_>, reader: &mut Reader<'_>, stored: &RecordSet) -> Result<HashSet<Key>> {
    let of_interest = |record: &&Record| [kind::CONDITION, kind::DIAGNOSTIC_REPORT].contains(&record.kind);
    let records = Vec::from_iter(stored.values().filter(of_interest).cloned());
    if records.is_empty() {
        return Ok(HashSet::new());
    }
    let policy = Policy::read(facts, reader, &records).await?;
    let is_open = |record: &&Record| policy.allows(record) && (record.kind == kind::CONDITION || policy.is_own(record));
    Ok(records.iter().filter(is_open).map(Record::key).collect())
}

/// Every reference in the content, at any depth.
fn references_in(content: &Value) -> Vec<&Value> {
    let (mut references, mut unvisited) = (Vec::new(), vec![content]);
    while let Some(value) = unvisited.pop() {
        match value {
            Value::Array(items) => unvisited.extend(items),
            Value::Object(_) if value.ref_id().is_some() => references.push(value),
            Value::Object(fields) => unvisited.extend(fields.values()),
            _ => {}
        }
    }
    references
}

pub fn employees_in(content: &Value) -> HashSet<Uuid> {
    references_in(content).into_iter().filter(|it| it.ref_type() == "employee").filter_map(Value::ref_id).collect()
}
