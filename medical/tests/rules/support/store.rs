//! Stands in for the database: holds entries in the import format, and answers the rules' lookups from them.

use std::{collections::HashMap, sync::Mutex};

use anyhow::Result;
use chrono::Utc;
use futures::{FutureExt, future::BoxFuture};
use medevents_medical::on_deadline;
use medevents_medical::{
    AcceptedAt, Changes, Facts, Found, Lookup, NewRecord, Now, Operation, Reader, Source,
    base::{
        json::Shapes,
        keys::{DataKeys, Keys},
        refusal::{Failure, Refusal},
        time::Timestamp,
    },
    numbers,
    records::{Amendments, Key, Kind, Record, kind},
    registry::{Actor, Catalog, Configuration, Parties, Patient, Person, catalog_of, entry::Entry},
    rule_context::{Input, Outcome, Preview, RuleContext},
    settings::{self, RuleSettings},
};
use serde::Deserialize;
use serde_json::{Value, json};
use uuid::Uuid;

pub struct Store {
    pub entries: Vec<Value>,
    pub keys: Keys,
    amendments: HashMap<Key, Amendments>,
    deadlines: HashMap<Key, Option<Timestamp>>,
    settings: RuleSettings,
    pub codes_sent: i64,
    /// The job's times. With `None`, it is the time when the job runs.
    pub accepted: Option<Timestamp>,
    pub now: Option<Timestamp>,
    /// What the last run looked up without having prefetched it.
    pub not_prefetched: Mutex<Vec<String>>,
}

impl Store {
    pub fn new(entries: Vec<Value>, settings: &[(&str, &str)]) -> Self {
        let given: HashMap<_, _> = settings.iter().map(|(name, value)| (name.to_string(), value.to_string())).collect();
        let (keys, settings) =
            (Keys::new(&DataKeys::random()).unwrap(), RuleSettings::read(&mut settings::Reader::new(&given)));
        let (amendments, deadlines, not_prefetched) = Default::default();
        Self {
            entries,
            keys,
            amendments,
            deadlines,
            settings,
            codes_sent: 0,
            accepted: None,
            now: None,
            not_prefetched,
        }
    }

    /// Replaces any entry of the same kind and id.
    pub fn put(&mut self, entry: Value) {
        let id = &entry["data"]["id"];
        self.entries.retain(|other| id.is_null() || (&other["kind"], &other["data"]["id"]) != (&entry["kind"], id));
        self.entries.push(entry);
    }

    /// Approvals are left out.
    pub fn apply(&mut self, patient: Uuid, changes: &Changes) {
        self.amendments.extend(changes.amendments.clone());
        self.deadlines.extend(changes.deadlines.clone());
        for NewRecord { key: (kind, _), data, sealed_code, .. } in &changes.records {
            self.put(json!({"kind": kind.name, "patient_id": patient, "data": data, "is_made_here": true, "sealed_code": sealed_code}));
        }
    }

    /// Does what workers do when a record's time has run out.
    pub fn end_overdue(&mut self, patient: Uuid) -> Vec<Changes> {
        let now = Now(self.now.unwrap_or_else(Utc::now));
        let due =
            Vec::from_iter(self.deadlines.extract_if(|_, at| at.is_some_and(|at| at <= now.0)).map(|(key, _)| key));
        let end = |key| {
            let mut source = OfPatient(self, patient);
            let changes =
                on_deadline(&self.settings, now, &mut Reader(&mut source), key).now_or_never().unwrap().unwrap();
            self.apply(patient, &changes);
            changes
        };
        due.into_iter().map(end).collect()
    }

    /// Gives `rules` what a job, or a route that answers at once, would have.
    pub fn with_facts<T>(
        &self,
        parties: Parties,
        rules: impl AsyncFnOnce(Facts, Reader) -> Result<T, Failure>,
    ) -> Result<T, Refusal> {
        let (keys, catalog, now) = (&self.keys, &self.catalog(), self.now.unwrap_or_else(Utc::now));
        let (actor, patient) = (&self.actor(parties, now), &self.patient(parties.patient_id));
        let accepted = AcceptedAt(self.accepted.unwrap_or(now));
        let facts = Facts { actor, patient, catalog, settings: &self.settings, keys, accepted, now: Now(now) };
        let decided = rules(facts, Reader(&mut OfPatient(self, parties.patient_id))).now_or_never();
        decided.expect("rules wait for nothing but their source").map_err(|failure| match failure {
            Failure::Refused(refusal) => refusal,
            Failure::Fault(fault) => panic!("{fault:#}"),
        })
    }

