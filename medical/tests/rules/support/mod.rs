//! Runs a world's requests in memory: no HTTP, no signatures, no database.

mod store;

use std::sync::{Arc, Mutex, MutexGuard};

pub use http::Method;
use medevents_medical::{
    Changes, Facts, OPERATIONS, Reader, activity,
    base::{
        json::Shapes,
        outbox::{Channel, Sms},
        refusal::{Failure, Refusal, general},
    },
    device_dispense::qualify,
    records::kind,
    registry::Parties,
    rule_context::{Input, Outcome, Signed},
    service_request,
};
pub use serde_json::{Value, json};
pub use store::Store;
use uuid::Uuid;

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
    pub fn store(&self) -> MutexGuard<'_, Store> {
        self.app.0.lock().unwrap()
    }

    /// The type and the new status of each event, in the order posted.
    pub fn announced(&self) -> Vec<String> {
        let jobs = self.jobs.lock().unwrap();
        let events = jobs.iter().flat_map(|job| &job.messages).filter(|message| message.channel == Channel::Event);
        events.map(|it| announcement(&serde_json::from_slice(&it.body).unwrap())).collect()
    }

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

    fn parties(&self) -> Parties {
        let token = self.world.data(&format!("{} token", self.name));
        let [user_id, legal_entity_id] = ["user_id", "client_id"].map(|field| token[field].uuid().unwrap());
        Parties { user_id, legal_entity_id, patient_id: self.world.id("patient") }
    }

    pub fn with_facts<T>(&self, rules: impl AsyncFnOnce(Facts, Reader) -> Result<T, Failure>) -> Result<T, Refusal> {
        self.world.store().with_facts(self.parties(), rules)
    }

    /// The record as a GET shows it, whether or not the user may read it.
    pub fn read(&self, path: &str, name: &str) -> Value {
        let key = (*kind::ALL.iter().find(|of| path.ends_with(of.plural)).unwrap(), self.world.id(name));
        self.with_facts(async |_, mut reader| Ok(reader.record(key).await?)).unwrap().unwrap().data
    }

    /// The ended job, or the verdicts of a route that answers at once.
    pub fn submit(&self, method: Method, path: &str, body: &Value) -> Answer {
        let ids = Vec::from_iter(path.split('/').filter_map(|step| step.parse::<Uuid>().ok()));
        let data = match path.rsplit('/').next() {
            Some("prequalify") if path.starts_with("service_requests") => self.with_facts(async |facts, mut reader| {
                Ok(service_request::order::prequalify(facts, &mut reader, body).await?.by_program.into())
            }),
            Some("qualify") if path.contains("service_requests") => self.with_facts(async |facts, mut reader| {
                Ok(service_request::qualify::run(facts, &mut reader, ids[0], body).await?.into())
            }),
            Some("prequalify") => self.with_facts(async |facts, mut reader| {
                Ok(activity::prequalify::run(facts, &mut reader, ids[0], body).await?.by_program.into())
            }),
            Some("qualify") => self.with_facts(async |facts, mut reader| {
                Ok(qualify::run(facts, &mut reader, ids[0], &qualify::admit(facts.actor, facts.settings, body)?)
                    .await?
                    .into())
            }),
            _ => self.run_job(method, path, &ids, body),
        };
        Answer {
            status: 200,
            headers: Default::default(),
            body: json!({"data": data.unwrap_or_else(|it| refused(&it))}),
        }
    }

    fn run_job(&self, method: Method, path: &str, ids: &[Uuid], body: &Value) -> Result<Value, Refusal> {
        let fits = |declared: &str| {
            let steps = declared.split('/').zip(path.split('/'));
            declared.split('/').count() == path.split('/').count()
                && steps.into_iter().all(|(it, step)| it == step || it.starts_with('{'))
        };
        let operation = OPERATIONS.iter().find(|it| it.method == method && fits(it.path)).expect("a route");
        let named =
            [operation.names_a_plan().then(|| ids[0]), ids.last().copied().filter(|_| operation.path.contains("{id}"))];
        let unsigned = operation.unsigned_part().map_or(Ok(None), |part| part.found_in(body))?;
        let input = if operation.is_signed() { opened(body, unsigned) } else { Input::Plain(body.to_string().into()) };

        let (mut jobs, mut store) = (self.world.jobs.lock().unwrap(), self.world.store());
        assert!(
            jobs.iter().all(|job| job.approvals.is_empty()),
            "a job that builds on an approval needs an end-to-end test"
        );
        let (changes, outcome) = store.decide(operation, self.parties(), named, &input)?;
        store.apply(self.world.id("patient"), &changes);
        jobs.push(changes);
        let (field, value) = match outcome {
            Outcome::Links(links) => ("links", links.into()),
            Outcome::Data(data) => ("response_data", data),
            Outcome::Refused(refusal) => return Err(refusal),
        };
        Ok(json!({"status": "processed", "status_code": 200, field: value}))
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

fn refused(refusal: &Refusal) -> Value {
    json!({"status": "failed", "status_code": refusal.status(), "error": refusal.render()})
}
