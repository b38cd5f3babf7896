//! `/openapi.json` tells the truth, and `/docs` needs no network.

use medevents_medical::base::json::walk;
use reqwest::Method;

use super::{
    json_schema::{conforms, resolved},
    sandbox::Sandbox,
};
use crate::support::*;

fn document() -> Value {
    Answer::to(App::shared().request(Method::GET, "/openapi.json")).body
}

fn operations(document: &Value) -> Vec<(Method, &str, &Value)> {
    let paths = document["paths"].as_object().unwrap().iter();
    let of_path =
        paths.flat_map(|(path, item)| item.as_object().unwrap().iter().map(move |operation| (path, operation)));
    of_path
        .map(|(path, (method, operation))| (method.to_uppercase().parse().unwrap(), path.as_str(), operation))
        .collect()
}

/// Each parameter is filled with its example, or else with `other_id`.
fn example_url(path: &str, operation: &Value, other_id: &str) -> String {
    operation["parameters"].as_array().unwrap().iter().fold(path.to_owned(), |url, parameter| {
        if parameter["in"] == "query" && parameter["required"] == true {
            return format!("{url}?{}={}", parameter["name"].as_str().unwrap(), parameter["example"].as_str().unwrap());
        }
        url.replace(
            &format!("{{{}}}", parameter["name"].as_str().unwrap()),
            parameter["example"].as_str().unwrap_or(other_id),
        )
    })
}

#[track_caller]
fn assert_described(document: &Value, operation: &Value, answer: &Answer) {
    let response = resolved(document, &operation["responses"][answer.status.to_string()]);
    if response["content"]["text/html"].is_object() {
        return assert_eq!(answer.headers["content-type"], "text/html; charset=utf-8");
    }
    let schema = &response["content"]["application/json"]["schema"];
    assert!(
        schema.is_object() && conforms(document, schema, &answer.body),
        "{}: {}",
        operation["operationId"],
        answer.body
    );
}

#[test]
fn every_reference_resolves_and_every_example_fits_its_schema() {
    let document = document();
    assert_eq!(document["openapi"], "3.1.0");
    walk(&mut document.clone(), &mut |value| {
        assert_eq!(resolved(&document, value).is_object(), value.is_object());
        for example in value["examples"].as_array().into_iter().flatten() {
            assert!(conforms(&document, value, example), "{example}");
        }
    });
    assert!(!conforms(&document, &document["components"]["schemas"]["Job"], &json!({"status": "pending"})));
}

#[test]
fn each_operation_demands_the_scope_that_it_names() {
    let (document, mut world) = (document(), World::new());
    world.edit("doctor token", json!({"scope": ""}));
    let operations = operations(&document);
    assert!(operations.len() > 40);
    for (method, path, operation) in operations {
        let url = example_url(path, operation, &world.id("nothing").to_string());
        let answer = Answer::to(world.doctor().request(method.clone(), &url));
        assert_described(&document, operation, &answer);
        match operation["security"][0]["token"][0].as_str() {
            Some(scope) => drop(answer.assert_refused(
                403,
                &format!("Your scope does not allow to access this resource. Missing allowances: {scope}"),
            )),
            None => assert_ne!(answer.status, 403, "{path}"),
        }
        let is_open = Answer::to(world.app.request(method, &url)).status == 200;
        assert_eq!(is_open, operation["security"] == json!([]), "{path}");
    }
}

#[test]
fn every_example_works_in_the_sandbox_and_is_answered_as_described() {
    let sandbox = &Sandbox::start(&scratch("examples"), &[]);
    let document = sandbox.get("doctor", "/openapi.json").body;
    // Those that end a record come after those that use it.
    let (driving, mut writes): (Vec<_>, Vec<_>) = operations(&document)
        .into_iter()
        .partition(|(method, path, _)| method == Method::POST && path.contains("/sandbox/"));
    writes.sort_by_key(|(.., operation)| {
        ["complete", "revoke", "mark_in_error", "close", "cancel"]
            .iter()
            .position(|it| operation["operationId"].as_str().unwrap().ends_with(it))
    });
    let mut sent = 0;
    for (method, path, operation) in writes {
        let body = match &operation["requestBody"]["content"]["application/json"]["example"] {
            Value::Null
                if method != Method::GET
                    && ["/device_requests/", "/compositions/", "/service_requests/"]
                        .iter()
                        .any(|it| path.contains(it)) =>
            {
                json!({})
            }
            Value::Null => continue,
            plain => plain.clone(),
        };
        let description = operation["description"].as_str().unwrap();
        let sender = ["specialist", "pharmacist"].into_iter().find(|it| description.contains(it)).unwrap_or("doctor");
        let submit = || sandbox.submit(sender, method.clone(), &example_url(path, operation, ""), &body);
        let answer = submit();
        assert_described(&document, operation, &answer);
        if path.ends_with("qualify") {
            assert_eq!(answer.data(200)[0]["status"], "VALID");
        } else if answer.assert_processed()["response_data"].is_null()
            && !path.ends_with("/resend")
            && !["episode_update", "service_request_use", "service_request_process"]
                .iter()
                .any(|it| operation["operationId"] == *it)
        {
            let repeated = submit();
            assert!(matches!(repeated.body["data"]["status_code"].as_u64(), Some(409 | 422)), "{}", repeated.body);
            assert_described(&document, operation, &repeated);
        }
        sent += 1;
    }
    assert_eq!(sent, 49);

    let statuses = driving.into_iter().map(|(method, path, operation)| {
        let examples = &operation["requestBody"]["content"]["application/json"]["examples"];
        let body = examples.pointer("/create-device-request/value").cloned().unwrap_or(json!({}));
        let answer = sandbox.submit("doctor", method, &example_url(path, operation, ""), &body);
        assert_described(&document, operation, &answer);
        answer.status
    });
    assert_eq!(Vec::from_iter(statuses), [200, 409, 201, 200]);

    for (_, path, operation) in operations(&document).into_iter().filter(|(method, ..)| method == Method::GET) {
        let answer = sandbox.get("doctor", &example_url(path, operation, "none"));
        assert_described(&document, operation, &answer);
        let success = if path.ends_with("/composition_title") { 202 } else { 200 };
        assert_eq!(answer.status, if path.contains("/jobs/") { 404 } else { success }, "{path}: {}", answer.body);
    }
}

#[test]
fn the_viewer_and_all_it_loads_come_from_the_binary() {
    let get = |path: &str| App::shared().request(Method::GET, path).send().unwrap().error_for_status().unwrap();
    let page = get("/docs").text().unwrap();
    let loaded: Vec<_> = page.split('"').filter(|part| part.ends_with(".js") || part.ends_with(".css")).collect();
    assert_eq!(loaded.len(), 3);
    for path in loaded {
        let (expected_type, mark) =
            if path.ends_with(".js") { ("text/javascript", "SwaggerUIBundle") } else { ("text/css", ".swagger-ui") };
        let file = get(&format!("/{path}"));
        assert!(file.headers()["content-type"].to_str().unwrap().starts_with(expected_type));
        assert!(file.text().unwrap().contains(mark), "{path}");
    }
}
