//! What happens to a snapshot's `FAILED` and `TREATED` patients.

use medevents::sandbox::{
    Chart, signed_body,
    world::{self, CLINIC, DOCTOR, Member},
};
use medevents_medical::base::json::reference;
use reqwest::Method;

use super::snapshot::{FAILED, TREATED, ended};
use crate::{faults::mis::Mis, support::*};

/// A diagnosis that no dictionary has. Each refused package holds it, where its refusal will quote it.
pub const UNKNOWN_CODE: &str = "B99.7";
/// The numbers of `FAILED`'s two copies of one order, and of the encounter that both name and nobody has imported.
pub const ORDER_COPIES: [u16; 2] = [0xa1, 0xa2];
pub const LATE_ENCOUNTER: u16 = 0xa0;
/// The numbers of `TREATED`'s records.
pub const IMMUNIZATION: u16 = 0xb4;
pub const REACTION: u16 = 0xb3;
const CANCELLED_REACTION: u16 = 0xc3;
pub const INPATIENT_PLAN: u16 = 0xd0;
pub const COLLEAGUE: &Member = &world::STAFF[3];

fn signed(mis: &Mis, method: Method, chart: Chart, path: &str, content: &str, beside: Value) -> Answer {
    let body = patched(signed_body(&mis.key, content).unwrap(), beside);
    ended(mis.request(&DOCTOR, method, chart, path).json(&body))
}

/// Its visit has the number `first`, and its encounter, condition and observation have the next three.
fn package(chart: Chart, first: u16) -> Value {
    Chart::new_package(chart.episode(), chart.id(first), [1, 2, 3].map(|next| chart.id(first + next)))
}

/// `rewrite` gives the text to sign.
fn submit(mis: &Mis, chart: Chart, package: &Value, rewrite: impl Fn(String) -> String) -> Answer {
    let visit = json!({"visit": Chart::visit_of(package)});
    signed(mis, Method::POST, chart, "encounter_package", &rewrite(package.to_string()), visit)
}

/// Imports `entries` on the way, since the faulted job needs a dictionary to be missing.
pub fn fail(app: &App, mis: &Mis, admin_token: &str, entries: Vec<Value>) {
    let is_late = |entry: &Value| entry["data"]["name"] == "eHealth/LOINC/observation_codes";
    let (late, early): (Vec<_>, Vec<_>) = entries.into_iter().partition(is_late);
    app.import(&early);
    let status_code = |job: Answer| job.body["data"]["status_code"].clone();
    assert_eq!(status_code(submit(mis, FAILED, &package(FAILED, 0xb0), |text| text)), 500);
    app.import(&late);

    let slips = [
        (r#""code":"T90""#, format!(r#""code":"{UNKNOWN_CODE}""#)),
        (r#""onset_date":"#, format!(r#""asserted_date":"{UNKNOWN_CODE}","onset_date":"#)),
        (r#""onset_date":"#, format!(r#""{UNKNOWN_CODE}":true,"onset_date":"#)),
        (r#""onset_date":"#, format!(r#""{UNKNOWN_CODE}":1,"{UNKNOWN_CODE}":2,"onset_date":"#)),
    ];
    for (right, wrong) in slips {
        let job = submit(mis, FAILED, &package(FAILED, 0xc0), |text| text.replace(right, &wrong));
        assert!(job.error().to_string().contains(UNKNOWN_CODE), "{}", job.body);
    }
    for number in ORDER_COPIES {
        let mut order = FAILED.new_device_request(FAILED.id(number));
        order["encounter"] = reference("encounter", FAILED.id(LATE_ENCOUNTER));
        let job = signed(mis, Method::POST, FAILED, "device_requests", &order.to_string(), json!({}));
        assert_eq!(job.body["data"]["status"], "failed");
    }

    // The audit log keeps the filter of a bulk retry.
    let admin = |method, path| app.request(method, path).bearer_auth(admin_token);
    let refused = Answer::to(admin(Method::GET, "/admin/api/failures")).body["refused"].take();
    let of_dictionary = |group: &&Value| group["cause"].as_str().unwrap().contains("not found in the dictionary");
    let cause = &refused.as_array().unwrap().iter().find(of_dictionary).unwrap()["full_cause"];
    let retry = json!({"state": "refused", "cause": cause, "reason": "The dictionary may have it now"});
    assert_eq!(Answer::to(admin(Method::POST, "/admin/api/jobs/retry").json(&retry)).status, 200);
    until("the retry to end", || app.count("pending_jobs") == 0);
}

pub fn treat(app: &App, mis: &Mis) {
    let (chart, doctor) = (TREATED, reference("employee", DOCTOR.employee()));
    let with_reaction = |first| {
        let mut content = package(chart, first);
        content["observations"][0]["reaction_on"] = reference("immunization", chart.id(IMMUNIZATION));
        content
    };
    let mut first = with_reaction(REACTION - 3);
    let (encounter, at) = (first["conditions"][0]["context"].clone(), first["encounter"]["period"]["start"].clone());
    first["immunizations"] = json!([{
        "id": chart.id(IMMUNIZATION), "context": encounter, "status": "completed", "not_given": false, "date": at,
        "vaccine_code": concept("eHealth/vaccine_codes", "HepAHepB"), "primary_source": true, "performer": doctor,
    }]);
    let order = chart.record(0x50);
    first["device_dispenses"] = json!([{
        "id": chart.id(0xb5), "encounter": encounter, "status": "completed", "primary_source": true, "performer": doctor,
        "location": first["encounter"]["division"], "when_handed_over": at, "based_on": reference("device_request", chart.device_request()),
        "details": [{"device_code": order["code"], "quantity": patched(order["quantity"].clone(), json!({"value": 20}))}],
    }]);
    submit(mis, chart, &first, |text| text.replace("70.5", "5.50")).assert_processed();

    let mut second = with_reaction(CANCELLED_REACTION - 3);
    submit(mis, chart, &second, |text| text).assert_processed();
    let [condition, observation] = ["conditions", "observations"].map(|list| second[list][0].take());
    let in_error = Chart::package_in_error(second["encounter"].take(), condition, observation);
    signed(mis, Method::PATCH, chart, "encounter_package", &in_error.to_string(), json!({})).assert_processed();

    let changes = json!({
        "id": chart.id(INPATIENT_PLAN), "requisition": "0000-0000-0000-00D0", "addresses": [icd10("B20")],
        "terms_of_service": concept("PROVIDING_CONDITION", "INPATIENT"), "managing_organization": reference("legal_entity", CLINIC),
    });
    let plan = patched(chart.record(0x40), changes);
    app.import(&[
        json!({"kind": "care_plan", "patient_id": chart.patient(), "inserted_by": DOCTOR.user(), "data": plan}),
    ]);
    let wish = json!({"resources": [reference("care_plan", chart.id(INPATIENT_PLAN))]});
    let asked =
        mis.request(COLLEAGUE, Method::POST, chart, "approvals").json(&patched(chart.new_approval(COLLEAGUE), wish));
    let path = format!("approvals/{}", ended(asked).assert_processed()["response_data"]["id"].as_str().unwrap());
    Answer::to(mis.request(COLLEAGUE, Method::PATCH, chart, &path).json(&json!({}))).data(200);
}
