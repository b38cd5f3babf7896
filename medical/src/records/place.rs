//! A record's place: which records contain it, and who owns it. Nothing else about a record decides who may read it,
//! apart from its forbidden groups.

use foldhash::HashMap;
use serde_json::Value;
use uuid::Uuid;

use super::{Key, Links, Record, key_of, kind};
use crate::base::json::Shapes;

const PHARMACY: &str = "performer_legal_entity";

#[derive(Clone)]
pub struct Place {
    pub key: Key,
    /// See [`Links`].
    pub parent: Option<Key>,
    pub report: Option<Key>,
    /// The legal entity that the record itself names. [`Surroundings::owner`] says whose it is.
    pub named_owner: Option<Uuid>,
    /// The care plan and the activity that a request is based on.
    pub bases: Vec<Key>,
    /// The device request that a dispense fills, or the service request that a report or a procedure answers.
    pub filled_request: Option<Key>,
    /// The legal entity that uses a service request.
    pub used_by: Option<Uuid>,
    /// The user from whom forbidden groups do not hide the record. [`Place::of`] gives whoever inserted it. For an
    /// episode, the policy or the search summary replaces that with the author of its sensitive parts.
    pub author: Option<Uuid>,
}

impl Place {
    pub fn of(record: &Record) -> Self {
        let is_request = [kind::DEVICE_REQUEST, kind::SERVICE_REQUEST].contains(&record.kind);
        let owner_field = match record.kind {
            _ if is_request => "requester_legal_entity",
            of if of == kind::COMPOSITION => "custodian",
            of if of == kind::DEVICE_DISPENSE && record.data[PHARMACY].is_object() => PHARMACY,
            _ => "managing_organization",
        };
        let named = record.data["based_on"].items().iter().filter_map(key_of);
        let filled = match record.kind.name {
            "device_dispense" => Some(kind::DEVICE_REQUEST),
            "diagnostic_report" | "procedure" => Some(kind::SERVICE_REQUEST),
            _ => None,
        };
        let Links { parent, report } = record.links();
        Self {
            key: record.key(),
            parent,
            report,
            named_owner: record.data[owner_field].ref_id(),
            bases: named.filter(|(of, _)| is_request && [kind::CARE_PLAN, kind::ACTIVITY].contains(of)).collect(),
            filled_request: filled.zip(record.data["based_on"].one_or_many().first().and_then(Value::ref_id)),
            used_by: record.data["used_by_legal_entity"].ref_id().filter(|_| record.kind == kind::SERVICE_REQUEST),
            author: record.inserted_by,
        }
    }

    /// The records whose owners may read this one too: a request's plan and activity, the request that a report or a procedure
    /// answers, and that of a dispense which was made outside an encounter.
    pub fn sources(&self) -> impl Iterator<Item = Key> + use<> {
        let is_shared = self.parent.is_none() || self.key.0 != kind::DEVICE_DISPENSE;
        self.bases.clone().into_iter().chain(self.filled_request.filter(|_| is_shared))
    }

    /// Its direct containers.
    pub fn links(&self) -> impl Iterator<Item = Key> + use<> {
        self.parent.into_iter().chain(self.report)
    }

    /// The records that directly contain this one, and those that it is based on. They decide who may read it.
    pub fn neighbours(&self) -> impl Iterator<Item = Key> {
        self.links().chain(self.bases.iter().copied())
    }
}

/// The places of the episodes, encounters, plans, activities and reports around some records.
#[derive(Default)]
pub struct Surroundings(HashMap<Key, Place>);

impl Surroundings {
    pub fn get(&self, key: Key) -> Option<&Place> {
        self.0.get(&key)
    }

    /// The records that contain this one, nearest first.
    pub fn containers(&self, place: &Place) -> Vec<Key> {
        let outer = |key| self.get(key).map(|outer| self.containers(outer)).unwrap_or_default();
        place.links().flat_map(|key| [key].into_iter().chain(outer(key))).collect()
    }

    /// Whether the record lies in `outer` at any depth, or is based on it or on something in it.
    pub fn encloses(&self, outer: Key, place: &Place) -> bool {
        place.neighbours().any(|key| key == outer || self.get(key).is_some_and(|next| self.encloses(outer, next)))
    }

    /// The legal entity that the record belongs to.
    pub fn owner(&self, place: &Place) -> Option<Uuid> {
        self.naming_owner(place)?.named_owner
    }

    /// The record whose `named_owner` is this one's owner: the record itself, or one that contains it.
    pub fn naming_owner<'a>(&'a self, place: &'a Place) -> Option<&'a Place> {
        let (itself, outer) = (place.named_owner.map(|_| place), |key: Option<Key>| self.naming_owner(self.get(key?)?));
        match place.key.0.name {
            "episode_of_care" | "care_plan" | "service_request" | "device_request" | "composition" => itself,
            "encounter" | "activity" => outer(place.parent),
            _ => outer(place.parent).or(itself).or_else(|| outer(place.report)),
        }
    }
}

impl Extend<Place> for Surroundings {
    fn extend<T: IntoIterator<Item = Place>>(&mut self, places: T) {
        self.0.extend(places.into_iter().map(|place| (place.key, place)));
    }
}
