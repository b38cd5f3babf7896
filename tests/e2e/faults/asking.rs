//! Single requests and imports, for tests that do not send a chart's whole set.

use base64::{Engine, prelude::BASE64_STANDARD};
use chrono::Utc;
use medevents::sandbox::{
    Chart,
    world::{DOCTOR, Member},
};
use medevents_signature::sandbox::Key;
use reqwest::{Method, blocking::RequestBuilder};
use uuid::Uuid;

use super::rig::Rig;
use crate::support::*;

pub const PROCESSED: &str = "processed";
pub const TOO_MUCH: &str = "Quantity exceeds the remaining quantity of the care plan activity";

/// The id of the job.
pub fn accepted(request: RequestBuilder) -> Uuid {
    Answer::to(request).accepted().parse().unwrap()
}

/// The chart's import entry with this id, changed.
pub fn edited(chart: Chart, id: Uuid, changes: Value) -> Value {
    let entry = chart.entries().into_iter().find(|entry| entry["data"]["id"] == json!(id)).unwrap();
    patched(entry, json!({"data": changes}))
}

pub fn activity_of(chart: Chart, quantity: i64) -> Value {
    edited(chart, chart.activity(), json!({"detail": {"quantity": {"value": quantity}}}))
}

impl Rig {
    pub fn chart(&mut self) -> Chart {
        Chart(self.charts(1).start)
    }

    pub fn signed(&self, key: &Key, method: Method, chart: Chart, path: &str, content: &Value) -> RequestBuilder {
        let signed = BASE64_STANDARD.encode(key.sign(content.to_string().as_bytes(), Utc::now()).unwrap());
        self.mis.request(&DOCTOR, method, chart, path).body(format!(r#"{{"signed_data":"{signed}"}}"#))
    }

    /// Create Device request, for 50 pieces under a new id unless `changes` say otherwise.
    pub fn order(&self, chart: Chart, changes: Value) -> Uuid {
        self.order_with(&self.mis.key, chart, changes)
    }

    pub fn order_with(&self, key: &Key, chart: Chart, changes: Value) -> Uuid {
        let content = patched(chart.new_device_request(Uuid::new_v4()), changes);
        accepted(self.signed(key, Method::POST, chart, "device_requests", &content))
    }

    pub fn ask_approval(&self, chart: Chart, by: &Member) -> Uuid {
        accepted(self.mis.request(by, Method::POST, chart, "approvals").json(&chart.new_approval(by)))
    }

    /// The doctor's approval, once its code has been sent: its path and the code.
    pub fn unverified_approval(&self, chart: Chart) -> (String, String) {
        let job = self.ask_approval(chart, &DOCTOR);
        assert_eq!(self.ending(job), PROCESSED);
        self.approval_made_by(job)
    }

    /// The approval's path and its code, once that has been sent.
    pub fn approval_made_by(&self, job: Uuid) -> (String, String) {
        let (id, code) = self.texted_by(job);
        (format!("approvals/{id}"), code)
    }

    /// The id of what the job's SMS is about, and the code that ends it.
    pub fn texted_by(&self, job: Uuid) -> (String, String) {
        let sms = &self.sql(&format!("select id, entity_id from outbox where job_id = '{job}' and channel = 'sms'"))[0];
        let is_it = |got: &Received| sms["id"] == got.headers["idempotency-key"].to_str().unwrap();
        let text = eventually("the code", || self.sms.received(is_it).pop()).json["body"].take();
        let code = text.as_str().unwrap().rsplit(' ').next().unwrap();
        (sms["entity_id"].as_str().unwrap().to_owned(), code.to_owned())
    }

    /// Waits for the job. Answers [`PROCESSED`], or why it failed.
    pub fn ending(&self, job: Uuid) -> String {
        let query = format!("select state, cause from jobs where id = '{job}' and state <> 'pending'");
        let ended = eventually("the job to end", || self.sql(&query).pop());
        let error = if ended["state"] == "refused" { self.result_of(job)["error"].take() } else { Value::Null };
        let told =
            [&error["invalid"][0]["rules"][0]["description"], &error["message"], &ended["cause"], &ended["state"]];
        told.into_iter().find_map(Value::as_str).unwrap().to_owned()
    }

    pub fn ids(&self, query: &str) -> Vec<Uuid> {
        self.sql(query).iter().map(|row| row["id"].as_str().unwrap().parse().unwrap()).collect()
    }

    /// Attempts that were held against their jobs.
    pub fn faults(&self) -> u64 {
        self.count("job_attempts where outcome in ('fault', 'crashed')")
    }
}
