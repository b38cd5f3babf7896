//! Checks the fields of a clinical record that rules read. The rest is kept as given.

use std::{collections::HashMap, sync::LazyLock};

use anyhow::{Context, Result, ensure};
use medevents_medical::{
    base::{
        json::{Shapes, is_nothing, numbers::keep_spelling},
        keys::Keys,
        schema::{Field, Schema, list, nullable, one_of, one_or_list, open_object, optional, required},
        spelling::is_among,
    },
    numbers,
    records::{Amendments, Kind, Links, Record, chosen_method, kind},
    search::summary,
};
use serde_json::{Value, json};
use uuid::Uuid;

use super::{
    batch::{APPROVAL, RecordRow},
    endings, field_names,
};

static SHAPES: LazyLock<HashMap<&str, Schema>> = LazyLock::new(|| {
    let names = kind::ALL.iter().map(|kind| kind.name).chain([kind::VISIT.name, APPROVAL]);
    let entry = |name| {
        open_object([
            required("patient_id", Schema::Uuid),
            nullable("previous_patient_id", Schema::Uuid),
            nullable("inserted_by", Schema::Uuid),
            required("data", record_shape(name)),
        ])
    };
    names.map(|name| (name, entry(name))).collect()
});

/// For each kind: an example entry with every field that rules read, against which misspelled field names are found.
static EXAMPLES: LazyLock<HashMap<&str, Value>> = LazyLock::new(|| {
    let example = |kind: &str, shape: &Schema| {
        let mut entry = shape.example();
        for path in fields_of_any_shape(kind).split(' ') {
            *path.split('.').fold(&mut entry["data"], |outer, name| &mut outer[name]) = json!(null);
        }
        entry
    };
    SHAPES.iter().map(|(kind, shape)| (*kind, example(kind, shape))).collect()
});

/// What every stored record of a kind is known to look like.
pub fn record_shape(kind: &str) -> Schema {
    open_object([required("id", Schema::Uuid)].into_iter().chain(fields_read(kind)))
}

fn fields_read(kind: &str) -> Vec<Field> {
    let reference = || open_object([required("identifier", open_object([required("value", Schema::Uuid)]))]);
    let typed_reference = || {
        let kind = open_object([required("coding", list(open_object([required("code", Schema::Text)])))]);
        open_object([required("identifier", open_object([required("type", kind), required("value", Schema::Uuid)]))])
    };
    let link = |name| nullable(name, reference());
    let period =
        |name| nullable(name, open_object([nullable("start", Schema::Moment), nullable("end", Schema::Moment)]));
    let quantity = |name| nullable(name, open_object([nullable("value", Schema::Number)]));
    let status = nullable("status", Schema::Text);
    match kind {
        "episode_of_care" => {
            let history = open_object([
                link("evidence"),
                nullable("is_active", Schema::Boolean),
                optional("date", Schema::Moment),
            ]);
            vec![
                status,
                link("managing_organization"),
                link("care_manager"),
                period("period"),
                nullable("diagnoses_history", list(history)),
            ]
        }
        "visit" => vec![period("period")],
        "care_plan" => vec![status, link("managing_organization"), period("period")],
        "encounter" => vec![
            status,
            link("episode"),
            link("performer"),
            link("recorded_by"),
            period("period"),
            nullable("date", Schema::Moment),
        ],
        "activity" => {
            let detail = [
                status,
                link("program"),
                link("product_reference"),
                quantity("quantity"),
                quantity("remaining_quantity"),
                period("scheduled_period"),
            ];
            vec![link("care_plan"), nullable("detail", open_object(detail))]
        }
        "service_request" => vec![
            status,
            link("requester_legal_entity"),
            optional("used_by_legal_entity", reference()),
            nullable("permitted_resources", list(typed_reference())),
            nullable("expiration_date", Schema::Moment),
        ],
        "device_request" => vec![
            // Without one, it would hold neither its period nor its activity's quantity.
            required("status", Schema::Text),
            optional("performer", one_or_list(reference())),
            optional("code_reference", reference()),
            optional("dispense_valid_to", Schema::Moment),
            nullable("remaining_quantity", open_object([nullable("value", Schema::NotNegative)])),
            link("requester_legal_entity"),
            link("encounter"),
            link("program"),
            nullable("quantity", open_object([nullable("value", Schema::Positive(&Schema::Number))])),
            period("occurrence_period"),
            nullable("authored_on", Schema::Moment),
            nullable("based_on", list(typed_reference())),
        ],
        "device_dispense" => {
            let own = ["performer_legal_entity", "program"].map(|name| optional(name, reference()));
            fields_read("").into_iter().chain(own).collect()
        }
        "composition" => vec![
            status,
            link("custodian"),
            link("encounter"),
            nullable("date", Schema::Moment),
            nullable("attester", list(open_object([link("party")]))),
        ],
        APPROVAL => vec![
            nullable("granted_resources", list(typed_reference())),
            optional("forbidden_groups", list(reference())),
            required("granted_to", typed_reference()),
            required("access_level", one_of(&["read", "write"])),
            required("is_verified", Schema::Boolean),
            required("expires_at", Schema::Moment),
        ],
        _ => vec![
            status,
            nullable("verification_status", Schema::Text),
            link("context"),
            link("encounter"),
            link("managing_organization"),
            optional("diagnostic_report", reference()),
        ],
    }
}

