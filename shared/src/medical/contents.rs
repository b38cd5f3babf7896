//! The shapes of what jobs are sent, beside that of a new device request. Workers check them; the API publishes them.

use std::sync::LazyLock;

use crate::{
    records::kind,
    schema::{
        Schema, concept, list, list_of, object, one_of, open_object, optional, reference, required, resource_type,
    },
};

/// The rest is the record as a GET shows it, which is compared and not validated.
pub static DEVICE_REQUEST_IN_ERROR: LazyLock<Schema> =
    LazyLock::new(|| open_object([required("status", Schema::Text), required("status_reason", concept())]));

pub static COMPOSITION_IN_ERROR: LazyLock<Schema> = LazyLock::new(|| {
    open_object([
        required("status", Schema::Text),
        required("status_reason", concept()),
        required("explanatory_letter", Schema::Text),
    ])
});

pub static ENCOUNTER_PACKAGE: LazyLock<Schema> = LazyLock::new(|| {
    let id = || required("id", Schema::Uuid);
    let encounter = open_object([
        id(),
        optional("status", Schema::Text),
        required("cancellation_reason", concept()),
        required("explanatory_letter", Schema::Text),
    ]);
    let member =
        |status| open_object([id(), optional(status, Schema::Text), optional("explanatory_letter", Schema::Text)]);
    let members = kind::members().map(|kind| optional(kind.plural, list(member(kind.status_field))));
    object([required("encounter", encounter)].into_iter().chain(members))
});

pub static APPROVAL: LazyLock<Schema> = LazyLock::new(|| {
    let resources =
        &["episode_of_care", "diagnostic_report", "care_plan", "encounter", "procedure", "specimen", "composition"];
    let children = &[
        "diagnostic_report",
        "encounter",
        "condition",
        "observation",
        "activity",
        "clinical_impression",
        "allergy_intolerance",
        "immunization",
        "device",
        "risk_assessment",
        "procedure",
    ];
    let named_as_their_type = ["service_request", "forbidden_group", "diagnoses_group", "service_group", "composition"]
        .map(|name| optional(name, reference(&[name])));
    let others = [
        optional("resources", list_of(1, 100, reference(resources))),
        optional("child_resource", reference(children)),
        optional("patient", reference(&["patient", "person"])),
        optional("person", reference(&["patient", "person"])),
        optional("resource_types", list_of(1, 100, resource_type(&[]))),
        required("granted_to", reference(&["employee", "legal_entity"])),
        required("access_level", one_of(&["read", "write"])),
        optional("created_by", reference(&["employee"])),
        optional("authorize_with", Schema::Uuid),
    ];
    object(others.into_iter().chain(named_as_their_type))
});
