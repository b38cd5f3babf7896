//! A MIS that sends its operations for each patient, tries again until it has a job, and remembers what it was promised.

use std::{
    collections::HashMap,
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
    world::{DOCTOR, Member, PHARMACIST},
};
use medevents_signature::sandbox::{Holder, Key};
use reqwest::{
    Method,
    blocking::{Client, RequestBuilder},
};
use uuid::Uuid;

use crate::{
    mix::{
        self,
        orders::{ORDERS_PER_CHART, Order, Orders, orders},
    },
    support::*,
};

pub const JOBS_PER_CHART: u32 = ORDERS_PER_CHART + mix::JOURNEY_JOBS;
const SENDERS: usize = 8;

#[derive(Default)]
pub struct Ledger {
    pub charts: Vec<Chart>,
    /// Those of them that were also sent a journey.
    pub journeys: Vec<Chart>,
    /// Each promised job, and whether an earlier try at the same request went unanswered.
    pub jobs: HashMap<String, bool>,
    /// The hash of each signed file, by its place in media storage.
    pub files: HashMap<String, Vec<u8>>,
    /// By chart: the device request that won, where several raced in place of the usual one.
    pub winners: HashMap<u32, Uuid>,
}

pub struct Mis {
    url: String,
    client: Client,
    pub key: Key,
    /// Signs in its place while it is there.
    pub other_key: RwLock<Option<Key>>,
    pharmacists_key: Key,
    unsent: Mutex<HashMap<u32, Orders>>,
    unsent_journeys: Mutex<HashMap<u32, Vec<Order>>>,
    ledger: Mutex<Ledger>,
}

pub fn hash(bytes: &[u8]) -> Vec<u8> {
    digest(&SHA256, bytes).as_ref().to_vec()
}

impl Mis {
    pub fn new(url: String) -> Self {
        Self {
            url,
            client: Client::builder()
                .no_proxy()
                .timeout(PATIENCE)
                .pool_idle_timeout(Duration::from_secs(5))
                .build()
                .unwrap(),
            key: AUTHORITY.issue(&Holder::person("Вигадана Олена", DOCTOR.tax_id())).unwrap(),
            other_key: RwLock::default(),
            pharmacists_key: AUTHORITY.issue(&Holder::person("Навчальна Соломія", PHARMACIST.tax_id())).unwrap(),
            unsent: Mutex::default(),
            unsent_journeys: Mutex::default(),
            ledger: Mutex::default(),
        }
    }

    pub fn ledger(&self) -> MutexGuard<'_, Ledger> {
        self.ledger.lock().unwrap()
    }

    /// A new patient's import entries.
    pub fn admit(&self, chart: Chart) -> Vec<Value> {
        let mut entries = chart.entries();
        self.unsent.lock().unwrap().insert(chart.0, orders(chart, &entries));
        self.unsent_journeys.lock().unwrap().insert(chart.0, mix::journey(chart, &mut entries));
        entries
    }

    pub fn take_journey(&self, chart: Chart) -> Vec<Order> {
        self.unsent_journeys.lock().unwrap().remove(&chart.0).unwrap_or_default()
    }

    pub fn take_orders(&self, chart: Chart) -> Orders {
        self.unsent.lock().unwrap().remove(&chart.0).unwrap()
    }

    pub fn request(&self, sender: &Member, method: Method, chart: Chart, path: &str) -> RequestBuilder {
        let url = format!("{}{}", self.url, mix::full_path(chart, path));
        self.client.request(method, url).bearer_auth(sender.token())
    }

    /// The request for `order`, with `content` in place of its own. Also answers the signed file.
    pub fn prepare(&self, chart: Chart, order: &Order, content: Vec<u8>) -> (RequestBuilder, Vec<u8>) {
        let request = self.request(order.sender, order.method.clone(), chart, &order.path);
        if order.file.is_none() {
            // Only a key keeps a second try from making a second approval, or sending a second SMS.
            return (
                request.header("idempotency-key", format!("{}/{}", chart.0, order.path)).body(content),
                Vec::new(),
            );
        }
        let other_key = self.other_key.read().unwrap();
        let key = if order.sender.name == PHARMACIST.name {
            &self.pharmacists_key
        } else {
            other_key.as_ref().unwrap_or(&self.key)
        };
        let signed = key.sign(&content, Utc::now()).unwrap();
        let body = patched(json!({"signed_data": BASE64_STANDARD.encode(&signed)}), json!({"visit": order.visit}));
        (request.json(&body), signed)
    }

    /// Returns once every request has its job.
    pub fn send(&self, charts: Range<u32>) {
        let next = AtomicU32::new(charts.start);
        at_once(SENDERS.min(charts.len()), |_| {
            while let number = next.fetch_add(1, Ordering::Relaxed)
                && charts.contains(&number)
            {
                let (chart, journey) = (Chart(number), self.take_journey(Chart(number)));
                self.ledger().charts.push(chart);
                self.ledger().journeys.extend((!journey.is_empty()).then_some(chart));
                self.take_orders(chart).into_iter().chain(journey).for_each(|order| self.insist(chart, order));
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
    let link = response.headers().get("content-location").cloned();
    let body: Value = response.json().ok()?;
    if status == 503 && may_retry {
        return None;
    }
    // A second try may meet the job that the first one made, and that job may have just ended.
    assert!([200, 202, 303].contains(&status), "{body}");
    Some(link.unwrap().to_str().unwrap().replace("/jobs/", ""))
}
