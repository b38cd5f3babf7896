//! Runs a world's requests in memory: no HTTP, no signatures, no database.

mod store;

use std::sync::{Arc, Mutex};

pub use http::Method;
use medevents_medical::{
    Changes, OPERATIONS,
    base::{
        json::Shapes,
        outbox::{Channel, Sms},
        refusal::{Refusal, general},
    },
    registry::Parties,
    rule_context::{Input, Outcome, Signed},
};
pub use serde_json::{Value, json};
pub use store::Store;

use crate::fixtures::world::{User, reference_data};
pub use crate::fixtures::{answer::Answer, values::*, world::World};

/// What a world remembers of each of its processed jobs.
pub type Job = Changes;

pub struct App(Mutex<Store>);

impl App {
    /// With the default settings. In memory, no two tests need to share one.
    pub fn shared() -> Arc<Self> {
        Self::with(&[])
    }

    pub fn with(settings: &[(&str, &str)]) -> Arc<Self> {
        Arc::new(Self(Mutex::new(Store::new(reference_data(), settings))))
    }

    pub fn import(&self, entries: &[Value]) {
        entries.iter().for_each(|entry| self.0.lock().unwrap().put(entry.clone()));
    }
}

impl World {
    /// Phone and text of each SMS, in the order posted.
    pub fn texts(&self) -> Vec<(String, String)> {
        let (jobs, store) = (self.jobs.lock().unwrap(), self.app.0.lock().unwrap());
        let texts = jobs.iter().flat_map(|job| &job.messages).filter(|message| message.channel == Channel::Sms);
        let opened = texts.map(|it| serde_json::from_slice(&store.keys.open(it.id, &it.body).unwrap()).unwrap());
        opened.map(|sms: Sms| (sms.phone_number, sms.text)).collect()
    }

    #[track_caller]
    pub fn assert_nothing_changed(&self) {
        assert!(self.jobs.lock().unwrap().iter().all(|job| job.messages.is_empty() && changes_no_data(job)));
    }
}

fn changes_no_data(job: &Changes) -> bool {
    job.records.is_empty() && job.amendments.is_empty() && job.approvals.is_empty()
}

impl User<'_> {
    /// A request body that only says who signs.
    pub fn sign(&self, content: &Value) -> Value {
        json!({"signed_data": json!([self.world.tax_id(self.name), content]).to_string()})
    }

    /// The ended job. Its changes are kept for assertions and are not applied, so none may follow one that had any.
    pub fn submit(&self, method: Method, path: &str, body: &Value) -> Answer {
        let (world, mut jobs) = (self.world, self.world.jobs.lock().unwrap());
        assert!(jobs.iter().all(changes_no_data), "a job that builds on another needs an end-to-end test");
        let record_id = path.split('/').find_map(|step| step.parse().ok());
        let path = record_id.map_or(path.to_owned(), |id: uuid::Uuid| path.replace(&id.to_string(), "{id}"));
        let operation = OPERATIONS.iter().find(|it| it.method == method && it.path == path).expect("a route");
        let token = world.data(&format!("{} token", self.name));
        let [user_id, legal_entity_id] = ["user_id", "client_id"].map(|field| token[field].uuid().unwrap());
        let parties = Parties { user_id, legal_entity_id, patient_id: world.id("patient") };

        let unsigned = operation.unsigned_part().map_or(Ok(None), |part| part.found_in(body));
        let decided = unsigned.and_then(|unsigned| {
            let input =
                if operation.is_signed() { opened(body, unsigned) } else { Input::Plain(body.to_string().into()) };
            world.app.0.lock().unwrap().decide(operation, parties, record_id, &input)
        });
        let job = match decided {
            Ok((changes, outcome)) => {
                jobs.push(changes);
                processed(outcome)
            }
            Err(refusal) => refused(&refusal),
        };
        Answer { status: 200, headers: Default::default(), body: json!({"data": job}) }
    }
}

fn opened(body: &Value, unsigned: Option<Value>) -> Input {
    match serde_json::from_str::<(String, Value)>(body["signed_data"].text()) {
        Ok((signer, content)) => {
            let is_signer = Box::new(move |tax_id: &str| tax_id == signer);
            Input::Signed(Signed { content, unsigned: unsigned.unwrap_or(json!({})), is_signer })
        }
        Err(_) => Input::BadSignature(general!("it is not signed")),
    }
}

fn processed(outcome: Outcome) -> Value {
    let (field, value) = match outcome {
        Outcome::Links(links) => ("links", links.into()),
        Outcome::Data(data) => ("response_data", data),
    };
    json!({"status": "processed", "status_code": 200, field: value})
}

fn refused(refusal: &Refusal) -> Value {
    json!({"status": "failed", "status_code": refusal.status(), "error": refusal.render()})
}
