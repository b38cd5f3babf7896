//! The promise, checked after every scenario against what the MIS sent and what the outside services took.

use std::collections::{HashMap, HashSet};

use chrono::Utc;
use medevents::sandbox::Chart;

use super::{
    mis::{Ledger, hash},
    rig::{Receiver, Rig},
};
use crate::{
    mix::{
        JOURNEY_JOBS, care,
        journeys::{self, TEXTS_PER_JOURNEY},
        orders::{ORDERS_PER_CHART, new_device_request},
        referrals,
    },
    support::*,
};

/// All but the encounter package send one.
const TEXTS_PER_CHART: usize = 4;
const REAL_JOBS: &str = "jobs where kind not like 'test.%'";
/// Without those that were imported for the journeys.
pub const MADE_APPROVALS: &str = "approvals where creator_user_id is not null";

impl Rig {
    /// Answers how many times an SMS or an event was sent again.
    pub fn assert_promise_kept(&mut self) -> usize {
        self.wait_for_jobs();
        // A message that has met many faults is backing off for minutes. No lease is this long, so none is cut short.
        self.execute("update outbox set due_at = now() where state = 'pending' and due_at > now() + interval '30 s'");
        self.drain("outbox where state = 'pending'");
        let mis = self.mis.clone();
        let ledger = mis.ledger();
        assert!(!ledger.charts.is_empty());
        self.assert_every_job_ended(&ledger);
        self.assert_each_took_effect_once(ledger.charts.len() as u64, ledger.journeys.len() as u64);
        let repeats = self.assert_messages_arrived(&ledger);
        for (file, sent) in &ledger.files {
            assert!(self.storage.object(file).is_some_and(|stored| hash(&stored) == *sent), "{file} is not as signed");
        }
        until("Redis to hold no job", || self.redis.job_keys().is_empty());
        self.assert_processes_carry_on();
        repeats
    }

    fn assert_every_job_ended(&self, ledger: &Ledger) {
        let rows = self.sql(&format!("select id, state, cause from {REAL_JOBS}"));
        let jobs: HashMap<_, _> = rows.iter().map(|job| (job["id"].as_str().unwrap(), job)).collect();
        for (id, is_retry) in &ledger.jobs {
            let job = jobs.get(id.as_str()).unwrap_or_else(|| panic!("job {id} was accepted and is lost"));
            // An unanswered first try may have gone through, and then the second is rightly refused.
            assert!(job["state"] == "processed" || (*is_retry && job["state"] == "refused"), "{job}");
        }
        assert_eq!(self.count(&format!("{REAL_JOBS} and state in ('pending', 'faulted')")), 0);
    }

    fn assert_each_took_effect_once(&self, charts: u64, journeys: u64) {
        let marked = |kind| {
            format!(
                "amendments where kind = '{kind}' and lower(data#>>'{{fields,status}}') = 'entered_in_error'
                 and jsonb_array_length(data#>'{{fields,signed_content_links}}') = 1"
            )
        };
        let jobs = charts * u64::from(ORDERS_PER_CHART) + journeys * u64::from(JOURNEY_JOBS);
        let counts = [
            (format!("{REAL_JOBS} and state = 'processed'"), jobs),
            (format!("(select distinct patient, kind from {REAL_JOBS} and state = 'processed') once"), jobs),
            (format!("job_attempts where outcome = 'processed' and job_id in (select id from {REAL_JOBS})"), jobs),
            ("records where created_here and kind = 'device_request'".to_owned(), charts),
            ("records where created_here and data#>'{quantity,value}' = '50' and data ? 'based_on'".to_owned(), charts),
            (marked("device_request"), charts),
            (marked("composition"), charts),
            (marked("encounter"), charts),
            ("amendments where jsonb_array_length(data->'cancelled_encounters') = 1".to_owned(), charts),
            (MADE_APPROVALS.to_owned(), charts),
            (format!("(select distinct patient from {MADE_APPROVALS}) once"), charts),
        ];
        for (rows, expected) in counts.into_iter().chain(
            journeys::traces()
                .into_iter()
                .chain(care::traces())
                .chain(referrals::traces())
                .map(|rows| (rows, journeys)),
        ) {
            assert_eq!(self.count(&rows), expected, "{rows}");
        }
    }

    fn assert_messages_arrived(&self, Ledger { charts, journeys, winners, .. }: &Ledger) -> usize {
        let mut phones: HashMap<_, _> = charts.iter().map(|chart| (phone(*chart), TEXTS_PER_CHART)).collect();
        journeys.iter().for_each(|chart| {
            *phones.get_mut(&phone(*chart)).unwrap() += TEXTS_PER_JOURNEY + care::TEXTS + referrals::TEXTS
        });
        let changed = |chart: &Chart| {
            let package = [chart.mistaken_encounter(), chart.id(0x31), chart.id(0x32)];
            let created = winners.get(&chart.0).copied().unwrap_or(new_device_request(*chart));
            [created, chart.device_request(), chart.composition()].into_iter().chain(package)
        };
        let entities = charts.iter().flat_map(changed).chain(journeys.iter().copied().flat_map(journeys::announced));
        let entities = entities
            .map(|id| (id, 1))
            .chain(journeys.iter().flat_map(|it| care::announced(*it).chain(referrals::announced(*it))));
        let entities = entities.map(|(id, count)| (id.to_string(), count));
        self.gateway.assert_took(&self.sms, "phone_number", phones)
            + self.event_manager.assert_took(&self.events, "entity_id", entities.collect())
    }

    fn assert_processes_carry_on(&mut self) {
        for process in self.workers.iter_mut().chain([&mut self.api]) {
            assert!(!process.has_ended(), "{}", process.log());
        }
        let (workers, since) = (self.key("workers"), (Utc::now().timestamp() - 1).to_string());
        until("every worker to be listening to Redis", || {
            self.redis.ask::<usize>(&["ZCOUNT", &workers, &since, "+inf"]) >= self.workers.len()
        });
    }
}

pub fn phone(chart: Chart) -> String {
    chart.entries().iter().find_map(|entry| entry["data"]["phone_number"].as_str().map(str::to_owned)).unwrap()
}

impl Receiver {
    /// `due` gives the number of messages for each value of their `field`. Answers the number of repeats.
    fn assert_took(&self, mock: &Outside, field: &str, due: HashMap<String, usize>) -> usize {
        let (requests, taken) = (mock.received(|_| true), self.taken.lock().unwrap());
        let (mut bodies, mut ids) = (HashMap::new(), HashMap::<_, HashSet<_>>::new());
        for request in &requests {
            let id = request.headers[self.id_header].to_str().unwrap();
            assert_eq!(*bodies.entry(id).or_insert(&request.bytes), &request.bytes, "two messages have the id {id}");
            assert!(taken.contains(id), "{id} was tried and never delivered");
            ids.entry(request.json[field].as_str().unwrap()).or_default().insert(id);
        }
        for (value, count) in &due {
            assert_eq!(ids.get(value.as_str()).map_or(0, HashSet::len), *count, "messages whose {field} is {value}");
        }
        assert_eq!(ids.len(), due.len(), "a message went out that was not due");
        requests.len() - bodies.len()
    }
}
