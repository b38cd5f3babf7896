//! Which groups of sensitive codes and services a record falls into.

use serde_json::Value;
use uuid::Uuid;

use crate::{
    json::{Coding, Shapes},
    medical::{
        records::Record,
        registry::{Catalog, ForbiddenGroup},
    },
};

/// The ids of the active groups that match.
pub fn of(catalog: &Catalog, record: &Record) -> Vec<Uuid> {
    if catalog.forbidden_groups.is_empty() {
        return Vec::new();
    }
    let fields = telling_fields(record);
    let codings: Vec<_> = fields.iter().flat_map(|field| field.codings()).collect();
    let services: Vec<_> = fields.iter().flat_map(|field| field.one_or_many()).filter_map(Value::ref_id).collect();
    let groups = catalog.forbidden_groups.values();
    groups
        .filter(|group| group.is_active && matches(catalog, group, &codings, &services))
        .map(|group| group.id)
        .collect()
}

/// Each holds concepts, or references to services and service groups.
fn telling_fields(record: &Record) -> Vec<&Value> {
    let data = &record.data;
    match record.kind.name {
        "episode_of_care" => {
            let active = data["diagnoses_history"].items().iter().filter(|entry| entry["is_active"] != false);
            active
                .map(|entry| &entry["diagnoses"])
                .chain([&data["current_diagnoses"]])
                .flat_map(|list| each(list, "code"))
                .collect()
        }
        "encounter" => each(&data["diagnoses"], "code")
            .chain([&data["actions"], &data["reasons"], &data["action_references"]])
            .collect(),
        "condition" => each(&data["evidences"], "codes").chain([&data["code"]]).collect(),
        "diagnostic_report" => vec![&data["code"], &data["conclusion_code"]],
        "care_plan" => vec![&data["addresses"]],
        "activity" => vec![&data["detail"]["reason_code"], &data["detail"]["product_reference"]],
        _ => vec![&data["code"]],
    }
}

fn each<'a>(list: &'a Value, field: &'a str) -> impl Iterator<Item = &'a Value> {
    list.one_or_many().iter().map(move |item| &item[field])
}

fn matches(catalog: &Catalog, group: &ForbiddenGroup, codings: &[Coding], services: &[Uuid]) -> bool {
    let through_service_group = |service: &Uuid| {
        let listed = group.service_group_ids.iter().filter_map(|id| catalog.service_groups.get(id));
        group.service_group_ids.contains(service)
            || listed.into_iter().any(|listed| listed.service_ids.contains(service))
    };
    codings.iter().any(|coding| group.codes.contains(coding))
        || services.iter().any(|service| group.service_ids.contains(service) || through_service_group(service))
}
