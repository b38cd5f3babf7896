//! A clinic, a doctor and a patient of one test's own. Entries go by name, and are imported before the next request.

use std::{
    collections::{BTreeMap, HashMap},
    sync::{
        Arc, LazyLock, Mutex,
        atomic::{AtomicU32, Ordering},
    },
};

use medevents::sandbox::{
    signed_body,
    world::{every_scope, member_dictionaries},
};
use medevents_signature::sandbox::{Authority, Holder, Key};
use reqwest::{Method, blocking::RequestBuilder};
use serde_json::{Value, json};
use uuid::Uuid;

use super::{Answer, App, concept, days, eventually, icd10, patch, patched, until};

pub static AUTHORITY: LazyLock<Authority> = LazyLock::new(|| Authority::create("Test CA").unwrap());

/// Each world has a type of device to itself, since device definitions are global.
const DEVICE_TYPES: u32 = 2000;

pub(super) fn reference_data() -> Vec<Value> {
    let dictionary = |name, codes: Vec<String>, inactive: &[&str]| {
        let values: BTreeMap<_, _> =
            codes.iter().map(|code| (code, if code == "piece" { "шт" } else { "опис" })).collect();
        json!({"kind": "dictionary", "data": {"name": name, "values": values, "inactive": inactive}})
    };
    let listed = |codes: &[&str]| codes.iter().map(|code| code.to_string()).collect();
    let own = vec![
        dictionary(
            "device_definition_classification_type",
            (0..DEVICE_TYPES).map(|number| format!("D{number}")).chain(listed(&["30221", "40000"])).collect(),
            &[],
        ),
        dictionary("device_unit", listed(&["piece", "box"]), &[]),
        dictionary("eHealth/ICPC2/reasons", listed(&["A01", "A02", "T01"]), &["A02"]),
        dictionary("eHealth/ICPC2/actions", listed(&["T45"]), &[]),
        dictionary("eHealth/ICPC2/condition_codes", listed(&["T90", "R74", "B90"]), &[]),
        dictionary("eHealth/ICD10_AM/condition_codes", listed(&["E11.9", "J06.9", "B20"]), &[]),
        dictionary("eHealth/LOINC/observation_codes", listed(&["29463-7", "8302-2"]), &["8302-2"]),
        dictionary("COMPOSITION_MARK_IN_ERROR_REASONS", listed(&["default", "other"]), &[]),
    ];
    [own, member_dictionaries()].concat()
}

pub struct World {
    pub app: Arc<App>,
    /// Unique among the worlds of a run.
    pub number: u32,
    seed: Uuid,
    entries: HashMap<String, Value>,
    unsent: Mutex<Vec<String>>,
    jobs: Mutex<Vec<String>>,
}

impl World {
    pub fn new() -> Self {
        Self::on(App::shared())
    }

    /// As [`Self::without_records`], but the patient's `episode` holds an `encounter` with a `condition`.
    pub fn on(app: Arc<App>) -> Self {
        let mut world = Self::without_records(app);
        world.add_visit();
        world
    }

    /// Has `clinic` with its `doctor`, `other clinic` with its `stranger`, and a `patient` with an OTP `method`.
    pub fn without_records(app: Arc<App>) -> Self {
        static WORLDS: AtomicU32 = AtomicU32::new(0);
        let number = WORLDS.fetch_add(1, Ordering::Relaxed);
        assert!(number < DEVICE_TYPES, "raise DEVICE_TYPES");
        let mut world = Self {
            app,
            number,
            seed: Uuid::new_v4(),
            entries: HashMap::new(),
            unsent: Mutex::default(),
            jobs: Mutex::default(),
        };
        for (clinic, doctor) in [("clinic", "doctor"), ("other clinic", "stranger")] {
            world.add(
                "legal_entity",
                clinic,
                json!({"name": "Тестова клініка", "type": "PRIMARY_CARE", "status": "ACTIVE", "nhs_verified": true}),
            );
            world.hire(doctor, clinic, "DOCTOR");
        }
        world.add_person("patient");
        world.add_method("method", "patient", "OTP");
        world
    }

    /// The same world, with the same ids, on another installation. Nothing may have been imported yet.
    pub fn twin_on(&self, app: Arc<App>) -> Self {
        let unsent = Mutex::new(self.unsent.lock().unwrap().clone());
        Self { app, entries: self.entries.clone(), unsent, jobs: Mutex::default(), ..*self }
    }

