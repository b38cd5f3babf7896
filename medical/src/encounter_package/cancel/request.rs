//! The signed content that cancels a package. Each part is a copy of a stored record, and is compared with it, not
//! validated.

use serde_json::Value;
use uuid::Uuid;

use crate::{
    Concept,
    base::{
        json::{Coding, Shapes},
        schema::{Schema, list, object, open_object, optional},
        shaped::{Shaped, shaped},
    },
    members::cancelling::SignedPart,
    records::{Kind, kind},
};

shaped! {
    pub struct EncounterPackageInError(object) {
        encounter: SignedEncounter,
        ..members: SignedMembers,
    }
}

shaped! {
    pub struct SignedEncounter(open_object) {
        id: Uuid,
        status: Option<String>,
        cancellation_reason: Concept,
        explanatory_letter: String,
        ..unchecked: UncheckedFields,
    }
}

/// The fields of the encounter that rules read and the schema says nothing of.
pub struct UncheckedFields {
    pub reasons: Vec<Vec<Coding>>,
    pub part: SignedPart,
}

/// The signed copies of the members, grouped by kind, each kind in the order given.
pub struct SignedMembers(pub Vec<(&'static Kind, Vec<SignedPart>)>);

impl Shaped for UncheckedFields {
    fn schema() -> Schema {
        open_object([])
    }

    fn read(encounter: &Value) -> Option<Self> {
        let reasons = encounter["reasons"].items().iter().map(Value::codings).collect();
        Some(Self { reasons, part: SignedPart::read(encounter)? })
    }
}

impl Shaped for SignedMembers {
    fn schema() -> Schema {
        object(kind::members().map(|kind| optional(kind.plural, list(SignedPart::schema_with(kind.status_field)))))
    }

    fn read(content: &Value) -> Option<Self> {
        let of_kind = |kind: &'static Kind| {
            let parts = content[kind.plural].items().iter().map(SignedPart::read);
            Some((kind, parts.collect::<Option<_>>()?))
        };
        kind::members().map(of_kind).collect::<Option<_>>().map(Self)
    }
}
