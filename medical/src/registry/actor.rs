//! The user behind a token.

use chrono::{NaiveDate, TimeDelta};
use uuid::Uuid;

use super::{Employee, LegalEntity, Party};
use crate::{
    base::{
        refusal::{Check, forbidden, require},
        time::{Timestamp, start_of},
    },
    settings::RuleSettings,
};

/// The ids that a request carries.
#[derive(Clone, Copy)]
pub struct Parties {
    pub user_id: Uuid,
    pub legal_entity_id: Uuid,
    pub patient_id: Uuid,
}

pub struct Actor {
    pub user_id: Uuid,
    pub legal_entity_id: Uuid,
    pub legal_entity: Option<LegalEntity>,
    pub party: Option<Party>,
    /// All the user's employee entries, in any legal entity and any state.
    pub employees: Vec<Employee>,
    /// When all this was read. A post that has ended by then no longer counts.
    pub at: Timestamp,
}

impl Actor {
    pub fn employee(&self, id: Uuid) -> Option<&Employee> {
        self.employees.iter().find(|employee| employee.id == id)
    }

    /// The user's active, approved employee entries in the token's legal entity.
    pub fn posts(&self) -> impl Iterator<Item = &Employee> {
        let here = self.employees.iter().filter(|employee| employee.legal_entity_id == self.legal_entity_id);
        here.filter(|employee| employee.is_employed(self.at) && !self.legal_entity_has_closed())
    }

    pub fn legal_entity_has_closed(&self) -> bool {
        self.legal_entity.as_ref().is_some_and(|entity| !entity.is_operating(self.at))
    }

    pub fn holds_post(&self, employee_id: Uuid) -> bool {
        self.posts().any(|post| post.id == employee_id)
    }

    /// Refuses a user who has no post in the token's legal entity: a token can outlive the employment that it was
    /// issued for.
    pub fn check_employed(&self) -> Check {
        require(self.posts().next().is_some(), || forbidden("Access denied"))
    }

    /// For a search that names no patient.
    pub fn check_works_in_an_active_entity(&self) -> Check {
        require(self.legal_entity.as_ref().is_some_and(|entity| entity.is_active(self.at)), || {
            forbidden("Access denied")
        })?;
        self.check_employed()
    }

    /// Whether the user may read on behalf of this legal entity: it is the token's, and they hold a post in it. If no
    /// employee entry of theirs is imported at all, the token alone is enough.
    pub(crate) fn reads_for(&self, legal_entity: Option<Uuid>) -> bool {
        let has_standing = self.employees.is_empty() || self.posts().next().is_some();
        legal_entity == Some(self.legal_entity_id) && has_standing && !self.legal_entity_has_closed()
    }
}

/// The checks of the person behind a token.
#[derive(Clone, Copy, PartialEq)]
pub enum PartyChecks {
    /// For what is about no patient.
    None,
    /// For reading a patient's data.
    Alive,
    /// For every operation. They run before the 202, and again with the job.
    VerifiedAndAlive,
}

impl PartyChecks {
    pub fn run(self, party: Option<&Party>, rules: &RuleSettings, today: NaiveDate) -> Check {
        if self == Self::VerifiedAndAlive && rules.block_unverified_parties {
            let grace_began = start_of(today - TimeDelta::days(rules.unverified_party_days));
            let passes = |party: &Party| !party.is_unverified() || party.updated_at.0 > grace_began;
            require(party.is_some_and(passes), || forbidden("Access denied. Party is not verified"))?;
        }
        if self != Self::None && rules.block_deceased_parties {
            require(!party.is_some_and(Party::is_deceased), || forbidden("Access denied. Party is deceased"))?;
        }
        Ok(())
    }
}
