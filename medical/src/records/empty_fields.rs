//! The optional fields that a record shows even when it has nothing in them, because clients read them without looking first.
//! They are those of the official shapes and their examples, and the alternatives to them, apart from the `value_…` ones.

use serde_json::{Value, json};

/// For each kind, paths that are separated by spaces. `[]` marks a list, and a dot goes into an object or into each item.
#[rustfmt::skip]
const TABLE: &[(&str, &str)] = &[
    ("episode_of_care", "status_reason closing_summary explanatory_letter period.end status_history[].status_reason \
        current_diagnoses[].rank diagnoses_history[].diagnoses[].rank"),
    ("encounter", "origin_episode incoming_referral paper_referral priority reasons[] diagnoses[].rank actions[] action_references[] \
        division prescriptions supporting_info[] hospitalization participant[] cancellation_reason explanatory_letter"),
    ("condition", "asserter report_origin severity body_sites[] asserted_date stage evidences[].codes[] evidences[].details[] \
        explanatory_letter"),
    ("observation", "diagnostic_report context effective_date_time effective_period performer report_origin interpretation comment \
        body_site method reference_ranges[] components[].interpretation components[].reference_ranges[] reaction_on specimen device \
        explanatory_letter"),
    ("allergy_intolerance", "asserter report_origin last_occurrence explanatory_letter"),
    ("immunization", "performer report_origin manufacturer lot_number expiration_date site route dose_quantity.unit explanation \
        reactions[] vaccination_protocols[].dose_sequence vaccination_protocols[].description vaccination_protocols[].authority \
        vaccination_protocols[].series vaccination_protocols[].series_doses explanatory_letter"),
    ("risk_assessment", "method basis reason_references[] reason_codes[] predictions[] mitigation comment explanatory_letter"),
    ("device", "identifier[] definition serial_number parent property[] lot_number manufacturer manufacture_date expiration_date \
        model_number note status_reason explanatory_letter"),
    ("device_association", "body_site association_date status_reason explanatory_letter"),
    ("detected_issue", "code identified_date_time implicated detail based_on status_reason explanatory_letter"),
    ("medication_statement", "based_on asserter report_origin effective_period note dosage explanatory_letter"),
    ("medication_administration", "part_of[] status_reason reason_references[] request note explanatory_letter"),
    ("clinical_impression", "description effective_date_time effective_period previous problems[] summary findings[].basis \
        supporting_info[] note explanatory_letter"),
    ("diagnostic_report", "based_on paper_referral effective_date_time effective_period conclusion conclusion_code specimens[] \
        used_references[] encounter origin_episode division performer report_origin results_interpreter cancellation_reason \
        explanatory_letter"),
    ("procedure", "based_on paper_referral status_reason performed_date_time performed_period performer report_origin division \
        reason_references[] used_references[] outcome note encounter origin_episode complication_details[] used_codes[] focal_device \
        explanatory_letter"),
    ("specimen", "condition note parent[] request[] context received_time status_reason collection.duration collection.method \
        collection.body_site collection.fasting_status_codeable_concept collection.procedure container[].description \
        container[].additive_codeable_concept"),
    ("device_dispense", "based_on performer external_performer external_provider location when_handed_over note \
        performer_legal_entity program payment_id payment_amount part_of encounter supporting_info[] status_reason \
        details[].program_device details[].sell_price details[].discount_amount details[].reimbursement_amount"),
    ("device_request", "quantity remaining_quantity code code_reference reason[] based_on[] priority parameter[] performer \
        supporting_info[] status_reason program dispense_valid_to note inform_with"),
    ("service_request", "program program_processing_status program_processing_status_history[] program_service priority based_on[] \
        status_history[].status_reason occurrence_date_time occurrence_period reason_reference[] supporting_info[] note \
        patient_instruction permitted_resources[] used_by_employee used_by_legal_entity used_by_employee_history[] \
        used_by_legal_entity_history[] completed_with performer location_reference performer_type quantity remaining_quantity \
        status_reason specimens[] focus[] inform_with"),
    ("care_plan", "based_on part_of description period.end supporting_info[] note contributor[] inform_with \
        status_history[].status_reason"),
    ("activity", "outcome_reference[] outcome_codeable_concept[] detail.product_reference detail.product_codeable_concept \
        detail.reason_code[] detail.reason_reference[] detail.goal[] detail.quantity detail.remaining_quantity \
        detail.remaining_quantity_type detail.scheduled_timing detail.scheduled_period detail.scheduled_string detail.location \
        detail.performer detail.daily_amount detail.description detail.program detail.status_reason"),
    ("composition", "extension[] relates_to[] event[] status_reason explanatory_letter inform_with"),
    ("approval", "granted_resources[] granted_resource_types[] reason created_by authorize_with"),
];

/// Adds each field that `record` lacks, as null or as an empty list.
pub fn add_empty_fields(kind: &str, record: &mut Value) {
    let paths = TABLE.iter().filter(|(of, _)| *of == kind).flat_map(|(_, paths)| paths.split(' '));
    paths.for_each(|path| add(record, path));
}

fn add(outer: &mut Value, path: &str) {
    let (step, rest) = path.split_once('.').unwrap_or((path, ""));
    let name = step.trim_end_matches("[]");
    let Some(field) = outer.as_object_mut().map(|fields| fields.entry(name).or_insert(Value::Null)) else { return };
    match field {
        Value::Null if name != step => *field = json!([]),
        _ if rest.is_empty() => {}
        Value::Array(items) => items.iter_mut().for_each(|item| add(item, rest)),
        _ => add(field, rest),
    }
}
