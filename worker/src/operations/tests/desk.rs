//! Runs an operation's rules on the sandbox's first patient, held in memory.

use std::{collections::HashMap, sync::Mutex};

use anyhow::Result;
use chrono::Utc;
use futures::{FutureExt, future::BoxFuture};
use medevents_shared::{
    json::Shapes,
    keys::Keys,
    medical::{
        AcceptedAt, Changes, Declaration, Facts, Found, Lookup, Now, Reader, Source,
        records::{Kind, Record, kind},
        registry::{Actor, Catalog, Configuration, Patient, catalog_of},
    },
    refusal::{Failure, Refusal},
    registry::Entry,
    sandbox::{self, Chart, world},
    settings::Settings,
    time::Instant,
};
use serde::Deserialize;
use serde_json::{Value, json};
use uuid::Uuid;

use crate::{
    case::{Case, Input, Preview, Signed},
    operations::IMPLEMENTATIONS,
};

pub const CHART: Chart = Chart::DOCUMENTED;

/// An in-memory stand-in for the database. The sandbox's doctor sends and signs every request.
pub struct Desk {
    /// Registry entries and records, in the import format.
    entries: Vec<Value>,
    /// As a lookup gives them.
    pub approvals: Vec<Value>,
    pub codes_sent: i64,
    pub accepted: Instant,
    pub now: Instant,
    /// What the last run looked up without having foreseen it.
    pub unforeseen: Mutex<Vec<String>>,
}

fn is_the_first_patients(entry: &Value) -> bool {
    entry["patient_id"].is_null() || entry["patient_id"] == json!(CHART.patient())
}

impl Desk {
    pub fn new() -> Self {
        let (entries, now) = (sandbox::entries().into_iter().filter(is_the_first_patients).collect(), Utc::now());
        Self { entries, approvals: Vec::new(), codes_sent: 0, accepted: now, now, unforeseen: Mutex::default() }
    }

    /// The data of an entry or a record, to change.
    pub fn data(&mut self, id: Uuid) -> &mut Value {
        self.entries.iter_mut().map(|entry| &mut entry["data"]).find(|data| data["id"] == json!(id)).unwrap()
    }

    /// Adds a record of the patient.
    pub fn add_record(&mut self, kind: &str, data: Value) {
        self.entries.push(json!({"kind": kind, "patient_id": CHART.patient(), "data": data}));
    }

    pub fn add(&mut self, kind: &str, data: Value) {
        self.entries.push(json!({"kind": kind, "data": data}));
    }

    /// The changes, or the refusal's status and message.
    pub fn run(
        &self,
        operation: &Declaration,
        record_id: Option<Uuid>,
        content: Value,
    ) -> Result<Changes, (u16, String)> {
        self.decide(operation, record_id, content).map_err(|refusal| (refusal.status(), refusal.summary().to_owned()))
    }

    pub fn decide(&self, operation: &Declaration, record_id: Option<Uuid>, content: Value) -> Result<Changes, Refusal> {
        let input = match operation.is_signed() {
            true => Input::Signed(Signed {
                content,
                unsigned: json!({}),
                is_signer: Box::new(|tax_id| tax_id == world::DOCTOR.tax_id()),
            }),
            false => Input::Plain(content.to_string().into_bytes()),
        };
        let (keys, settings) = (Keys::derive("test").unwrap(), Settings::from_map(&HashMap::new()).unwrap());
        let facts = Facts {
            actor: &self.actor(),
            patient: &self.patient(&keys),
            catalog: &self.catalog(),
            settings: &settings.rules,
            keys: &keys,
            accepted: AcceptedAt(self.accepted),
            now: Now(self.now),
        };
        let implementation = IMPLEMENTATIONS.iter().find(|known| known.declaration.kind == operation.kind).unwrap();
        let mut case = Case { facts, reader: Reader(&mut &*self), record_id, input: &input };
        self.unforeseen.lock().unwrap().clear();
        let decision =
            (implementation.rules)(&mut case).now_or_never().expect("rules wait for nothing but their source");
        let foreseen = (implementation.foresee)(&Preview { input: &input, catalog: facts.catalog, keys: &keys });
        self.unforeseen.lock().unwrap().retain(|asked| !foreseen.iter().map(described).any(|lookup| lookup == *asked));
        match decision {
            Ok((changes, _)) => Ok(changes),
            Err(Failure::Refused(refusal)) => Err(refusal),
            Err(Failure::Fault(fault)) => panic!("{fault:#}"),
        }
    }

    fn of_kind(&self, kind: &str) -> impl Iterator<Item = &Value> {
        self.entries.iter().filter(move |entry| entry["kind"] == kind).map(|entry| &entry["data"])
    }