    pub fn decide(
        &self,
        operation: &Operation,
        parties: Parties,
        [plan_id, record_id]: [Option<Uuid>; 2],
        input: &Input,
    ) -> Result<(Changes, Outcome), Refusal> {
        self.not_prefetched.lock().unwrap().clear();
        self.with_facts(parties, async |facts, Reader(source)| {
            let decision =
                operation.decide(&mut RuleContext { facts, reader: Reader(source), record_id, plan_id, input }).await;
            let prefetched = (operation.prefetch)(&Preview { input, catalog: facts.catalog, keys: facts.keys });
            self.not_prefetched.lock().unwrap().retain(|asked| prefetched.iter().all(|it| described(it) != *asked));
            decision
        })
    }

    fn record(&self, entry: &Value) -> Option<Record> {
        let (kind, data) = (Kind::stored_as(entry["kind"].text())?, entry["data"].clone());
        let (id, inserted_by) =
            (data["id"].uuid()?, entry["inserted_by"].uuid().or_else(|| data["inserted_by"].uuid()));
        let (amendments, sealed_code) =
            (self.amendments.get(&(kind, id)).cloned(), Deserialize::deserialize(&entry["sealed_code"]));
        Some(
            Record {
                kind,
                id,
                data,
                amendments: amendments.unwrap_or_default(),
                inserted_by,
                sealed_code: sealed_code.unwrap(),
                is_made_here: entry["is_made_here"] == true,
            }
            .amended(),
        )
    }

    fn of_kind(&self, kind: &str) -> impl Iterator<Item = &Value> {
        self.entries.iter().filter(move |entry| entry["kind"] == kind).map(|entry| &entry["data"])
    }

    fn typed<T: Entry>(&self, field: &str, value: impl ToString) -> Vec<T> {
        let found = self.of_kind(T::KIND).filter(|data| data[field] == value.to_string());
        found.map(|data| T::deserialize(data).unwrap()).collect()
    }

    fn actor(&self, Parties { user_id, legal_entity_id, .. }: Parties, at: Timestamp) -> Actor {
        let party = self.of_kind("user").find(|user| user["id"] == json!(user_id)).unwrap()["party_id"].text();
        let (legal_entity, employees) = (self.typed("id", legal_entity_id).pop(), self.typed("party_id", party));
        Actor { at, user_id, legal_entity_id, legal_entity, party: self.typed("id", party).pop(), employees }
    }

    fn patient(&self, id: Uuid) -> Patient {
        let methods = self.of_kind("authentication_method").map(|data| Deserialize::deserialize(data).unwrap());
        let mut inactive: Vec<Person> = self.typed("status", "inactive");
        inactive.retain(|person| person.id != id);
        let patient = Patient {
            key: self.keys.patient(id),
            person: self.typed("id", id).remove(0),
            methods: methods.collect(),
            relationships: self.typed("person_id", id),
            declarations: self.typed("person_id", id),
        };
        patient.without(&inactive)
    }

    pub fn catalog(&self) -> Catalog {
        let key = |kind, data: &Value| match kind {
            "dictionary" => data["name"].text().to_lowercase(),
            "configuration" => Configuration::deserialize(data).unwrap().own_key(),
            _ => data["id"].text().to_owned(),
        };
        let stored = |&kind: &&'static str| {
            self.of_kind(kind).map(move |data| (kind.to_owned(), key(kind, data), data.to_string()))
        };
        catalog_of(Catalog::KINDS.iter().flat_map(stored)).unwrap()
    }
}

struct OfPatient<'a>(&'a Store, Uuid);

