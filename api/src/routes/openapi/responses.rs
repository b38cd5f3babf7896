//! What a route may answer.

use medevents_medical::{Body, access::ShortList, records::kind};
use serde_json::{Map, Value, json};

use super::{list, named, object, schemas};
use crate::routes::route::{Access, Gives, Route};

const ERRORS: &[(u16, &str)] = &[
    (400, "The JSON or the `Idempotency-Key` is malformed."),
    (401, "The token is missing, unknown or expired."),
    (403, "The token lacks the scope, the user's party is blocked, or the record is closed to the caller."),
    (404, "There is no such patient, record or job."),
    (408, "The body did not arrive in time."),
    (409, "A rule refuses the request in the record's or the patient's present state."),
    (413, "The body is too large."),
    (415, "The body is not `application/json` in UTF-8."),
    (422, "The request is not valid. `error.invalid`, if present, says where."),
    (
        429,
        "The legal entity has too many pending jobs, or the user has searched for too many numbers in vain. Try again later.",
    ),
    (500, "Our own fault."),
    (503, "A service that we need is away. Try again after `Retry-After` seconds."),
];

pub fn errors() -> Map<String, Value> {
    let response = |description| answer(description, named("ErrorAnswer"));
    ERRORS.iter().map(|(status, description)| (format!("Error{status}"), response(description))).collect()
}

pub fn of(route: &Route) -> Value {
    let reference =
        |status: u16| (status.to_string(), json!({"$ref": format!("#/components/responses/Error{status}")}));
    let successes = successes(route).into_iter().map(|(status, response)| (status.to_string(), response));
    successes.chain(refusals(route).into_iter().map(reference)).collect()
}

fn successes(route: &Route) -> Vec<(u16, Value)> {
    let with_data = |data| object(json!({"meta": named("Meta"), "data": data}), json!({}));
    let page = |item| object(json!({"meta": named("Meta"), "data": list(item), "paging": named("Paging")}), json!({}));
    let job_as = |schema, description| {
        let mut job = answer(description, with_data(named(schema)));
        job["headers"]["Content-Location"] =
            json!({"description": "The job's link, `/jobs/{id}`.", "schema": {"type": "string"}});
        job
    };
    let job = |description| job_as("Job", description);
    let linked =
        (303, job_as("ProcessedJob", "The job is processed, and links to its result. There is no `Location`."));
    let schema = match route.gives {
        Gives::Job => {
            return vec![(200, job("The job is pending, has failed, or is processed with `response_data`.")), linked];
        }
        Gives::NewJob(_) => {
            let known = "The same request is pending already; or, with `Prefer: wait`, the job has failed or is processed with `response_data`.";
            return vec![(202, job_as("PendingJob", "The job is stored, and will run.")), (200, job(known)), linked];
        }
        Gives::Created(name) => return vec![(201, answer("It is made.", with_data(named(name))))],
        Gives::Issued(name) => return vec![(202, answer("It is issued, and no job is made.", with_data(named(name))))],
        Gives::Page => {
            return vec![(
                200,
                json!({"description": "A page to print.", "content": {"text/html": {"schema": {"type": "string"}}}}),
            )];
        }
        Gives::SignedBody => return vec![(200, answer("The body to send to a signed route.", named("SignedBody")))],
        Gives::One(name) => with_data(named(name)),
        Gives::List(name) if route.page_limit.is_some() => page(named(name)),
        Gives::List(name) => with_data(list(named(name))),
        Gives::Records(of) => page(named(&of.entity_type())),
        Gives::ShortList(ShortList { fields, .. }) => {
            let properties: Value = fields.iter().map(|name| (*name, json!({}))).collect();
            page(json!({"type": "object", "properties": properties, "required": ["id"], "additionalProperties": false}))
        }
        Gives::Record(of) if [kind::DEVICE_REQUEST, kind::CARE_PLAN].contains(&of) => object(
            json!({"meta": named("Meta"), "data": named(&of.entity_type())}),
            json!({"urgent": schemas::urgent(of)}),
        ),
        Gives::Record(of) => with_data(named(&of.entity_type())),
    };
    vec![(200, answer("Success.", schema))]
}

fn refusals(route: &Route) -> Vec<u16> {
    const OF_A_BODY: &[u16] = &[400, 408, 413, 415, 422];
    let of_access: &[u16] = match route.access {
        Access::Open => &[],
        Access::AnyToken => &[401, 404],
        Access::Scope(_) => &[401, 403, 404],
    };
    let own = match route.gives {
        Gives::NewJob(Body::Ignored) => vec![400, 422, 429],
        Gives::NewJob(_) => [OF_A_BODY, &[429]].concat(),
        Gives::Created(_) | Gives::SignedBody => OF_A_BODY.to_vec(),
        _ if route.may_conflict => vec![409, 422],
        _ if route.takes.is_some() => [OF_A_BODY, &[409]].concat(),
        _ => vec![422],
    };
    let of_guessing: &[u16] = if route.name.ends_with(".find") { &[429] } else { &[] };
    [of_access, &own, of_guessing, &[500, 503]].concat()
}

fn answer(description: &str, schema: Value) -> Value {
    json!({"description": description, "content": {"application/json": {"schema": schema}}})
}
