//! Who may cancel a report, a procedure or a specimen by itself.

use crate::{
    Facts, Reader,
    access::Policy,
    base::{
        json::Shapes,
        refusal::{Check, Failure, conflict, forbidden, general, require},
    },
    members::MemberRequirements,
    records::Record,
    registry::{Employee, Post},
};

pub const FOREIGN: &str = "User is not allowed to perform actions with an enity that belongs to another legal entity";

pub struct Rights<'a> {
    facts: Facts<'a>,
    policy: Policy<'a>,
    record: &'a Record,
}

impl<'a> Rights<'a> {
    /// Refuses another legal entity's record with the message `if_foreign`.
    pub async fn of(
        facts: Facts<'a>,
        reader: &mut Reader<'_>,
        record: &'a Record,
        if_foreign: &'static str,
    ) -> Result<Self, Failure> {
        facts.actor.check_employed()?;
        let policy = Policy::read(facts, reader, std::slice::from_ref(record)).await?;
        require(policy.is_own(record), || conflict(if_foreign))?;
        Ok(Self { facts, policy, record })
    }

    /// Whether the user recorded it, is a medical administrator, or holds a write approval on it in a post that `may_hold` one.
    pub fn include_the_user(&self, may_hold: fn(&Employee) -> bool) -> bool {
        let recorder =
            MemberRequirements::of(self.record.kind).recorder.and_then(|field| self.record.data[field].ref_id());
        let writers = self.policy.writers_of(self.record.key());
        let may = |it: &Employee| {
            Some(it.id) == recorder || it.works_as(Post::MedAdmin) || (writers.contains(&it.id) && may_hold(it))
        };
        self.facts.actor.posts().any(may)
    }

    /// The next rules of a report and of a procedure.
    pub fn check_patient_and_user(&self) -> Check {
        self.facts.patient.check_active()?;
        require(self.include_the_user(|_| true), || {
            let noun = self.record.kind.name.replace('_', " ");
            conflict(general!("Employee is not performer of {noun}, don't has approval or required employee type"))
        })
    }

    pub fn check_it_stands_alone(&self) -> Check {
        require(!self.policy.hides(self.record), || forbidden("Access denied"))?;
        require(self.record.links().parent.is_none(), || {
            conflict(general!("{} of an encounter package can be cancelled only with that package", self.record.kind))
        })
    }
}
