//! An encounter package: an encounter with the records made at it.

mod encounter;
mod request;

pub use encounter::Encounter;
use http::Method;
pub use request::{EncounterPackageInError, SignedEncounter, SignedPart};

use super::{Body, Content, Declaration, registry::PartyChecks};

pub static CANCEL: Declaration = Declaration {
    kind: "encounter_package.cancel",
    summary: "Cancel encounter package",
    method: Method::PATCH,
    path: "encounter_package",
    scope: "encounter:cancel",
    party_checks: PartyChecks::Verified,
    body: Body::Signed(Content::of::<EncounterPackageInError>(
        "Signed content: the encounter and all its members as stored, with some or all marked `entered_in_error`.",
    )),
    no_patient: "Patient not found",
};
