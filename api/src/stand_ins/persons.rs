//! Finding a person, their personal data and their confidants.

use medevents_medical::{
    access::Ground,
    base::{
        json::Shapes,
        phone::international,
        refusal::{Refusal, Violation, invalid, require},
        spelling::same_word,
        time::{Timestamp, parse_day},
    },
    registry::{AuthenticationMethod, PartyChecks},
};
use serde::Deserialize;
use serde_json::{Value, json};

use super::{made_up, registries::Registries};
use crate::{
    http::{Answer, Call, PAGE_LIMIT, Query, Reply},
    routes::route::{Filter, Route},
};

const REQUIRED: [&str; 3] = ["first_name", "last_name", "birth_date"];
const OPTIONAL: [&str; 6] = ["second_name", "tax_id", "phone_number", "document_type", "document_number", "language"];
/// The fields of a search's result. It tells no more than is needed to tell namesakes apart.
const FOUND: [&str; 6] = ["id", "names", "birth_date", "birth_country", "birth_settlement", "gender"];

pub fn routes() -> [Route; 4] {
    let filters = REQUIRED.into_iter().chain(OPTIONAL).map(|name| (name, Filter::Text));
    [
        Route::get("/api/v2/persons", search).filters(filters).paged(PAGE_LIMIT),
        Route::get("/api/v2/persons/{patient_id}/personal_data", personal_data).named("person.personal_data", ""),
        Route::get("/api/persons/{patient_id}/confidant_person_relationships", confidants)
            .named("person.confidants", ""),
        Route::get("/api/persons/{patient_id}/merged_persons", merged_persons).paged(PAGE_LIMIT),
    ]
}

/// All but the phones.
pub fn shown(person: &Value) -> Value {
    let id = &person["id"];
    let name = json!({
        "language": "uk", "first_name": person["first_name"], "second_name": person["second_name"], "last_name": person["last_name"],
        "no_last_name": person["last_name"].is_null(),
    });
    json!({
        "id": id, "names": [name], "gender": person["gender"], "birth_date": made_up::day(&person["birth_date"], None), "death_date": null,
        "birth_country": "Україна", "birth_settlement": made_up::SETTLEMENT, "tax_id": made_up::number(id, 10), "no_tax_id": false,
        "unzr": null, "email": null, "secret": "пісочниця", "preferred_way_communication": null, "addresses": made_up::addresses(),
        "documents": made_up::documents(id), "verification_status": person["verification_status"].as_str().unwrap_or("VERIFICATION_NEEDED"),
        "emergency_contact": {"first_name": "Марія", "second_name": null, "last_name": "Умовна", "phones": made_up::phones()},
    })
}

fn with_phones(registries: &Registries, person: &Value, at: Timestamp) -> Value {
    let methods = registries.with("authentication_method", "person_id", &person["id"]);
    let methods = methods.filter_map(|it| AuthenticationMethod::deserialize(&it.data).ok());
    let numbers = methods.filter(|it| it.is_active_at(at)).filter_map(|it| international(&it.phone_number?));
    let mut shown = shown(person);
    shown["phones"] = numbers.map(|number| json!({"type": "MOBILE", "number": number})).collect();
    shown
}

async fn search(call: Call) -> Answer {
    call.admit(Some("person:read"), PartyChecks::Alive).await?;
    let (query, services) = (call.query(), &call.app.services);
    let missing = REQUIRED.into_iter().filter(|name| query.text(name).is_none());
    let missing = Vec::from_iter(
        missing.map(|name| Violation::new(name, "required", "a person is searched for by their names and birth date")),
    );
    require(missing.is_empty(), || Refusal::listing(missing))?;
    let born = query.text("birth_date").and_then(parse_day).ok_or_else(|| invalid("birth_date", "expected a date"))?;

    let registries = services.db.run(async |db| Registries::read(db, &services.keys).await).await?;
    let persons = registries.all("person").iter().map(|it| &it.data);
    let active = persons.filter(|it| same_word(it["status"].text(), "active") && it["preperson"] != true);
    let has_names =
        |person: &&Value| ["first_name", "second_name", "last_name"].iter().all(|name| is(&query, name, &person[name]));
    let namesakes = active.filter(has_names).map(|person| with_phones(&registries, person, chrono::Utc::now()));
    let found = namesakes.filter(|person| person["birth_date"] == json!(born) && has_the_rest(&query, person));
    Ok(query.page(found.map(|person| FOUND.iter().map(|field| (*field, person[field].clone())).collect()))?)
}

/// True if the parameter is not given.
fn is(query: &Query, name: &str, value: &Value) -> bool {
    query.text(name).is_none_or(|given| same_word(given, value.text()))
}

fn has_the_rest(query: &Query, person: &Value) -> bool {
    let has_phone = |given| {
        international(given).is_some_and(|given| person["phones"].items().iter().any(|it| it["number"] == given))
    };
    let document = &person["documents"][0];
    query.text("phone_number").is_none_or(has_phone)
        && is(query, "tax_id", &person["tax_id"])
        && is(query, "language", &person["names"][0]["language"])
        && is(query, "document_type", &document["type"])
        && is(query, "document_number", &document["number"])
}

async fn personal_data(call: Call) -> Answer {
    call.read_or("Person not found", "personal_data:read", async |facts, reading| {
        let registries = Registries::read(reading.database, facts.keys).await?;
        let person = registries.data("person", &json!(facts.patient.person.id));
        Ok((Reply::ok(with_phones(&registries, person, facts.now.0)), [Ground::Scope].into()))
    })
    .await
}

async fn confidants(call: Call) -> Answer {
    call.read_or("Person not found", "confidant_person_relationship:read", async |facts, reading| {
        let (registries, id) = (Registries::read(reading.database, facts.keys).await?, json!(facts.patient.person.id));
        let relationships = registries.with("confidant_relationship", "person_id", &id).map(|it| &it.data);
        let shown = relationships.filter(|it| it["is_active"] != false).map(|it| {
            let person = with_phones(&registries, registries.data("person", &it["confidant_person_id"]), facts.now.0);
            let names = ["last_name", "first_name", "second_name"].map(|name| person["names"][0][name].text());
            json!({
                "id": it["id"], "active_to": made_up::day(&it["active_to"], None), "documents_relationship": [],
                "relationship_verification_details": it.only("verification_status verification_reason"),
                "confidant_person": {
                    "person_id": it["confidant_person_id"], "name": names.join(" ").trim(), "gender": person["gender"], "tax_id": person["tax_id"],
                    "no_tax_id": false, "unzr": null, "documents_person": person["documents"], "phones": person["phones"],
                },
            })
        });
        Ok((Reply::ok(shown.collect::<Value>()), [Ground::Scope].into()))
    })
    .await
}

/// No import can merge persons.
async fn merged_persons(call: Call) -> Answer {
    call.admit(Some("person:read"), PartyChecks::Alive).await?;
    Ok(call.query().page(Vec::new())?)
}
