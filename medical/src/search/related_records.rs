//! The questions that a filter may ask about the records around a candidate, such as its episode. Of a record that the
//! user may not read, only its place is used.

use foldhash::HashMap;
use uuid::Uuid;

use crate::{
    Facts,
    access::Policy,
    records::{Key, Place, kind},
};

pub struct RelatedRecords<'a> {
    pub facts: Facts<'a>,
    pub policy: &'a Policy<'a>,
    /// The forbidden groups of the batch and of its surroundings, for the records that are in any.
    pub groups: &'a HashMap<Key, Vec<Uuid>>,
    /// Of the employees that a criterion asks about.
    pub specialities: HashMap<Uuid, String>,
}

impl RelatedRecords<'_> {
    pub fn encloses(&self, outer: Key, place: &Place) -> bool {
        self.policy.surroundings().encloses(outer, place)
    }

    /// Whether the record belongs to this legal entity, as far as the user may know. The mere name of the clinic that
    /// keeps an episode which they may not read can tell what the episode is about.
    pub fn is_owned_by(&self, legal_entity: Uuid, place: &Place) -> bool {
        let naming = self.policy.surroundings().naming_owner(place).filter(|it| it.named_owner == Some(legal_entity));
        naming.is_some_and(|it| it.key == place.key || self.facts.actor.reads_for(it.named_owner) || self.may_read(it))
    }

    pub fn was_ordered_in(&self, episode: Uuid, place: &Place) -> bool {
        let request = place.filled_request.and_then(|key| self.policy.surroundings().get(key));
        request.is_some_and(|request| self.encloses((kind::EPISODE, episode), request) && self.may_read(request))
    }

    pub fn may_read(&self, place: &Place) -> bool {
        self.policy.opens(place, self.groups_of(place))
    }

    /// Whether a forbidden group keeps the record from the user. An encounter also goes with its episode.
    pub fn hides_from_summary(&self, place: &Place) -> bool {
        let episode =
            place.parent.filter(|_| place.key.0 == kind::ENCOUNTER).and_then(|key| self.policy.surroundings().get(key));
        episode.into_iter().chain([place]).any(|it| !self.policy.lifts(it, self.groups_of(it)))
    }

    pub fn is_approved(&self, place: &Place) -> bool {
        self.policy.is_approved(place, self.groups_of(place))
    }

    fn groups_of(&self, place: &Place) -> &[Uuid] {
        self.groups.get(&place.key).map_or(&[], Vec::as_slice)
    }
}
