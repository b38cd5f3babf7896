//! The members that say what was done, given or taken.

use super::parts::*;
use crate::base::schema::{
    Field,
    Schema::{Boolean, DateTime, Moment, NotNegative, Number, Positive, Text},
    at_most_one, list, object, one_or_list, optional, reference, required,
};

pub fn procedure() -> Vec<Field> {
    let focal_device = [
        optional("action", code_of("procedure_focal_device_actions")),
        required("manipulated", reference(&["device"])),
    ];
    let own = [
        status(&["completed", "not_done"]),
        optional("status_reason", code_of("eHealth/procedure_status_reasons")),
        required("category", code_of("eHealth/procedure_categories")),
        required("managing_organization", reference(&["legal_entity"])),
        links("reason_references", &["condition", "observation"]),
        optional("outcome", code_of("eHealth/procedure_outcomes")),
        links("complication_details", &["condition"]),
        optional("used_codes", list(code_of("eHealth/assistive_products"))),
        optional("focal_device", one_or_list(object(focal_device))),
        text("note"),
    ];
    let performed = at_most_one([("performed_date_time", DateTime), ("performed_period", closed_period())]);
    with(own, with(service(), performed))
}

pub fn immunization() -> Vec<Field> {
    let explanation = at_most_one([
        ("reasons", list(code_of("eHealth/reason_explanations"))),
        ("reasons_not_given", one_or_list(code_of("eHealth/reason_not_given_explanations"))),
    ]);
    let protocol = [
        required("target_diseases", at_least_one(code_of("eHealth/vaccination_target_diseases"))),
        optional("authority", code_of("eHealth/vaccination_authorities")),
        optional("dose_sequence", COUNT),
        optional("series_doses", COUNT),
        text("series"),
        text("description"),
    ];
    vec![
        status(&["completed"]),
        required("not_given", Boolean),
        required("vaccine_code", code_of("eHealth/vaccine_codes")),
        required("date", DateTime),
        text("manufacturer"),
        text("lot_number"),
        optional("expiration_date", Moment),
        optional("site", code_of("eHealth/immunization_body_sites")),
        optional("route", code_of("eHealth/vaccination_routes")),
        optional("dose_quantity", loose_amount(Positive(&Number), "eHealth/immunization_dosage_units")),
        optional("explanation", object(explanation)),
        optional("vaccination_protocols", list(object(protocol))),
    ]
}

pub fn medication_statement() -> Vec<Field> {
    vec![
        required("status", Text),
        required("medication_code", code_of("eHealth/medical_statement_medications")),
        required("asserted_date", DateTime),
        link("based_on", &["medication_request"]),
        text("effective_period"),
        text("dosage"),
        text("note"),
    ]
}

pub fn medication_administration() -> Vec<Field> {
    let dose = || loose_amount(Positive(&Number), UCUM);
    let dosage = [
        text("text"),
        optional("site", code_of("eHealth/SNOMED/anatomical_structure_administration_site_codes")),
        optional("route", code_of("eHealth/SNOMED/route_codes")),
        optional("method", code_of("eHealth/SNOMED/administration_methods")),
        optional("dose", dose()),
    ];
    let rate = at_most_one([("rate_ratio", ratio(dose())), ("rate_quantity", dose())]);
    vec![
        status(&["completed"]),
        required("category", code_of("eHealth/SNOMED/medication_administration_categories")),
        required("medication", reference(&["medication"])),
        required("performed_date_time", DateTime),
        required("dosage", at_least_one(object(with(dosage, rate)))),
        links("part_of", &["procedure", "medication_administration"]),
        links("reason_references", &["condition", "observation", "diagnostic_report"]),
        link("request", &["medication_request"]),
        text("note"),
    ]
}

pub fn specimen() -> Vec<Field> {
    let some = || amount(Positive(&Number), UCUM);
    let collection = [
        required("collector", reference(&["employee", "patient"])),
        required("quantity", some()),
        optional("duration", amount(NotNegative, UCUM)),
        optional("method", code_of("specimen_collection_methods")),
        optional("body_site", code_of("eHealth/body_sites")),
        optional("fasting_status_codeable_concept", code_of("fasting_statuses")),
        link("procedure", &["procedure"]),
    ];
    let collected = at_most_one([("collected_date_time", DateTime), ("collected_period", period())]);
    let container = [
        required("identifier", Text),
        required("type", code_of("specimen_container_types")),
        required("capacity", some()),
        required("specimen_quantity", some()),
        optional("additive_codeable_concept", code_of("specimen_container_additives")),
        text("description"),
    ];
    vec![
        status(&["available", "unavailable"]),
        optional("status_reason", code_of("specimen_invalidate_reasons")),
        required("type", code_of("specimen_types")),
        optional("condition", code_of("specimen_conditions")),
        required("managing_organization", reference(&["legal_entity"])),
        required("collection", object(with(collection, collected))),
        required("container", at_least_one(object(container))),
        optional("received_time", DateTime),
        links("parent", &["specimen"]),
        links("request", &["service_request"]),
        text("note"),
    ]
}
