//! The shape of a new composition.

use uuid::Uuid;

use crate::{
    Concept, GivenPeriod, Reference,
    base::{
        json::Coding,
        schema::{Schema, list_of, one_of, reference, single_concept},
        shaped::{left_as_json, shaped},
        time::Timestamp,
    },
    records::kind::ENTRIES,
};

const MAX_ITEMS: usize = 100;

shaped! {
    pub struct NewComposition(object) {
        id: Uuid,
        title: String,
        status: String,
        r#type: Concept = single_concept(),
        category: Concept = single_concept(),
        date: Timestamp,
        custodian: Reference = reference(&["legal_entity"]),
        encounter: Reference = reference(&["encounter"]),
        author: Reference = reference(&["employee"]),
        attester: Vec<Attester> = list_of(1, MAX_ITEMS, Attester::schema()),
        section: Vec<Subsection> = list_of(1, usize::MAX, Section::schema()),
        extension: Option<Vec<Extension>> = list_of(0, MAX_ITEMS, Extension::schema()),
        relates_to: Option<Vec<Relation>> = list_of(0, MAX_ITEMS, Relation::schema()),
        event: Option<Vec<Event>> = list_of(0, MAX_ITEMS, Event::schema()),
        inform_with: Option<Uuid>,
    }
}

shaped! {
    pub struct Attester(object) {
        mode: Concept,
        party: Reference = reference(&["employee"]),
    }
}

shaped! {
    pub struct Section(object) {
        title: String,
        code: Concept,
        author: Vec<Reference> = list_of(1, MAX_ITEMS, reference(&["employee"])),
        text: Option<Narrative>,
        ordered_by: Option<OrderedBy>,
        entry: Option<Vec<Reference>> = list_of(0, 1000, reference(&[ENTRIES, &["episode"]].concat())),
        empty_reason: Option<Concept>,
        section: Option<Vec<Subsection>>,
    }
}

left_as_json! {
    /// Stands for a section that is read by itself, because a schema cannot contain itself.
    Subsection = Schema::LeftToRule("object")
}

shaped! {
    pub struct Narrative(object) {
        status: String,
        div: String,
    }
}

shaped! {
    pub struct OrderedBy(object) {
        r#type: Concept,
    }
}

shaped! {
    /// A condition on which a driver is admitted.
    pub struct Extension(object) {
        code: Option<String>,
        value_codeable_concept: Admission,
    }
}

shaped! {
    pub struct Admission(object) {
        coding: Vec<Coding> = list_of(1, 1, Coding::schema()),
        text: Option<String>,
        extension: Option<Vec<AdmissionDetail>> = list_of(0, MAX_ITEMS, AdmissionDetail::schema()),
    }
}

shaped! {
    pub struct AdmissionDetail(object) {
        code: String,
        value_decimal: Option<f64>,
        value_codeable_concept: Option<Concept>,
    }
}

shaped! {
    pub struct Relation(object) {
        r#type: String = one_of(&["replaces"]),
        resource_reference: Reference = reference(&["composition"]),
    }
}

shaped! {
    pub struct Event(object) {
        code: Concept,
        period: GivenPeriod,
    }
}
