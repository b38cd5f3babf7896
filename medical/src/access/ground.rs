//! Why someone was allowed to read something, as the access trail tells it.

use std::{collections::BTreeSet, fmt};

use serde::{Deserialize, Serialize};
use uuid::Uuid;

pub type Grounds = BTreeSet<Ground>;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(tag = "type", content = "id", rename_all = "snake_case")]
pub enum Ground {
    /// The record is their legal entity's.
    Owner,
    FamilyDoctor,
    /// The record is a request that is based on their legal entity's care plan.
    PlanOwner,
    /// This approval opens the record, or a forbidden group that it is in.
    Approval(Uuid),
    /// What they read is an approval that their legal entity asked for or holds.
    PartyToApproval,
    /// Their token's scope is all that the route asks for.
    Scope,
    /// They are an admin with that role.
    Operator,
    /// The record fills or answers their legal entity's request.
    RequestOwner,
    /// They gave the record's number.
    Number,
    /// The record is a service request that their legal entity uses.
    RequestUser,
    /// The record is in the patient's summary.
    Summary,
}

impl fmt::Display for Ground {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Approval(id) => return write!(f, "approval {id}"),
            Self::Owner => "owner",
            Self::FamilyDoctor => "family doctor",
            Self::PlanOwner => "owner of the care plan",
            Self::PartyToApproval => "party to the approval",
            Self::RequestOwner => "owner of the request",
            Self::RequestUser => "user of the request",
            Self::Summary => "patient summary",
            Self::Number => "number",
            Self::Scope => "scope",
            Self::Operator => "operator",
        })
    }
}