    fn typed<T: Entry>(&self, field: &str, id: Uuid) -> Vec<T> {
        self.of_kind(T::KIND)
            .filter(|data| data[field] == json!(id))
            .map(|data| T::deserialize(data).unwrap())
            .collect()
    }

    fn actor(&self) -> Actor {
        let (user_id, legal_entity_id) = (world::DOCTOR.user(), world::CLINIC);
        let party = self.of_kind("user").find(|user| user["id"] == json!(user_id)).unwrap()["party_id"].uuid().unwrap();
        Actor {
            at: self.now,
            user_id,
            legal_entity_id,
            legal_entity: self.typed("id", legal_entity_id).pop(),
            party: self.typed("id", party).pop(),
            employees: self.typed("party_id", party),
        }
    }

    fn patient(&self, keys: &Keys) -> Patient {
        let id = CHART.patient();
        Patient {
            key: keys.patient(id),
            person: self.typed("id", id).remove(0),
            methods: self
                .of_kind("authentication_method")
                .map(|data| Deserialize::deserialize(data).unwrap())
                .collect(),
            relationships: self.typed("person_id", id),
            declarations: self.typed("person_id", id),
        }
    }

    pub fn catalog(&self) -> Catalog {
        let key = |kind, data: &Value| match kind {
            "dictionary" => data["name"].text().to_lowercase(),
            "configuration" => {
                let subject = data["for"].as_object().into_iter().flatten();
                Configuration::key(data["name"].text(), subject.map(|(name, value)| (name.as_str(), value.text())))
            }
            _ => data["id"].text().to_owned(),
        };
        let stored = |&kind: &&'static str| {
            self.of_kind(kind).map(move |data| (kind.to_owned(), key(kind, data), data.to_string()))
        };
        catalog_of(Catalog::KINDS.iter().flat_map(stored)).unwrap()
    }

    fn records(&self, is_wanted: impl Fn(&Record) -> bool) -> Vec<Found> {
        let record = |entry: &Value| {
            let (kind, data) = (Kind::stored_as(entry["kind"].text())?, entry["data"].clone());
            Some(Record {
                kind,
                id: data["id"].uuid()?,
                data,
                amendments: Default::default(),
                inserted_by: None,
                sealed_code: None,
            })
        };
        self.entries.iter().filter_map(record).filter(is_wanted).map(Found::Record).collect()
    }

    fn answer(&self, lookup: Lookup) -> Vec<Found> {
        let text = |data: &Value| Found::Json(data.to_string());
        let count = |found: Vec<Found>| vec![Found::Count(found.len() as i64)];
        match lookup {
            Lookup::Entry(kind, id) => self.of_kind(kind).filter(|data| data["id"] == json!(id)).map(text).collect(),
            Lookup::MedAdmins(id) => {
                let is_one =
                    |data: &&Value| data["employee_type"] == "MED_ADMIN" && data["legal_entity_id"] == json!(id);
                self.of_kind("employee").filter(is_one).map(text).collect()
            }
            Lookup::Record(key) => self.records(|record| record.key() == key),
            Lookup::RecordsOfKind(kind) => self.records(|record| record.kind == kind),
            Lookup::DeviceRequestOutlines => self.records(|record| record.kind == kind::DEVICE_REQUEST),
            Lookup::Holdings(activity) => {
                let is_based = |data: &&Value| data["based_on"].to_string().contains(&activity.to_string());
                let holding = |data: &Value| {
                    json!({
                        "activity": activity, "request": data["id"], "is_made_here": false,
                        "quantity": data["quantity"]["value"], "stored_status": data["status"], "amended_status": null,
                    })
                };
                self.of_kind("device_request").filter(is_based).map(|data| text(&holding(data))).collect()
            }
            Lookup::Inside(_) | Lookup::SensitiveInside(..) => self.records(|_| true),
            Lookup::Approval(id) => self.approvals.iter().filter(|row| row["id"] == json!(id)).map(text).collect(),
            Lookup::AllApprovals | Lookup::ApprovalsInForce(_) => self.approvals.iter().map(text).collect(),
            Lookup::CodesSentInLastHour(_) => vec![Found::Count(self.codes_sent)],
            Lookup::RecordsWithId(key) => count(self.records(|record| record.key() == key)),
            Lookup::RecordsWithRequisition(number) => {
                count(self.records(|record| record.data["requisition"] == number))
            }
        }
    }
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

impl Source for &Desk {
    fn find(&mut self, lookups: Vec<Lookup>) -> BoxFuture<'_, Result<Vec<Found>>> {
        self.unforeseen.lock().unwrap().extend(lookups.iter().map(described));
        std::future::ready(Ok(lookups.into_iter().flat_map(|lookup| self.answer(lookup)).collect())).boxed()
    }

    fn make_room(&mut self, _bytes: usize) -> Result<()> {
        Ok(())
    }
}
