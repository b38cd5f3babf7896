//! A legal entity's divisions, staff and declarations in the official shapes. Each function is given that entity's id.

use medevents_medical::{
    base::json::{Shapes, concept},
    listings::Stored,
    registry::Employee,
};
use serde::Deserialize;
use serde_json::{Value, json};

use super::{made_up, persons, registries::Registries};

fn own<'a>(
    registries: &'a Registries,
    kind: &str,
    legal_entity: &'a Value,
) -> impl Iterator<Item = &'a Stored> + use<'a> {
    registries.with(kind, "legal_entity_id", legal_entity)
}

fn legal_entity(registries: &Registries, id: &Value) -> Value {
    let stored = registries.data("legal_entity", id);
    json!({
        "id": id, "name": stored["name"], "short_name": null, "public_name": stored["public_name"], "type": stored["type"],
        "status": stored["status"], "edrpou": made_up::number(id, 8),
    })
}

/// An import does not say where an employee works, so all work in the first division.
fn first_division(registries: &Registries, legal_entity: &Value) -> Value {
    let first = own(registries, "division", legal_entity).next().map(|it| &it.data);
    first.map_or(
        Value::Null,
        |it| json!({"id": it["id"], "name": it["name"], "status": it["status"], "legal_entity_id": legal_entity}),
    )
}

pub fn divisions(registries: &Registries, legal_entity: &Value) -> Vec<Value> {
    let shown = |Stored { data, times }: &Stored| {
        times.stamp(json!({
            "id": data["id"], "legal_entity_id": legal_entity, "name": data["name"], "status": data["status"], "type": "CLINIC",
            "addresses": made_up::addresses(), "phones": made_up::phones(), "email": "clinic@sandbox.example", "external_id": null,
            "location": null, "working_hours": null, "mountain_group": false, "dls_id": null, "dls_verified": null,
        }))
    };
    own(registries, "division", legal_entity).map(shown).collect()
}

/// One for each division.
pub fn healthcare_services(registries: &Registries, legal_entity: &Value) -> Vec<Value> {
    let shown = |Stored { data, times }: &Stored| {
        times.stamp(json!({
            "id": made_up::id(&data["id"], "healthcare service"), "division_id": data["id"], "legal_entity_id": legal_entity,
            "status": data["status"], "is_active": data["is_active"], "category": concept("HEALTHCARE_SERVICE_CATEGORIES", "MSP"), "type": null,
            "speciality_type": made_up::SPECIALITY, "providing_condition": "OUTPATIENT", "license_id": null, "comment": null,
            "coverage_area": null, "available_time": [], "not_available": [],
        }))
    };
    own(registries, "division", legal_entity).map(shown).collect()
}

pub fn employees(registries: &Registries, id: &Value) -> Vec<Value> {
    let shown = |Stored { data, times }: &Stored| {
        let party = registries.data("party", &data["party_id"]);
        let declarations =
            registries.with("declaration", "employee_id", &data["id"]).filter(|it| it.data["status"] == "active");
        let mut shown = json!({
            "id": data["id"], "status": data["status"], "is_active": data["is_active"], "employee_type": data["employee_type"],
            "position": made_up::POSITION, "start_date": made_up::day(&data["period"]["start"], Some(made_up::LONG_AGO)),
            "end_date": made_up::day(&data["period"]["end"], None), "legal_entity": legal_entity(registries, id),
            "division": first_division(registries, id),
            "party": {
                "id": party["id"], "first_name": party["first_name"], "second_name": party["second_name"], "last_name": party["last_name"],
                "tax_id": party["tax_id"], "no_tax_id": false, "verification_status": party["verification_status"], "birth_date": "1975-01-01",
                "phones": made_up::phones(), "documents": made_up::documents(&party["id"]), "declaration_count": declarations.count(),
                "declaration_limit": 1800,
            },
        });
        shown[data["employee_type"].text().to_lowercase()] = training(&data["id"]);
        times.stamp(shown)
    };
    own(registries, "employee", id).map(shown).collect()
}

fn training(employee: &Value) -> Value {
    let (number, school) = (made_up::number(employee, 6), "Вигаданий медичний університет");
    json!({
        "specialities": [{
            "speciality": made_up::SPECIALITY, "speciality_officio": true, "level": "FIRST", "qualification_type": "AWARDING",
            "attestation_name": school, "attestation_date": made_up::LONG_AGO, "certificate_number": number,
        }],
        "educations": [{
            "country": "UA", "city": made_up::SETTLEMENT, "institution_name": school, "degree": "MASTER", "speciality": "Лікувальна справа",
            "diploma_number": number, "issued_date": made_up::LONG_AGO,
        }],
        "qualifications": [], "science_degree": null,
    })
}

/// One for each doctor or specialist, in the first division's service.
pub fn employee_roles(registries: &Registries, legal_entity: &Value) -> Vec<Value> {
    let Some(division) = own(registries, "division", legal_entity).next() else { return Vec::new() };
    let shown = |Stored { data, times }: &Stored| {
        let is_active = Employee::deserialize(data).is_ok_and(|it| it.is_employed(chrono::Utc::now()));
        times.stamp(json!({
            "id": made_up::id(&data["id"], "role"), "employee_id": data["id"], "healthcare_service_id": made_up::id(&division.data["id"], "healthcare service"),
            "status": if is_active { "ACTIVE" } else { "INACTIVE" }, "is_active": is_active, "start_date": made_up::LONG_AGO, "end_date": null,
        }))
    };
    let treats = |it: &&Stored| ["DOCTOR", "SPECIALIST"].contains(&it.data["employee_type"].text());
    own(registries, "employee", legal_entity).filter(treats).map(shown).collect()
}

pub fn declarations(registries: &Registries, id: &Value) -> Vec<Value> {
    let shown = |Stored { data, times }: &Stored| {
        let (stored, employee) =
            (registries.data("person", &data["person_id"]), registries.data("employee", &data["employee_id"]));
        let (all, mut person) = (persons::shown(stored), json!({}));
        for field in ["id", "birth_date", "birth_country", "birth_settlement", "gender", "verification_status"] {
            person[field] = all[field].clone();
        }
        ["first_name", "second_name", "last_name"].into_iter().for_each(|name| person[name] = stored[name].clone());
        let (number, start) =
            (made_up::number(&data["id"], 12), made_up::day(&data["period"]["start"], Some(made_up::LONG_AGO)));
        times.stamp(json!({
            "id": data["id"], "declaration_number": format!("{}-{}-{}", &number[..4], &number[4..8], &number[8..]),
            "declaration_request_id": made_up::id(&data["id"], "request"), "status": data["status"], "scope": "family_doctor",
            "start_date": start, "signed_at": start, "end_date": made_up::day(&data["period"]["end"], Some("2999-01-01")),
            "reason": null, "reason_description": null, "person": person, "division": first_division(registries, id),
            "employee": {"id": data["employee_id"], "employee_type": employee["employee_type"], "position": made_up::POSITION},
            "legal_entity": legal_entity(registries, id),
        }))
    };
    own(registries, "declaration", id).map(shown).collect()
}
