//! The sandbox's stand-ins for the registries of persons and staff.

use medevents::sandbox::{
    Chart,
    world::{CLINIC, DOCTOR, SPECIALIST},
};

use super::sandbox::Sandbox;
use crate::support::*;

fn ids(sender: &str, path: &str) -> Vec<Value> {
    Sandbox::shared().get(sender, path).data(200).as_array().unwrap().iter().map(|item| item["id"].clone()).collect()
}

#[test]
fn a_person_is_found_by_names_and_birth_date_and_by_nothing_less() {
    let (sandbox, patient) = (Sandbox::shared(), json!(Chart::DOCUMENTED.patient()));
    let data =
        sandbox.get("specialist", &format!("/api/v2/persons/{}/personal_data", Chart::DOCUMENTED.patient())).data(200);
    let name = json!({"language": "uk", "first_name": "Ганна", "second_name": "Іванівна", "last_name": "Пісочниченко", "no_last_name": false});
    assert_eq!(json!([data["names"], data["gender"], data["birth_date"]]), json!([[name], "FEMALE", "1980-05-17"]));
    assert_eq!(data["phones"], json!([{"type": "MOBILE", "number": "+380000000001"}]));

    let path = |first_name: &str, more: &str| {
        format!("/api/v2/persons?first_name={first_name}&last_name=пісочниченко&birth_date=1980-05-17&{more}")
    };
    let (tax_id, document) = (data["tax_id"].as_str().unwrap(), data["documents"][0]["number"].as_str().unwrap());
    for (name, right, wrong) in [
        ("second_name", "ІВАНІВНА", "Петрівна"),
        ("tax_id", tax_id, "1111111111"),
        ("phone_number", "%2B380000000001", "%2B380000000002"),
        ("document_type", "NATIONAL_ID", "PASSPORT"),
        ("document_number", document, "111111111"),
        ("language", "uk", "en"),
    ] {
        let found = [right, wrong].map(|value| ids("specialist", &path("Ганна", &format!("{name}={value}"))));
        assert_eq!(json!(found), json!([[patient], []]), "{name}");
    }
    let found = sandbox.get("specialist", &path("Ганна", "")).data(200)[0].take();
    assert_eq!(
        Vec::from_iter(found.as_object().unwrap().keys()),
        ["birth_country", "birth_date", "birth_settlement", "gender", "id", "names"]
    );
    // Another birth date, a preperson, and an inactive person.
    for path in [path("Ганна", "").replace("-17", "-18"), path("Гліб", ""), path("Дарина", "")] {
        assert_eq!(ids("specialist", &path), Vec::<Value>::new(), "{path}");
    }
    let vague = sandbox.get("specialist", "/api/v2/persons?first_name=Ганна&last_name=Пісочниченко");
    vague.assert_refused(422, "a person is searched for by their names and birth date").assert_entry("birth_date");
}

#[test]
fn a_persons_confidants_and_declaration_are_listed() {
    let of = |number, list| {
        Sandbox::shared().get("doctor", &format!("/api/persons/{}/{list}", Chart(number).patient())).data(200)
    };
    let confidant = of(3, "confidant_person_relationships")[0]["confidant_person"].take();
    assert_eq!(
        json!([confidant["person_id"], confidant["name"], confidant["gender"]]),
        json!([Chart(1).patient(), "Пісочниченко Ганна Іванівна", "FEMALE"])
    );
    assert_eq!(json!([of(1, "confidant_person_relationships"), of(1, "merged_persons")]), json!([[], []]));
    assert_eq!(ids("doctor", &format!("/api/declarations?person_id={}", Chart(3).patient())).len(), 1);
}

#[test]
fn each_list_holds_its_own_legal_entitys_items_and_they_refer_to_each_other() {
    let sandbox = Sandbox::shared();
    for (list, of_the_hospital) in
        [("divisions", 1), ("employees", 1), ("employee_roles", 1), ("healthcare_services", 1), ("declarations", 0)]
    {
        let first = sandbox.get("doctor", &format!("/api/{list}?page=1&page_size=300")).data(200)[0].take();
        let item = format!("/api/{list}/{}", first["id"].as_str().unwrap());
        // Other tests add patients, and with them declarations.
        let steady = |item| patched(item, json!({"party": {"declaration_count": null}}));
        assert_eq!(steady(sandbox.get("doctor", &item).data(200)), steady(first));
        sandbox.get("specialist", &item).assert_refused(404, "not found");
        assert_eq!(ids("specialist", &format!("/api/{list}")).len(), of_the_hospital, "{list}");
    }
    for list in ["employee_requests?edrpou=1", "equipment"] {
        assert_eq!(ids("doctor", &format!("/api/{list}")), Vec::<Value>::new());
    }

    let doctor =
        format!("/api/employees?legal_entity_id={CLINIC}&tax_id={}&no_tax_id=false&status=APPROVED", DOCTOR.tax_id());
    assert_eq!(ids("doctor", &doctor), [json!(DOCTOR.employee())]);
    let role =
        sandbox.get("doctor", &format!("/api/employee_roles/?employee_id={}", DOCTOR.employee())).data(200)[0].take();
    let service =
        sandbox.get("doctor", &format!("/api/healthcare_services/{}", role["healthcare_service_id"].as_str().unwrap()));
    assert_eq!(ids("doctor", "/api/divisions"), [service.data(200)["division_id"].take()]);
    let declarations =
        |member: uuid::Uuid| sandbox.get("doctor", &format!("/api/declarations?employee_id={member}")).data(200);
    assert_eq!(declarations(DOCTOR.employee())[0]["person"]["first_name"], "Ганна");
    assert_eq!(declarations(SPECIALIST.employee()), json!([]));
    sandbox.get("expired", "/api/divisions").assert_refused(401, "Invalid access token");
}
