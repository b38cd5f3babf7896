//! The shape of a new device request.

use std::sync::LazyLock;

use crate::schema::{Field, Schema, concept, list_of, object, optional, reference, required, single_concept};

const MAX_ITEMS: usize = 1000;

/// The signed content of Create: flat, with no wrapper.
pub static CREATE: LazyLock<Schema> = LazyLock::new(|| {
    let own = [
        required("id", Schema::Uuid),
        required("status", Schema::Text),
        optional("program", reference(&["medical_program"])),
    ];
    object(own.into_iter().chain(common_fields()))
});

pub static PREQUALIFY: LazyLock<Schema> = LazyLock::new(|| {
    object([
        required("device_request", object(common_fields())),
        required("programs", list_of(1, 100, reference(&["medical_program"]))),
    ])
});

fn common_fields() -> Vec<Field> {
    let references = |kinds| list_of(0, MAX_ITEMS, reference(kinds));
    let quantity = object([
        required("value", Schema::LeftToRule("integer")),
        required("system", Schema::Text),
        required("code", Schema::Text),
        optional("unit", Schema::Text),
    ]);
    let supporting = &[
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
        required("intent", Schema::Text),
        optional("code", single_concept()),
        optional("code_reference", reference(&["device_definition"])),
        required("encounter", reference(&["encounter"])),
        required("requester", reference(&["employee"])),
        required("authored_on", Schema::DateTime),
        required("occurrence_period", object([required("start", Schema::DateTime), required("end", Schema::DateTime)])),
        optional("quantity", quantity),
        optional("based_on", list_of(2, 2, reference(&["care_plan", "activity"]))),
        optional("reason", references(&["condition", "observation", "diagnostic_report"])),
        optional("priority", Schema::Text),
        optional("parameter", list_of(0, MAX_ITEMS, parameter())),
        optional("performer", reference(&["legal_entity"])),
        optional("supporting_info", references(supporting)),
        optional("inform_with", Schema::Uuid),
        optional("authorize_with", Schema::Uuid),
        optional("note", Schema::Text),
    ]
}

fn parameter() -> Schema {
    let amount = || {
        let labels = ["comparator", "unit", "system", "code"].map(|name| optional(name, Schema::Text));
        object([required("value", Schema::Number)].into_iter().chain(labels))
    };
    object([
        required("code", single_concept()),
        optional("value_codeable_concept", concept()),
        optional("value_quantity", amount()),
        optional("value_range", object([optional("low", amount()), optional("high", amount())])),
        optional("value_boolean", Schema::Boolean),
        optional("value_string", Schema::Text),
    ])
}