    fn add_visit(&mut self) {
        let diagnoses = json!([{"condition": self.link("condition", "condition"), "code": icd10("E11.9"), "role": concept("eHealth/diagnosis_roles", "primary")}]);
        let history = json!([{"date": days(-30), "evidence": self.link("encounter", "encounter"), "diagnoses": diagnoses, "is_active": true}]);
        let episode = json!({"name": "Діабет", "status": "active", "managing_organization": self.link("legal_entity", "clinic"), "current_diagnoses": diagnoses, "diagnoses_history": history});
        self.add_record("episode_of_care", "episode", episode);
        let encounter = json!({
            "status": "finished", "period": {"start": days(-5), "end": days(-5)}, "diagnoses": diagnoses, "reasons": [concept("eHealth/ICPC2/reasons", "A01")],
            "episode": self.link("episode", "episode"), "performer": self.link("employee", "doctor"),
        });
        self.add_record("encounter", "encounter", encounter);
        self.add_record("condition", "condition", json!({"code": icd10("E11.9"), "verification_status": "confirmed", "context": self.link("encounter", "encounter")}));
    }

    /// Any name has an id, whether or not it has an entry.
    pub fn id(&self, name: &str) -> Uuid {
        Uuid::new_v5(&self.seed, name.as_bytes())
    }

    pub fn link(&self, kind: &str, name: &str) -> Value {
        json!({"identifier": {"type": concept("eHealth/resources", kind), "value": self.id(name)}})
    }

    /// The phone of an OTP method.
    pub fn phone(&self, method: &str) -> String {
        format!("+380{:09}", self.id(method).as_u128() % 1_000_000_000)
    }

    pub fn device_code(&self) -> Value {
        concept("device_definition_classification_type", &format!("D{}", self.number))
    }

    /// An entry's data as it was imported.
    pub fn data(&self, name: &str) -> Value {
        self.entries[name]["data"].clone()
    }

    pub fn add(&mut self, kind: &str, name: &str, data: Value) {
        self.put(name, json!({"kind": kind, "data": patched(json!({"id": self.id(name)}), data)}));
    }

    pub fn add_record(&mut self, kind: &str, name: &str, data: Value) {
        self.put(name, json!({"kind": kind, "patient_id": self.id("patient"), "data": patched(json!({"id": self.id(name)}), data)}));
    }

    pub fn edit(&mut self, name: &str, changes: Value) {
        self.edit_entry(name, json!({"data": changes}));
    }

    /// For what stands beside `data`.
    pub fn edit_entry(&mut self, name: &str, changes: Value) {
        let mut entry = self.entries[name].clone();
        patch(&mut entry, changes);
        self.put(name, entry);
    }

    pub fn move_to_other_patient(&mut self, record: &str) {
        self.add_person("other patient");
        self.edit(record, json!({"subject": null}));
        self.edit_entry(
            record,
            json!({"patient_id": self.id("other patient"), "previous_patient_id": self.id("patient")}),
        );
    }

    fn put(&mut self, name: &str, entry: Value) {
        let unsent = self.unsent.get_mut().unwrap();
        unsent.retain(|earlier| earlier != name);
        unsent.push(name.to_owned());
        self.entries.insert(name.to_owned(), entry);
    }

    /// Adds the employee `name`, with `name party`, `name user` and `name token`.
    pub fn hire(&mut self, name: &str, clinic: &str, employee_type: &str) {
        let [party, user, token] = ["party", "user", "token"].map(|part| format!("{name} {part}"));
        self.add("party", &party, json!({"tax_id": self.tax_id(name), "first_name": "Тест", "last_name": "Тестенко", "verification_status": "VERIFIED", "updated_at": days(-400)}));
        self.add("user", &user, json!({"party_id": self.id(&party)}));
        self.add("employee", name, json!({"party_id": self.id(&party), "legal_entity_id": self.id(clinic), "employee_type": employee_type, "status": "APPROVED"}));
        self.add("token", &token, json!({"value": self.id(&token), "user_id": self.id(&user), "client_id": self.id(clinic), "scope": every_scope(), "expires_at": days(1)}));
    }

    pub fn tax_id(&self, employee: &str) -> String {
        format!("{:010}", self.id(employee).as_u128() % 10_000_000_000)
    }

