//! A package that has passed its schema, with all that its rules need from the database, so that they make no lookups.

use std::collections::{HashMap, HashSet};

use anyhow::Result;
use medevents_shared::{
    json::Shapes,
    medical::{
        Facts, Reader,
        access::{Policy, hidden_among},
        encounter_package::{Member, NewEncounter, Visit},
        records::{Key, Record, RecordSet, key_of, kind},
        registry::{Division, Employee, LegalEntity, Service},
    },
};
use serde_json::Value;
use uuid::Uuid;

use crate::{
    case::Signed,
    operations::{episode::managing::is_closed_to_user, names::Staff},
};

/// The parsed request, and what the first rules have found out about its sender.
pub struct Given<'a> {
    pub signed: &'a Signed,
    pub visit: Option<Visit>,
    pub encounter: NewEncounter,
    pub performer: Employee,
    pub legal_entity: &'a LegalEntity,
    pub staff: Staff,
}

pub struct Submission<'a> {
    pub facts: Facts<'a>,
    pub given: Given<'a>,
    pub members: Vec<Member<'a>>,
    pub division: Option<Division>,
    pub services: HashMap<Uuid, Service>,
    pub episode_is_closed_to_user: bool,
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
        let (encounter, members) = (&given.encounter, Member::all_in(&given.signed.content));
        let by_key: HashMap<_, _> = members.iter().map(|member| (member.key(), member.data)).collect();
        let referred: HashSet<_> = referred_to(encounter, &members).filter(|key| !by_key.contains_key(key)).collect();
        let episode = (kind::EPISODE, encounter.episode.id);
        let stored = reader
            .records(referred.iter().copied().chain([episode, Visit::key_of(encounter.visit.id)]).collect())
            .await?;

        let own = Vec::from_iter(by_key.keys().copied().chain([(kind::ENCOUNTER, encounter.id)]));
        let containers = Vec::from_iter(own.iter().copied().filter(|(kind, _)| kind.is_container()));
        let not_found = referred.iter().copied().filter(|key| !stored.contains_key(key));
        let mut taken = reader.taken(own.into_iter().chain(not_found).collect()).await?;
        taken.extend(reader.occupied(&containers).await?);

        let services = encounter.action_references.iter().flatten().map(|service| service.id);
        let services = services.chain(members.iter().filter_map(|member| member.data["code"].ref_id()));
        let services: Vec<Service> = reader.entries(&Vec::from_iter(services)).await?;

        let hidden = hidden_among(facts, reader, referred.iter().filter_map(|key| stored.get(key)).collect()).await?;
        let episode_is_closed_to_user = match stored.get(&episode) {
            Some(episode) => is_closed_to_user(facts, reader, episode).await?,
            None => false,
        };
        Ok(Self {
            facts,
            division: reader.entries(&Vec::from_iter(encounter.division.as_ref().map(|it| it.id))).await?.pop(),
            services: services.into_iter().map(|service| (service.id, service)).collect(),
            episode_is_closed_to_user,
            hidden: HashSet::from_iter(hidden),
            origin_episodes: origin_episodes(reader, &stored).await?,
            open: open_among(facts, reader, &stored).await?,
            given,
            members,
            by_key,
            stored,
            taken,
        })
    }

    pub fn encounter(&self) -> &NewEncounter {
        &self.given.encounter
    }

    pub fn class(&self) -> &str {
        &self.encounter().class.code
    }

    pub fn encounter_type(&self) -> &str {
        self.encounter().r#type.code()
    }

    pub fn stored(&self, key: Key) -> Option<&Record> {
        self.stored.get(&key)
    }

    pub fn episode(&self) -> Option<&Record> {
        self.stored((kind::EPISODE, self.encounter().episode.id))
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

    /// A condition or a report of the package, or a stored one that is open to the user.
    pub fn open_record(&self, key: Key) -> Option<&Value> {
        let stored = || self.stored(key).filter(|_| self.open.contains(&key)).map(|record| &record.data);
        self.by_key.get(&key).copied().or_else(stored)
    }
}

fn referred_to(encounter: &NewEncounter, members: &[Member]) -> impl Iterator<Item = Key> {
    let diagnosed = encounter.diagnoses.iter().flatten().map(|diagnosis| &diagnosis.condition);
    let by_encounter = diagnosed.chain(encounter.supporting_info.iter().flatten()).chain(&encounter.incoming_referral);
    let of_kind = |kind| members.iter().filter(move |member| member.kind == kind);
    let evidence = of_kind(kind::CONDITION).flat_map(|condition| condition.evidence()).map(|(_, detail)| detail);
    let by_observations =
        of_kind(kind::OBSERVATION).flat_map(|it| [it.field("diagnostic_report"), it.field("reaction_on")]);
    let bases = of_kind(kind::DIAGNOSTIC_REPORT).chain(of_kind(kind::PROCEDURE)).map(|member| member.field("based_on"));
    let referrals = bases.filter_map(key_of).filter(|(of, _)| *of == kind::SERVICE_REQUEST);
    by_encounter
        .filter_map(|reference| reference.key())
        .chain(evidence.chain(by_observations).filter_map(key_of))
        .chain(referrals)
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

/// Every employee that the content refers to, at any depth.
pub fn employees_in(content: &Value) -> HashSet<Uuid> {
    let (mut employees, mut unvisited) = (HashSet::new(), vec![content]);
    while let Some(value) = unvisited.pop() {
        match value {
            Value::Array(items) => unvisited.extend(items),
            Value::Object(_) if value.ref_type() == "employee" => employees.extend(value.ref_id()),
            Value::Object(fields) => unvisited.extend(fields.values()),
            _ => {}
        }
    }
    employees
}
