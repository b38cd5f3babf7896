//! The named schemas. Those of requests and records are the very ones that they are checked with.

use medevents_demo::Example;
use medevents_medical::{
    OPERATIONS,
    activity::prequalify::ActivityPrequalification,
    approval::Verification,
    base::{schema::Schema, shaped::Request},
    device_dispense::qualify::Qualification,
    device_request::order::Prequalification,
    records::{Kind, kind},
    service_request::{order::ServicePrequalification, qualify::ServiceQualification},
};
use medevents_shared::store::import::record_shape;
use serde_json::{Value, json};

use super::{about, formatted, list, listings, named, object, of_type, or_null, words};
use crate::routes::submissions::SIGNED_BODY;

pub fn all() -> Value {
    let own = [requests(), envelope(), jobs(), results(), listings::schemas()].concat();
    own.into_iter().map(|(name, schema)| (name.to_owned(), schema)).chain(records()).collect()
}

type Named = Vec<(&'static str, Value)>;

fn requests() -> Named {
    let checked = |name, schema: &Schema, description| {
        let mut schema = about(description, schema.to_json_schema());
        if let Some(example) = Example::for_schema(name) {
            schema["examples"] = json!([example.documented()]);
        }
        (name, schema)
    };
    let mut verification =
        checked("Verification", Verification::cached_schema(), "The code from the SMS. An OFFLINE method needs none.");
    verification.1["properties"]["code"] = json!({"type": ["integer", "string", "null"], "examples": [1234]});
    let contents = OPERATIONS.iter().flat_map(|operation| [operation.content(), operation.unsigned_part()]).flatten();
    let others = [
        checked(
            "SignedBody",
            &SIGNED_BODY,
            "`signed_data` is base64 of a CMS SignedData with the JSON content attached.",
        ),
        checked(
            "Prequalification",
            Prequalification::cached_schema(),
            "A device request without `id`, `status` and `program`, and the programs to ask about.",
        ),
        checked(
            ActivityPrequalification::NAME,
            ActivityPrequalification::cached_schema(),
            "An activity without `id` and `program`, with `scheduled_period`, and the programs to ask about.",
        ),
        checked(
            Qualification::NAME,
            Qualification::cached_schema(),
            "Where it would be dispensed, and the programs to ask about.",
        ),
        checked(
            ServicePrequalification::NAME,
            ServicePrequalification::cached_schema(),
            "A service request without `id` and `program`, and the programs to ask about.",
        ),
        checked(ServiceQualification::NAME, ServiceQualification::cached_schema(), "The programs to ask about."),
        verification,
    ];
    contents.map(|content| checked(content.name, (content.schema)(), content.description)).chain(others).collect()
}

fn records() -> impl Iterator<Item = (String, Value)> {
    kind::ALL.iter().map(|of| {
        let description =
            "Shown with all the fields that it was imported or created with. These are the ones that rules read.";
        let mut schema = about(description, record_shape(of.name).to_json_schema());
        if let Some(example) = medevents_demo::first_of(of.name) {
            schema["examples"] = json!([example]);
        }
        (of.entity_type(), schema)
    })
}

fn envelope() -> Named {
    let (text, number) = (of_type("string"), of_type("integer"));
    let rule = object(json!({"rule": text}), json!({"description": text, "params": list(json!({}))}));
    let violation = object(
        json!({"entry_type": words(&["json_data_property", "query_parameter", "request"]), "rules": list(rule)}),
        json!({"entry": about("A path such as `$.code.coding[0].code`, or a query parameter.", text.clone())}),
    );
    let types = words(&[
        "request_malformed",
        "access_denied",
        "forbidden",
        "not_found",
        "method_not_allowed",
        "request_timeout",
        "request_conflict",
        "request_too_large",
        "content_type_invalid",
        "validation_failed",
        "too_many_requests",
        "internal_error",
    ]);
    let details = json!({
        "invalid": list(violation),
        "reason": about("Why the JSON or the signature was refused.", text.clone()),
        "paths": about("Where the signed content differs from the stored record.", list(text.clone())),
    });
    let meta = json!({"code": number, "url": text, "type": words(&["object", "list"]), "request_id": text});
    let paging = json!({"page_number": number, "page_size": number, "total_entries": number, "total_pages": number});
    vec![
        ("Meta", object(meta, json!({"idempotency_key": text}))),
        ("Paging", object(paging, json!({}))),
        ("Error", object(json!({"type": types, "message": text}), details)),
        ("ErrorAnswer", object(json!({"meta": named("Meta"), "error": named("Error")}), json!({}))),
    ]
}

fn jobs() -> Named {
    let links = list(object(json!({"entity": of_type("string"), "href": of_type("string")}), json!({})));
    let job = |status, mut always: Value, sometimes: Value| {
        always["status"] = words(&[status]);
        always["eta"] =
            about("When the job was expected to end, from the backlog that it joined.", formatted("date-time"));
        object(always, sometimes)
    };
    let error = about(
        "A bare message for 403, and otherwise an object.",
        json!({"oneOf": [named("Error"), of_type("string")]}),
    );
    let result = json!({"links": links, "response_data": named("Approval")});
    vec![
        ("PendingJob", job("pending", json!({"links": links}), json!({}))),
        ("ProcessedJob", job("processed", json!({"status_code": {"type": "integer", "const": 200}}), result)),
        (
            "FailedJob",
            job("failed", json!({"status_code": {"type": "integer", "minimum": 400}, "error": error}), json!({})),
        ),
        ("Job", json!({"oneOf": (["PendingJob", "ProcessedJob", "FailedJob"].map(named))})),
    ]
}

fn results() -> Named {
    let (text, uuid) = (of_type("string"), formatted("uuid"));
    let mut approval = record_shape("approval").to_json_schema();
    approval["properties"]["authentication_method_current"] = method("number");
    let verdict =
        json!({"program_id": uuid, "program_name": or_null(text.clone()), "status": words(&["VALID", "INVALID"])});
    let rejection = about("For a valid program it is null or, with `STRICT_RESPONSES`, absent.", or_null(text.clone()));
    let message = json!({
        "id": uuid, "channel": words(&["sms", "event"]), "job_id": or_null(uuid.clone()), "received_at": formatted("date-time"),
        "body": about("An SMS has `phone_number` and `text`. An event is a StatusChangeEvent.", of_type("object")),
    });
    let participant = object(
        json!({"id": uuid, "device_definition": of_type("object"), "reimbursement": of_type("object"), "start_date": formatted("date")}),
        json!({}),
    );
    let participants = about("Only from Qualify: the devices that the program pays for.", list(participant));
    let names = Value::from_iter(["last_name", "first_name", "second_name"].map(|it| (it, or_null(text.clone()))));
    let identity = object(json!({"gender": or_null(text.clone()), "age": or_null(of_type("integer"))}), names);
    let identity = about("Of the first two names, only the initials. A search by a specimen gives no names.", identity);
    let found = |record| json!({"allOf": [named(record), object(json!({"identity": identity}), json!({}))]});
    let servers = json!({"postgresql": words(&["up"]), "redis": words(&["up", "down"])});
    let name = about("An episode's name, if you may read the episode.", or_null(text.clone()));
    let link = object(
        json!({"identifier": object(json!({"type": of_type("object"), "value": uuid}), json!({})), "display_value": name}),
        json!({}),
    );
    let links = ["episode", "origin_episode", "diagnostic_report", "care_plan"].map(|field| (field, link.clone()));
    vec![
        ("Approval", approval),
        ("Context", about("A link that the record lacks is left out.", object(json!({}), Value::from_iter(links)))),
        ("ProgramVerdict", object(verdict, json!({"rejection_reason": rejection, "participants": participants}))),
        ("FoundDeviceRequest", found("DeviceRequest")),
        ("FoundServiceRequest", found("ServiceRequest")),
        ("FoundSpecimen", found("Specimen")),
        ("FoundCarePlan", found("ShortRecord")),
        (
            "ShortRecord",
            about("The fields of the official short form.", object(json!({"id": uuid}), json!({"status": text}))),
        ),
        (
            "Diagnosis",
            object(
                json!({"code": of_type("object")}),
                json!({"condition": of_type("object"), "role": of_type("object"), "rank": or_null(of_type("number"))}),
            ),
        ),
        ("Title", object(json!({"title": text}), json!({}))),
        ("InboxMessage", object(message, json!({}))),
        ("Health", object(json!({"status": words(&["ok"])}), servers)),
    ]
}

pub fn urgent(of: &Kind) -> Value {
    if of == kind::CARE_PLAN {
        return object(json!({}), json!({"informing_method_current": method("phone_number")}));
    }
    let code = about("Only when no SMS carries it to the patient.", of_type("string"));
    object(json!({}), json!({"authentication_method_current": method("phone_number"), "verification_code": code}))
}

fn method(phone_key: &str) -> Value {
    let phone = json!({phone_key: about("Masked.", of_type("string"))});
    or_null(object(json!({"type": words(&["OTP", "OFFLINE", "THIRD_PERSON"])}), phone))
}