    pub fn add_person(&mut self, name: &str) {
        self.add(
            "person",
            name,
            json!({"status": "active", "birth_date": "1980-05-17", "verification_status": "VERIFIED"}),
        );
    }

    pub fn add_method(&mut self, name: &str, person: &str, kind: &str) {
        self.add("authentication_method", name, json!({"person_id": self.id(person), "type": kind, "phone_number": (kind == "OTP").then(|| self.phone(name))}));
    }

    /// Adds the person `name` with the OTP method `name phone`, the patient's method `via name`, and `name relationship`.
    pub fn add_confidant(&mut self, name: &str) {
        self.add_person(name);
        self.add_method(&format!("{name} phone"), name, "OTP");
        self.add(
            "authentication_method",
            &format!("via {name}"),
            json!({"person_id": self.id("patient"), "type": "THIRD_PERSON", "value": self.id(name)}),
        );
        let relationship = json!({"person_id": self.id("patient"), "confidant_person_id": self.id(name), "verification_status": "VERIFIED"});
        self.add("confidant_relationship", &format!("{name} relationship"), relationship);
    }

    /// Adds an entry like `name`, with these changes.
    pub fn copy(&mut self, name: &str, copy: &str, changes: Value) {
        let entry = patched(self.entries[name].clone(), json!({"data": {"id": self.id(copy)}}));
        self.put(copy, patched(entry, json!({"data": changes})));
    }

    /// Imports a verified approval named `approval`.
    pub fn grant(&mut self, employee: &str, access_level: &str, resource: Value) {
        let approval = json!({"granted_to": self.link("employee", employee), "granted_resources": [resource], "access_level": access_level, "is_verified": true, "expires_at": days(1)});
        self.add_record("approval", "approval", approval);
    }

    /// A diagnosis of this name that no other world has.
    pub fn rare_code(&self, name: &str) -> String {
        let [letter, digit, ..] = *Uuid::new_v5(&Uuid::nil(), name.as_bytes()).as_bytes();
        format!("{}{}{}.{:03}", char::from(b'K' + letter % 16), digit % 10, self.number / 1000, self.number % 1000)
    }

    /// Adds the forbidden group `name`, and gives its one code.
    pub fn forbid(&mut self, name: &str) -> Value {
        let code = icd10(&self.rare_code(name));
        self.add(
            "forbidden_group",
            name,
            json!({"short_name": "ВІЛ", "sms_url": "example.org/a", "codes": code["coding"]}),
        );
        code
    }

    /// Adds the patient's active `declaration` with `employee`.
    pub fn declare(&mut self, employee: &str) {
        let clinic = self.data(employee)["legal_entity_id"].clone();
        self.add("declaration", "declaration", json!({"person_id": self.id("patient"), "employee_id": self.id(employee), "legal_entity_id": clinic, "status": "active"}));
    }

    /// Changes a registry entry behind the import's back, as an earlier release stored what it was given.
    pub fn store_as_typed(&self, name: &str, changes: Value) {
        self.import();
        self.app.sql(&format!(
            "update registry set data = data || '{changes}' where key = '{}' returning key",
            self.id(name)
        ));
        self.app.sql("update installation set catalog_version = catalog_version + 1 returning id");
    }

    pub fn import(&self) {
        let mut unsent = self.unsent.lock().unwrap();
        if !unsent.is_empty() {
            self.app.import(&Vec::from_iter(unsent.drain(..).map(|name| self.entries[&name].clone())));
        }
    }

    pub fn user<'a>(&'a self, name: &'a str) -> User<'a> {
        self.import();
        User { world: self, name }
    }

    pub fn doctor(&self) -> User<'_> {
        self.user("doctor")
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

    pub fn phones_texted(&self) -> Vec<String> {
        self.texts().into_iter().map(|(phone, _)| phone).collect()
    }

    /// Each event that the Event Manager got, in the order posted.
    pub fn events(&self) -> Vec<Value> {
        let received = self
            .delivered("event")
            .into_iter()
            .flat_map(|id| self.app.events.received(|event| id == event.headers["webhook-id"].to_str().unwrap()));
        received.map(|event| event.json).collect()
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

/// An employee at their MIS.
pub struct User<'a> {
    world: &'a World,
    name: &'a str,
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
