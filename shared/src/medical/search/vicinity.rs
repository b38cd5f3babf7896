//! What a filter may go by beside the record itself. Of a record that is closed to the user, that is only its place.

use foldhash::HashMap;
use uuid::Uuid;

use crate::medical::{
    Facts,
    access::Policy,
    records::{Key, Place, kind},
};

pub struct Vicinity<'a> {
    pub facts: Facts<'a>,
    pub policy: &'a Policy<'a>,
    /// The forbidden groups of the batch and of its surroundings, for the records that are in any.
    pub groups: &'a HashMap<Key, Vec<Uuid>>,
}

impl Vicinity<'_> {
    pub fn encloses(&self, outer: Key, place: &Place) -> bool {
        self.policy.surroundings().encloses(outer, place)
    }

    /// The mere name of the clinic that keeps a closed episode can tell what it is about.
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

    pub fn is_approved(&self, place: &Place) -> bool {
        self.policy.is_approved(place, self.groups_of(place))
    }

    fn groups_of(&self, place: &Place) -> &[Uuid] {
        self.groups.get(&place.key).map_or(&[], Vec::as_slice)
    }
}
