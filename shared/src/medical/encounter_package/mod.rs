//! An encounter package: an encounter with the records made at it.

mod encounter;
mod member;
mod request;
mod shapes;
mod submission;

use std::{collections::BTreeSet, sync::LazyLock};

pub use encounter::Encounter;
use http::Method;
pub use member::{CODED_FIELDS, Member, MemberRequirements, ORIGIN_EPISODE, Origin};
pub use request::{EncounterPackageInError, SignedEncounter, SignedPart};
pub use submission::{Diagnosis, NewEncounter, NewEncounterPackage, PackageVisit, Visit};

use super::{Body, Content, Declaration, Request, Successor::*};
use crate::json::RESOURCES;

/// The dictionaries that the shape of a package names. If one is missing, that is our fault and not the client's.
pub static DICTIONARIES: LazyLock<BTreeSet<&str>> = LazyLock::new(|| {
    let of_concepts = NewEncounterPackage::cached_schema().systems().into_iter().filter(|name| *name != RESOURCES);
    of_concepts.chain(CODED_FIELDS.iter().map(|(.., dictionary)| *dictionary)).collect()
});

pub static SUBMIT: Declaration = Declaration {
    kind: "encounter_package.submit",
    summary: "Submit encounter package",
    method: Method::POST,
    other_method: None,
    path: "encounter_package",
    scope: "encounter:write",
    body: Body::PartlySigned {
        signed: Content::of::<NewEncounterPackage>(
            "Signed content: an encounter, and the records made at it. Every `id` must be unused. \
             An `asserter` or a `performer` is a reference to an employee, or a list of them.",
        ),
        unsigned: Content::of::<PackageVisit>("Leave `visit` out if the encounter's visit is stored already."),
    },
    joins_repeats: true,
    superseded_by: &[Any("encounter_package.submit"), Withdrawing("encounter_package.cancel")],
    no_patient: "Patient not found",
};

pub static CANCEL: Declaration = Declaration {
    kind: "encounter_package.cancel",
    summary: "Cancel encounter package",
    method: Method::PATCH,
    other_method: None,
    path: "encounter_package",
    scope: "encounter:cancel",
    body: Body::Signed(Content::of::<EncounterPackageInError>(
        "Signed content: the encounter and all its members as stored, with some or all marked `entered_in_error`.",
    )),
    joins_repeats: true,
    superseded_by: &[OnSameRecord("encounter_package.cancel")],
    no_patient: "Patient not found",
};