/// The other fields that rules read, whose shape an import does not check. They are separated by spaces.
fn fields_of_any_shape(kind: &str) -> &'static str {
    match kind {
        "episode_of_care" => "current_diagnoses type",
        "visit" => "id",
        "care_plan" => "terms_of_service addresses author requisition",
        "encounter" => "diagnoses reasons",
        "activity" => "detail.kind detail.product_codeable_concept",
        "service_request" => {
            "based_on program_processing_status program code category quantity performer requisition inform_with"
        }
        "device_request" => "code requisition inform_with authorize_with",
        "device_dispense" => "code based_on details",
        "composition" => "type category title section inform_with authorize_with",
        APPROVAL => "reason child_resource created_by authorize_with granted_resource_types",
        _ => "code",
    }
}

pub fn is_kind(name: &str) -> bool {
    SHAPES.contains_key(name)
}

pub fn row(keys: &Keys, name: &str, mut entry: Value) -> Result<RecordRow> {
    if name == APPROVAL {
        endings::refuse_beside_data(&entry)?;
        endings::honour(name, &mut entry["data"])?;
    }
    let violations = SHAPES.get(name).context("kind: unknown")?.violations("", &entry);
    let described: Vec<_> = violations
        .iter()
        .take(5)
        .map(|found| format!("{}: {}", found.entry.trim_start_matches('.'), found.description))
        .collect();
    ensure!(described.is_empty(), described.join("; "));
    EXAMPLES.get(name).iter().try_for_each(|example| field_names::check("", &entry, example))?;
    // Records are shown as they were given, and a client would not recognise a status with spaces around it.
    for field in ["status", "verification_status"] {
        let status = entry["data"][field].text();
        ensure!(status.trim() == status, "data.{field}: has spaces around it");
    }

    let patient = keys.patient(entry["patient_id"].uuid().context("patient_id: a UUID is required")?);
    let previous_id = entry["previous_patient_id"].uuid();
    let previous_patient = previous_id.map(|id| keys.patient(id).hash);
    let mut data = entry["data"].take();
    check_others(name, &data, patient.id)?;
    let id = data["id"].uuid().context("data.id: a UUID is required")?;
    let inserted_by = entry["inserted_by"].uuid().or_else(|| data["inserted_by"].uuid());
    patient.conceal(keys, &mut data)?;
    previous_id.into_iter().try_for_each(|id| patient.seal_mentions(keys, id, &mut data))?;
    let row = RecordRow {
        kind: APPROVAL,
        id,
        patient: patient.hash,
        pseudonym: keys.pseudonym(patient.id)?,
        previous_patient,
        ..RecordRow::default()
    };
    let Some(kind) = Kind::stored_as(name) else { return Ok(RecordRow { data, ..row }) };
    let Links { parent, report } = Links::of(kind, &data);
    let requisition = numbers::of(kind, &data);
    keep_spelling(&mut data);
    let record = Record {
        kind,
        id,
        data,
        amendments: Amendments::default(),
        inserted_by,
        sealed_code: None,
        is_made_here: false,
    };
    let (parent_id, report_id) = (parent.map(|(_, id)| id), report.map(|(_, id)| id));
    Ok(RecordRow {
        kind: kind.name,
        parent_id,
        report_id,
        inserted_by,
        requisition,
        summary: summary::write(&record)?,
        data: record.data,
        ..row
    })
}

/// Checks the fields that rules read in more than one shape.
fn check_others(kind: &str, data: &Value, patient: Uuid) -> Result<()> {
    let names_a_patient = is_among(data["subject"].ref_type(), &["patient", "person"]);
    ensure!(
        !names_a_patient || data["subject"].ref_id().is_none_or(|id| id == patient),
        "data.subject: is another patient than patient_id"
    );
    let names_a_method = |field: &&str| !is_nothing(&data[field]);
    if let Some(field) = ["inform_with", "authorize_with"].into_iter().find(names_a_method) {
        // Otherwise the SMS would go to the default method, which the patient did not choose.
        ensure!(chosen_method(data).is_some(), "data.{field}: the id of an authentication method is required");
    }
    if kind == kind::COMPOSITION.name {
        for field in ["type", "category"] {
            let is_readable = is_nothing(&data[field]) || data[field].is_string() || !data[field].code().is_empty();
            ensure!(is_readable, "data.{field}: a code or a concept is required");
        }
    }
    Ok(())
}
