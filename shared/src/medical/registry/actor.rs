//! The user behind a token.

use chrono::{NaiveDate, TimeDelta};
use uuid::Uuid;

use super::{Employee, LegalEntity, Party};
use crate::{
    refusal::{Check, forbidden, require},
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
    /// In any legal entity and any state.
    pub employees: Vec<Employee>,
}

impl Actor {
    pub fn employee(&self, id: Uuid) -> Option<&Employee> {
        self.employees.iter().find(|employee| employee.id == id)
    }

    /// The active, approved employees in the token's legal entity.
    pub fn posts(&self) -> impl Iterator<Item = &Employee> {
        self.employees
            .iter()
            .filter(|employee| employee.is_employed() && employee.legal_entity_id == self.legal_entity_id)
    }

    pub fn holds_post(&self, employee_id: Uuid) -> bool {
        self.posts().any(|post| post.id == employee_id)
    }
}

/// Which checks of the user's party an operation's specification has.
#[derive(Clone, Copy, PartialEq)]
pub enum PartyChecks {
    None,
    Verified,
    VerifiedAndAlive,
}

impl PartyChecks {
    pub fn run(self, party: Option<&Party>, rules: &RuleSettings, today: NaiveDate) -> Check {
        if self != Self::None && rules.block_unverified_parties {
            let grace_began = today - TimeDelta::days(rules.unverified_party_days);
            let passes = |party: &Party| {
                !party.verification_status.eq_ignore_ascii_case("NOT_VERIFIED") || party.updated_at.day() > grace_began
            };
            require(party.is_some_and(passes), || forbidden("Access denied. Party is not verified"))?;
        }
        if self == Self::VerifiedAndAlive && rules.block_deceased_parties {
            let deceased = |party: &Party| {
                party.dracs_death_verification_status.as_deref() == Some("VERIFIED")
                    && party.dracs_death_verification_reason.as_deref() == Some("MANUAL_CONFIRMED")
            };
            require(!party.is_some_and(deceased), || forbidden("Access denied. Party is deceased"))?;
        }
        Ok(())
    }
}
