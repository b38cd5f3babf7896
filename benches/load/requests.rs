//! The patients, and the requests about them. All are valid and no two are the same.

use anyhow::Result;
use medevents::sandbox::{
    Chart, signed_body,
    world::{DOCTOR, Member, SPECIALIST},
};
use medevents_medical::base::json::{concept, reference};
use medevents_signature::sandbox::Key;
use serde_json::{Value, json};
use uuid::Uuid;

use crate::{client::Request, workload::lean};

/// Of each kind: those who get an SMS, and those who confirm offline.
const PATIENTS: u32 = 2000;
const SIGNED: u32 = 10_000;
const WAITING: u32 = 300;
/// Brings a body to the 8 kB of the floor's row.
const NOTE_BYTES: usize = 2000;
pub const PACKAGE_SIZES: [u16; 3] = [500, 2000, 8000];

pub struct Requests {
    /// Create Device request, under a program and a care plan.
    pub signed: Vec<Request>,
    /// More of the same, with `Prefer: wait`.
    pub waiting: Vec<Request>,
    /// Create approval from the other clinic, with `Prefer: wait`.
    pub other_clinics: Request,
}

impl Requests {
    pub fn sign(key: &Key) -> Result<Self> {
        let create = |number, waits| order(key, texted(number), waits, |content| content["note"] = json!(note()));
        Ok(Self {
            signed: (0..SIGNED).map(|number| create(number, false)).collect::<Result<_>>()?,
            waiting: (0..WAITING).map(|number| create(number, true)).collect::<Result<_>>()?,
            other_clinics: approval(0, &SPECIALIST, true),
        })
    }
}

/// Words in a random order, so that it compresses no better than a doctor's text.
fn note() -> String {
    const WORDS: &str = "пацієнт скаржиться на слабкість спрагу головний біль протягом останніх двох тижнів рівень глюкози натще \
        підвищений рекомендовано щоденний самоконтроль перед їжею після фізичного навантаження дієта зі зменшенням вуглеводів \
        повторний огляд через місяць артеріальний тиск пульс ритмічний шкіра чиста набряків немає дозу інсуліну скориговано \
        навчений користуватися глюкометром веде щоденник вимірювань алергії заперечує консультація ендокринолога окуліста";
    let (words, mut note) = (Vec::from_iter(WORDS.split(' ')), String::new());
    while note.len() < NOTE_BYTES - 20 {
        note += words[rand::random_range(..words.len())];
        note += " ";
    }
    note + "."
}

/// Create Device request, with its content changed by `edit`.
pub fn order(key: &Key, chart: Chart, waits: bool, edit: impl FnOnce(&mut Value)) -> Result<Request> {
    let mut content = chart.new_device_request(Uuid::new_v4());
    edit(&mut content);
    Ok(request("POST", chart, "device_requests", &DOCTOR, waits, &signed_body(key, &content.to_string())?))
}

pub fn approvals(count: u32) -> Vec<Request> {
    (0..count).map(|number| approval(number, &DOCTOR, false)).collect()
}

/// The import entries of a package with this many members, and the request that cancels it and waits.
pub fn package(key: &Key, members: u16) -> Result<(Vec<Value>, Request)> {
    let (chart, id) = (texted(members.into()), Uuid::new_v4());
    let mut encounter = json!({
        "id": id, "status": "finished", "episode": reference("episode", chart.episode()), "performer": reference("employee", DOCTOR.employee()),
    });
    let observation = |_| json!({"id": Uuid::new_v4(), "status": "valid", "context": reference("encounter", id), "value_quantity": {"value": 70.5, "unit": "kg"}});
    let mut observations: Vec<_> = (0..members).map(observation).collect();
    let records = observations.iter().map(|data| ("observation", data)).chain([("encounter", &encounter)]);
    let entries =
        records.map(|(kind, data)| json!({"kind": kind, "patient_id": chart.patient(), "data": data})).collect();

    encounter["cancellation_reason"] = concept("eHealth/cancellation_reasons", "incorrect_patient");
    encounter["explanatory_letter"] = json!("Внесено не тому пацієнтові");
    for record in observations.iter_mut().chain([&mut encounter]) {
        record["status"] = json!("entered_in_error");
    }
    let body = signed_body(key, &json!({"encounter": encounter, "observations": observations}).to_string())?;
    Ok((entries, request("PATCH", chart, "encounter_package", &DOCTOR, true, &body)))
}

/// As import entries.
pub fn world() -> impl Iterator<Item = Value> {
    let confirming_offline = |mut entry: Value| {
        if entry["kind"] == "authentication_method" {
            entry["data"] =
                json!({"id": entry["data"]["id"], "person_id": entry["data"]["person_id"], "type": "OFFLINE"});
        }
        entry
    };
    let charts = (0..PATIENTS).flat_map(move |number| {
        texted(number).entries().into_iter().chain(offline(number).entries().into_iter().map(confirming_offline))
    });
    medevents_demo::registries().into_iter().chain(charts.map(lean))
}

pub fn texted(number: u32) -> Chart {
    Chart(100_000 + number % PATIENTS)
}

pub fn offline(number: u32) -> Chart {
    Chart(200_000 + number % PATIENTS)
}

pub fn approval(number: u32, by: &Member, waits: bool) -> Request {
    let chart = offline(number);
    request("POST", chart, "approvals", by, waits, &chart.new_approval(by))
}

pub fn poll(job: Uuid) -> Request {
    get(&format!("/api/jobs/{job}"))
}

pub fn read(number: u32) -> Request {
    let chart = texted(number);
    get(&format!("/api/patients/{}/device_requests/{}", chart.patient(), chart.device_request()))
}

fn get(path: &str) -> Request {
    Request::new("GET", path, &[format!("authorization: Bearer {}", DOCTOR.token())], "")
}

pub fn request(method: &str, chart: Chart, path: &str, by: &Member, waits: bool, body: &Value) -> Request {
    let mut headers = vec![format!("authorization: Bearer {}", by.token())];
    headers.extend(waits.then(|| "prefer: wait=30".to_owned()));
    Request::new(method, &crate::mix::full_path(chart, path), &headers, &body.to_string())
}
