//! How a world sends requests to the running product, and sees what became of them.

use std::sync::LazyLock;

use medevents::sandbox::signed_body;
use medevents_signature::sandbox::{Authority, Holder, Key};
use reqwest::{Method, blocking::RequestBuilder};
use serde_json::Value;

use super::{Answer, World, eventually, patched, until};
use crate::fixtures::world::User;

/// What a world remembers of each of its jobs: the id.
pub type Job = String;

pub static AUTHORITY: LazyLock<Authority> = LazyLock::new(|| Authority::create("Test CA").unwrap());

impl World {
    /// Changes a registry entry behind the import's back, as an earlier release stored what it was given.
    pub fn store_as_typed(&self, name: &str, changes: Value) {
        self.import();
        let (keys, id) = (&self.app.services.keys, self.id(name));
        let key = keys.personal_entry(id);
        match self
            .app
            .sql(&format!("select encode(data, 'hex') as data from personal_entries where key = '{key}'"))
            .pop()
        {
            Some(row) => {
                let stored = keys.open_json(key, &hex::decode(row["data"].as_str().unwrap()).unwrap()).unwrap();
                let sealed = hex::encode(keys.seal_json(key, &patched(stored, changes)).unwrap());
                self.app.execute(&format!("update personal_entries set data = '\\x{sealed}' where key = '{key}'"))
            }
            None => self.app.execute(&format!("update registry set data = data || '{changes}' where key = '{id}'")),
        }
        self.app.sql("update installation set catalog_version = catalog_version + 1 returning id");
    }

    /// SQL that holds for the outbox rows of this world's jobs.
    fn own_messages(&self) -> String {
        format!("outbox where job_id = any('{{{}}}')", self.jobs.lock().unwrap().join(","))
    }

    /// The outbox ids of one channel, once all that this world's jobs posted has been delivered.
    fn delivered(&self, channel: &str) -> Vec<Value> {
        until("the outbox to empty", || self.app.count(&format!("{} and state = 'pending'", self.own_messages())) == 0);
        self.app
            .sql(&format!("select id from {} and channel = '{channel}' order by position", self.own_messages()))
            .into_iter()
            .map(|row| row["id"].clone())
            .collect()
    }

    /// Phone and text of each SMS that the gateway got, in the order posted.
    pub fn texts(&self) -> Vec<(String, String)> {
        let received = self
            .delivered("sms")
            .into_iter()
            .flat_map(|id| self.app.sms.received(|sms| id == sms.headers["idempotency-key"].to_str().unwrap()));
        received
            .map(|sms| ["phone_number", "body"].map(|field| sms.json[field].as_str().unwrap().to_owned()).into())
            .collect()
    }

    /// Each event that the Event Manager got, in the order posted.
    pub fn events(&self) -> Vec<Value> {
        let received = self
            .delivered("event")
            .into_iter()
            .flat_map(|id| self.app.events.received(|event| id == event.headers["webhook-id"].to_str().unwrap()));
        received.map(|event| event.json).collect()
    }

    /// The type and the new status of each event, in the order posted.
    pub fn announced(&self) -> Vec<String> {
        self.events().iter().map(super::announcement).collect()
    }

    /// The stored object, as the base64 that was sent.
    pub fn signed_content(&self, bucket: &str, record: &str, action: &str) -> String {
        use base64::Engine;
        self.delivered("media");
        let file = self.app.folder.join(format!("media/{bucket}/{}/{}/{action}", self.id("patient"), self.id(record)));
        base64::prelude::BASE64_STANDARD.encode(std::fs::read(file).unwrap())
    }

    /// No job has posted a message, or made or changed a record or an approval of this world.
    #[track_caller]
    pub fn assert_nothing_changed(&self) {
        let patient =
            format!("patient = '\\x{}'", hex::encode(self.app.services.keys.patient(self.id("patient")).hash));
        let traces = [
            self.own_messages(),
            format!("records where {patient} and (created_here or (kind, id) in (select kind, id from amendments))"),
            format!("approvals where {patient} and (creator_user_id is not null or ended_at is not null)"),
        ];
        assert_eq!(traces.map(|source| self.app.count(&source)), [0, 0, 0]);
    }
}

impl User<'_> {
    pub fn token(&self) -> String {
        self.world.id(&format!("{} token", self.name)).to_string()
    }

    pub fn key(&self) -> Key {
        AUTHORITY.issue(&Holder::person("Тестенко Тест", self.world.tax_id(self.name))).unwrap()
    }

    /// The request body.
    pub fn sign(&self, content: &Value) -> Value {
        signed_body(&self.key(), &content.to_string()).unwrap()
    }

    /// `path` is under the patient's, unless it starts with a slash.
    pub fn request(&self, method: Method, path: &str) -> RequestBuilder {
        let prefix =
            if path.starts_with('/') { String::new() } else { format!("/api/patients/{}/", self.world.id("patient")) };
        self.world.app.request(method, &format!("{prefix}{path}")).bearer_auth(self.token())
    }

    pub fn get(&self, path: &str) -> Answer {
        Answer::to(self.request(Method::GET, path))
    }

    #[track_caller]
    pub fn read(&self, plural: &str, name: &str) -> Value {
        self.get(&format!("{plural}/{}", self.world.id(name))).data(200)
    }

    /// The first answer.
    pub fn send(&self, method: Method, path: &str, body: &Value) -> Answer {
        Answer::to(self.request(method, path).json(body))
    }

    /// The ended job, or the refusal that came in place of one.
    pub fn submit(&self, method: Method, path: &str, body: &Value) -> Answer {
        self.finish(self.send(method, path, body))
    }

    pub fn finish(&self, first: Answer) -> Answer {
        let Some(id) = first.job() else { return first };
        self.world.jobs.lock().unwrap().push(id.to_owned());
        eventually("the job to end", || {
            Some(Answer::to(self.request(Method::GET, &format!("/api/jobs/{id}")).header("prefer", "wait=5")))
                .filter(|job| job.body["data"]["status"] != "pending")
        })
    }
}
