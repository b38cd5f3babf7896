//! A package that is being submitted: its members, and what only an encounter has.

use std::ops::Deref;

use super::{NewEncounter, Visit};
use crate::{
    members::Submission,
    records::{Record, kind},
    registry::{Employee, LegalEntity},
};

pub struct Package<'a> {
    pub submission: Submission<'a>,
    pub visit: Option<Visit>,
    pub encounter: NewEncounter,
    pub performer: Employee,
    pub legal_entity: &'a LegalEntity,
    pub episode_is_closed_to_user: bool,
}

impl<'a> Deref for Package<'a> {
    type Target = Submission<'a>;

    fn deref(&self) -> &Submission<'a> {
        &self.submission
    }
}

impl Package<'_> {
    pub fn class(&self) -> &str {
        &self.encounter.class.code
    }

    pub fn encounter_type(&self) -> &str {
        self.encounter.r#type.code()
    }

    pub fn episode(&self) -> Option<&Record> {
        self.stored((kind::EPISODE, self.encounter.episode.id))
    }
}