impl OfPatient<'_> {
    fn own_entries(&self) -> impl Iterator<Item = &Value> {
        self.0.entries.iter().filter(|entry| entry["patient_id"].uuid() == Some(self.1))
    }

    fn records(&self, is_wanted: impl Fn(&Record) -> bool) -> Vec<Found> {
        self.own_entries().filter_map(|entry| self.0.record(entry)).filter(is_wanted).map(Found::Record).collect()
    }

    fn approval(&self, entry: &Value) -> Option<Found> {
        let data = &entry["data"];
        let row = json!({
            "id": data["id"], "is_this_patients": entry["patient_id"].uuid() == Some(self.1), "data": data, "is_verified": data["is_verified"],
            "expires_at": data["expires_at"], "ended_at": data["ended_at"], "inserted_at": Utc::now(), "code_tries": 0, "resends": 0,
        });
        (entry["kind"] == "approval").then(|| Found::Json(row.to_string()))
    }

    fn answer(&self, lookup: Lookup) -> Vec<Found> {
        let (store, text) = (self.0, |data: &Value| Found::Json(data.to_string()));
        let count = |is_wanted: &dyn Fn(&Record) -> bool| {
            vec![Found::Count(
                store.entries.iter().filter_map(|entry| store.record(entry)).filter(is_wanted).count() as i64
            )]
        };
        match lookup {
            Lookup::Entry(kind, id) => store.of_kind(kind).filter(|data| data["id"] == json!(id)).map(text).collect(),
            Lookup::MedAdmins(id) => {
                let is_one = |it: &&Value| it["employee_type"] == "MED_ADMIN" && it["legal_entity_id"] == json!(id);
                store.of_kind("employee").filter(is_one).map(text).collect()
            }
            Lookup::Record(key) => self.records(|record| record.key() == key),
            Lookup::Roles(id) => {
                store.of_kind("employee_role").filter(|it| it["employee_id"] == json!(id)).map(text).collect()
            }
            Lookup::RecordsOfKind(kind) | Lookup::BasedOn(kind, _) => self.records(|record| record.kind == kind),
            Lookup::DeviceRequestOutlines => self.records(|record| record.kind == kind::DEVICE_REQUEST),
            Lookup::Holdings(activity) => {
                let holding = |entry: &Value| {
                    let (data, request) =
                        (&entry["data"], store.record(entry).filter(|it| kind::REQUESTS.contains(&it.kind))?);
                    let Amendments { fields, given_back, used, usable, .. } = &request.amendments;
                    Some(text(&json!({
                        "activity": activity, "is_made_here": entry["is_made_here"] == true, "quantity": data["quantity"]["value"], "unit": data["quantity"]["code"],
                        "stored_status": data["status"], "amended_status": fields.get("status"), "given_back": given_back, "is_for_a_service": request.kind == kind::SERVICE_REQUEST, "remaining": data["remaining_quantity"]["value"], "used": used, "usable": usable, "based_on": data["based_on"],
                    })))
                };
                self.own_entries().filter_map(holding).collect()
            }
            Lookup::Inside(_) | Lookup::SensitiveInside(..) => self.records(|_| true),
            Lookup::Approval(id) => {
                let named = store.entries.iter().filter(|entry| entry["data"]["id"] == json!(id));
                named.filter_map(|entry| self.approval(entry)).collect()
            }
            Lookup::AllApprovals | Lookup::ApprovalsInForce(_) => {
                self.own_entries().filter_map(|entry| self.approval(entry)).collect()
            }
            Lookup::CodesSentInLastHour(_) => vec![Found::Count(store.codes_sent)],
            Lookup::RecordsWithId(key) => count(&|record| record.key() == key),
            Lookup::RecordsWithNumber(kind, number) => {
                count(&|it| it.kind == kind && numbers::of(kind, &it.data).as_ref() == Some(&number))
            }
        }
    }
}

impl Source for OfPatient<'_> {
    fn find(&mut self, lookups: Vec<Lookup>) -> BoxFuture<'_, Result<Vec<Found>>> {
        self.0.not_prefetched.lock().unwrap().extend(lookups.iter().map(described));
        std::future::ready(Ok(lookups.into_iter().flat_map(|lookup| self.answer(lookup)).collect())).boxed()
    }

    fn make_room(&mut self, _bytes: usize) -> Result<()> {
        Ok(())
    }
}

fn described(lookup: &Lookup) -> String {
    match lookup {
        Lookup::Entry(kind, id) => format!("{kind} {id}"),
        Lookup::Record((kind, id)) => format!("{kind} {id}"),
        Lookup::RecordsWithId((_, id)) => format!("records with id {id}"),
        Lookup::BasedOn(kind, id) => format!("{} based on {id}", kind.plural),
        Lookup::RecordsWithNumber(_, number) => format!("records with number {number}"),
        Lookup::Inside(keys) | Lookup::SensitiveInside(keys, _) => format!("inside {}", keys[0].0.plural),
        other => format!("{:?}", std::mem::discriminant(other)),
    }
}
