//! A MIS that sends all five operations for each patient, tries again until it has a job, and remembers what it was promised.

use std::{
    collections::{HashMap, VecDeque},
    ops::Range,
    sync::{
        Mutex, MutexGuard, RwLock,
        atomic::{AtomicU32, Ordering},
    },
    time::Duration,
};

use aws_lc_rs::digest::{SHA256, digest};
use base64::{Engine, prelude::BASE64_STANDARD};
use chrono::Utc;
use medevents::sandbox::{
    Chart,
    world::{DOCTOR, Member, SPECIALIST},
};
use medevents_signature::sandbox::{Holder, Key};
use reqwest::{
    Method,
    blocking::{Client, RequestBuilder},
};
use uuid::Uuid;

use crate::support::*;

pub const JOBS_PER_CHART: u32 = 5;
const SENDERS: usize = 8;

/// One valid request.
pub struct Order {
    pub method: Method,
    pub path: String,
    pub content: Value,
    /// Where its signed content belongs in media storage; `None` if it is not signed.
    pub file: Option<String>,
}

pub type Orders = [Order; JOBS_PER_CHART as usize];

#[derive(Default)]
pub struct Ledger {
    pub charts: Vec<Chart>,
    /// Each promised job, and whether an earlier try at the same request went unanswered.
    pub jobs: HashMap<String, bool>,
    /// The hash of each signed file, by its place in media storage.
    pub files: HashMap<String, Vec<u8>>,
    /// By chart: the device request that won, where several raced in place of the usual one.
    pub winners: HashMap<u32, Uuid>,
}

pub struct Mis {
    /// Requests go to each in turn.
    urls: Mutex<VecDeque<String>>,
    client: Client,
    pub key: Key,
    /// Signs in its place while it is there.
    pub other_key: RwLock<Option<Key>>,
    unsent: Mutex<HashMap<u32, Orders>>,
    ledger: Mutex<Ledger>,
}

pub fn new_device_request(chart: Chart) -> Uuid {
    chart.id(0x90)
}

pub fn hash(bytes: &[u8]) -> Vec<u8> {
    digest(&SHA256, bytes).as_ref().to_vec()
}

/// For a chart that was imported as `entries`. They succeed in any order.
pub fn orders(chart: Chart, entries: &[Value]) -> Orders {
    let stored = |id: Uuid| entries.iter().find(|entry| entry["data"]["id"] == json!(id)).unwrap()["data"].clone();
    let file = |bucket, id: Uuid, action| Some(format!("{bucket}/{}/{id}/{action}", chart.patient()));
    let (created, request, composition) = (new_device_request(chart), chart.device_request(), chart.composition());
    let encounter = chart.mistaken_encounter();
    [
        Order {
            method: Method::POST,
            path: "device_requests".to_owned(),
            content: chart.new_device_request(created),
            file: file("device-requests", created, "create"),
        },
        Order {
            method: Method::PATCH,
            path: format!("device_requests/{request}/actions/mark_in_error"),
            content: Chart::device_request_in_error(stored(request)),
            file: file("device-requests", request, "mark_in_error"),
        },
        Order {
            method: Method::PATCH,
            path: format!("compositions/{composition}/actions/mark_in_error"),
            content: Chart::composition_in_error(stored(composition)),
            file: file("compositions", composition, "mark_in_error"),
        },
        Order {
            method: Method::PATCH,
            path: "encounter_package".to_owned(),
            content: Chart::package_in_error(stored(encounter), stored(chart.id(0x31)), stored(chart.id(0x32))),
            file: file("encounters", encounter, "cancel"),
        },
        Order {
            method: Method::POST,
            path: "approvals".to_owned(),
            content: chart.new_approval(&SPECIALIST),
            file: None,
        },
    ]
}

impl Mis {
    pub fn new(url: String) -> Self {
        Self {
            urls: Mutex::new([url].into()),
            client: Client::builder()
                .no_proxy()
                .timeout(PATIENCE)
                .pool_idle_timeout(Duration::from_secs(5))
                .build()
                .unwrap(),
            key: AUTHORITY.issue(&Holder::person("Вигадана Олена", DOCTOR.tax_id())).unwrap(),
            other_key: RwLock::default(),
            unsent: Mutex::default(),
            ledger: Mutex::default(),
        }
    }

    pub fn add_api(&self, url: String) {
        self.urls.lock().unwrap().push_back(url);
    }

    pub fn ledger(&self) -> MutexGuard<'_, Ledger> {
        self.ledger.lock().unwrap()
    }

    /// A new patient's import entries.
    pub fn admit(&self, chart: Chart) -> Vec<Value> {
        let entries = chart.entries();
        self.unsent.lock().unwrap().insert(chart.0, orders(chart, &entries));
        entries
    }

    pub fn take_orders(&self, chart: Chart) -> Orders {
        self.unsent.lock().unwrap().remove(&chart.0).unwrap()
    }

    pub fn request(&self, sender: &Member, method: Method, chart: Chart, path: &str) -> RequestBuilder {
        let mut urls = self.urls.lock().unwrap();
        urls.rotate_left(1);
        let url = format!("{}/api/patients/{}/{path}", urls[0], chart.patient());
        self.client.request(method, url).bearer_auth(sender.token())
    }

    /// The request for `order`, with `content` in place of its own. Also answers the signed file.
    pub fn prepare(&self, chart: Chart, order: &Order, content: Vec<u8>) -> (RequestBuilder, Vec<u8>) {
        let request = |sender| self.request(sender, order.method.clone(), chart, &order.path);
        if order.file.is_none() {
            // Only a key keeps a second try from making a second approval.
            return (request(&SPECIALIST).header("idempotency-key", chart.0).body(content), Vec::new());
        }
        let signed = self.other_key.read().unwrap().as_ref().unwrap_or(&self.key).sign(&content, Utc::now()).unwrap();
        (request(&DOCTOR).json(&json!({"signed_data": BASE64_STANDARD.encode(&signed)})), signed)
    }

    /// Returns once every request has its job.
    pub fn send(&self, charts: Range<u32>) {
        let next = AtomicU32::new(charts.start);
        at_once(SENDERS.min(charts.len()), |_| {
            while let number = next.fetch_add(1, Ordering::Relaxed)
                && charts.contains(&number)
            {
                self.ledger().charts.push(Chart(number));
                self.take_orders(Chart(number)).into_iter().for_each(|order| self.insist(Chart(number), order));
            }
        });
    }

    pub fn insist(&self, chart: Chart, order: Order) {
        let (request, signed) = self.prepare(chart, &order, order.content.to_string().into_bytes());
        let mut is_retry = false;
        let job = eventually("the API to accept a request", || {
            let job = accepted(request.try_clone().unwrap());
            is_retry |= job.is_none();
            job
        });
        let mut ledger = self.ledger();
        ledger.jobs.insert(job, is_retry);
        ledger.files.extend(order.file.map(|file| (file, hash(&signed))));
    }
}

/// `None` if the API is away, or says that it is unavailable.
fn accepted(request: RequestBuilder) -> Option<String> {
    let response = request.send().ok()?;
    let (status, may_retry) = (response.status().as_u16(), response.headers().contains_key("retry-after"));
    let body: Value = response.json().ok()?;
    if status == 503 && may_retry {
        return None;
    }
    // A second try may meet the job that the first one made, and that job may have just ended.
    assert!([200, 202, 303].contains(&status), "{body}");
    Some(body["data"]["id"].as_str().unwrap().to_owned())
}
