//! Stands in for the database: holds entries in the import format, and answers the rules' lookups from them.

use std::{collections::HashMap, sync::Mutex};

use anyhow::Result;
use chrono::Utc;
use futures::{FutureExt, future::BoxFuture};
use medevents_medical::{
    AcceptedAt, Changes, Facts, Found, Lookup, Now, Operation, Reader, Source,
    base::{
        json::Shapes,
        keys::{DataKeys, Keys},
        refusal::{Failure, Refusal},
        time::Timestamp,
    },
    records::{Amendments, Kind, Record, kind},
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
        Self { entries, keys, settings, codes_sent: 0, accepted: None, now: None, not_prefetched: Mutex::default() }
    }

    /// Replaces any entry of the same kind and id.
    pub fn put(&mut self, entry: Value) {
        let id = &entry["data"]["id"];
        self.entries.retain(|other| id.is_null() || (&other["kind"], &other["data"]["id"]) != (&entry["kind"], id));
        self.entries.push(entry);
    }

    pub fn decide(
        &self,
        operation: &Operation,
        parties: Parties,
        record_id: Option<Uuid>,
        input: &Input,
    ) -> Result<(Changes, Outcome), Refusal> {
        let (keys, catalog, now) = (&self.keys, &self.catalog(), self.now.unwrap_or_else(Utc::now));
        let (actor, patient) = (&self.actor(parties, now), &self.patient(parties.patient_id));
        let accepted = AcceptedAt(self.accepted.unwrap_or(now));
        let facts = Facts { actor, patient, catalog, settings: &self.settings, keys, accepted, now: Now(now) };
        let mut source = OfPatient(self, parties.patient_id);
        let mut context = RuleContext { facts, reader: Reader(&mut source), record_id, input };
        self.not_prefetched.lock().unwrap().clear();
        let decision = operation.decide(&mut context).now_or_never().expect("rules wait for nothing but their source");
        let prefetched = Vec::from_iter((operation.prefetch)(&Preview { input, catalog, keys }).iter().map(described));
        self.not_prefetched.lock().unwrap().retain(|asked| !prefetched.contains(asked));
        decision.map_err(|failure| match failure {
            Failure::Refused(refusal) => refusal,
            Failure::Fault(fault) => panic!("{fault:#}"),
        })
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
        self.own_entries().filter_map(record).filter(is_wanted).map(Found::Record).collect()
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
            vec![Found::Count(store.entries.iter().filter_map(record).filter(is_wanted).count() as i64)]
        };
        match lookup {
            Lookup::Entry(kind, id) => store.of_kind(kind).filter(|data| data["id"] == json!(id)).map(text).collect(),
            Lookup::MedAdmins(id) => {
                let is_one = |it: &&Value| it["employee_type"] == "MED_ADMIN" && it["legal_entity_id"] == json!(id);
                store.of_kind("employee").filter(is_one).map(text).collect()
            }
            Lookup::Record(key) => self.records(|record| record.key() == key),
            Lookup::RecordsOfKind(kind) => self.records(|record| record.kind == kind),
            Lookup::DeviceRequestOutlines => self.records(|record| record.kind == kind::DEVICE_REQUEST),
            Lookup::Holdings(activity) => {
                let is_based = |data: &&Value| data["based_on"].to_string().contains(&activity.to_string());
                let holding = |data: &Value| {
                    json!({
                        "activity": activity, "is_made_here": false, "quantity": data["quantity"]["value"],
                        "unit": data["quantity"]["code"], "stored_status": data["status"], "amended_status": null,
                    })
                };
                store.of_kind("device_request").filter(is_based).map(|data| text(&holding(data))).collect()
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
            Lookup::RecordsWithRequisition(number) => count(&|record| record.data["requisition"] == number),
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

fn record(entry: &Value) -> Option<Record> {
    let (kind, data) = (Kind::stored_as(entry["kind"].text())?, entry["data"].clone());
    let inserted_by = entry["inserted_by"].uuid().or_else(|| data["inserted_by"].uuid());
    Some(
        Record {
            kind,
            id: data["id"].uuid()?,
            data,
            amendments: Amendments::default(),
            inserted_by,
            sealed_code: None,
        }
        .amended(),
    )
}

fn described(lookup: &Lookup) -> String {
    match lookup {
        Lookup::Entry(kind, id) => format!("{kind} {id}"),
        Lookup::Record((kind, id)) => format!("{kind} {id}"),
        Lookup::RecordsWithId((_, id)) => format!("records with id {id}"),
        Lookup::RecordsWithRequisition(number) => format!("records with requisition {number}"),
        Lookup::Inside(keys) | Lookup::SensitiveInside(keys, _) => format!("inside {}", keys[0].0.plural),
        other => format!("{:?}", std::mem::discriminant(other)),
    }
}
