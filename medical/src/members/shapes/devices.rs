//! The members that are about medical devices.

use super::parts::*;
use crate::{
    base::schema::{
        Field,
        Schema::{Boolean, DateTime, Integer, Moment, NotNegative, Text},
        at_most_one, concept, concept_in, exactly_one, list, object, one_of, optional, reference, required,
    },
    registry::CLASSIFICATION,
};

/// A device's type is in one of these, as in a device request.
const TYPES: &[&str] = &[CLASSIFICATION, "eHealth/assistive_devices", "eHealth/assistive_products"];

pub fn device() -> Vec<Field> {
    let name =
        [required("type", one_of(&["user_friendly", "registered", "patient_reported"])), required("value", Text)];
    let value = exactly_one([
        ("value_quantity", quantity()),
        ("value_codeable_concept", concept()),
        ("value_string", Text),
        ("value_boolean", Boolean),
        ("value_range", range()),
        ("value_integer", Integer),
    ]);
    let own = [
        required("status", Text),
        required("name", at_least_one(object(name))),
        required("type", concept_in(TYPES)),
        optional("identifier", list(object([required("type", concept()), required("value", Text)]))),
        link("definition", &["device_definition"]),
        link("parent", &["device"]),
        optional("property", list(object(with([required("code", code_of("device_properties"))], value)))),
        optional("manufacture_date", Moment),
        optional("expiration_date", Moment),
    ];
    with(own, ["serial_number", "lot_number", "model_number", "manufacturer", "note"].map(text))
}

pub fn association() -> Vec<Field> {
    vec![
        required("status", Text),
        required("device", reference(&["device"])),
        required("recorded", DateTime),
        optional("association_date", Moment),
        optional("body_site", code_of("eHealth/body_structures")),
    ]
}

pub fn detected_issue() -> Vec<Field> {
    vec![
        required("status", Text),
        required("subject", reference(&["device"])),
        required("author", reference(&["employee", "patient"])),
        optional("code", code_of("detected_issue_categories")),
        optional("identified_date_time", DateTime),
        link("implicated", &["device"]),
        link("based_on", &["detected_issue"]),
        text("detail"),
    ]
}

pub fn dispense() -> Vec<Field> {
    let device =
        at_most_one([("device", reference(&["device_definition", "device"])), ("device_code", concept_in(TYPES))]);
    let detail = [required("quantity", count("device_unit")), optional("sell_price", NotNegative)];
    let provider = ["provider_legal_entity_name", "provider_legal_entity_edrpou"].map(|name| required(name, Text));
    let supporting = [
        "condition",
        "observation",
        "diagnostic_report",
        "procedure",
        "encounter",
        "episode",
        "episode_of_care",
        "device",
        "device_association",
    ];
    vec![
        status(&["completed"]),
        required("location", reference(&["division"])),
        required("when_handed_over", DateTime),
        required("details", at_least_one(object(with(detail, device)))),
        link("based_on", &["device_request"]),
        link("part_of", &["procedure"]),
        links("supporting_info", &supporting),
        optional("external_provider", object(provider)),
        text("note"),
    ]
}
