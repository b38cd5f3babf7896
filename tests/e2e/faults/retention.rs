//! What goes after `JOB_TTL_DAYS`, and what stays.

use super::{audit::MADE_APPROVALS, rig::Rig};
use crate::{outside::storage::Health, support::*};

impl Rig {
    /// Makes everything that has happened so far that much older. A message's id begins with its time.
    fn age(&self, days: u32) {
        let past = format!("now() - interval '{days} days'");
        self.execute(&format!("update jobs set finished_at = {past} where finished_at is not null"));
        self.execute(&format!(
            "update outbox set created_at = {past}, id = case when state = 'pending' then id else
                 (lpad(to_hex((extract(epoch from {past}) * 1000)::bigint), 12, '0') || right(replace(id::text, '-', ''), 20))::uuid end"
        ));
    }

    fn distinct(&self, table: &str, column: &str) -> Value {
        self.sql(&format!("select array(select distinct {column} collate \"C\" from {table} order by 1) as kept"))[0]["kept"].clone()
    }
}

#[test]
fn finished_jobs_go_but_faulted_ones_undelivered_messages_and_unstored_content_stay() {
    let mut rig = Rig::new(&[("JOB_TTL_DAYS", "7"), ("JOB_MAX_ATTEMPTS", "1")]);
    let [_, refused, _] = ["test.fault", "test.nul", "test.waiting"].map(|kind| rig.plant(kind));
    rig.change_jobs("update pending_jobs set due_at = now() + '1 hour' where kind = 'test.waiting'");
    for channel in ["sms", "media"] {
        *rig.health(channel).lock().unwrap() = Health::Down;
    }
    rig.submit(1);
    rig.workers.push(rig.start_rigged_worker());
    until("the jobs and events", || rig.count("pending_jobs") == 1);
    rig.drain("outbox where channel = 'event' and state = 'pending'");
    rig.age(8);
    // More than two batches that are due, and as many that are a day short.
    rig.execute(
        "insert into jobs (payload_bytes, id, kind, state, legal_entity_id, user_id, patient, request_id, accepted_at, eta, finished_at, payload)
         select 0, gen_random_uuid(), 'test.' || days, 'processed', id, id, id, '', now(), now(), now() - make_interval(days => days), ''
         from installation, generate_series(1, 1100), unnest(array[6, 8]) days",
    );

    let mut signed = Vec::from_iter(medevents_medical::OPERATIONS.iter().filter(|it| it.is_signed()).map(|it| it.kind));
    signed.sort();
    let kept = json!([&signed[..], &["test.6", "test.fault", "test.waiting"]].concat());
    until("the old jobs to go", || rig.distinct("jobs", "kind") == kept);
    until("the delivered messages to go", || rig.distinct("outbox", "channel") == json!(["media", "sms"]));
    assert_eq!(rig.count("jobs where kind = 'test.6'"), 1100);
    assert_eq!(rig.count(&format!("job_attempts where job_id = '{refused}'")) + rig.count("idempotency_keys"), 0);

    for channel in ["sms", "media"] {
        *rig.health(channel).lock().unwrap() = Health::Up;
    }
    rig.execute("update outbox set due_at = now() where error is not null");
    until("the stored content's jobs to go", || {
        rig.distinct("jobs", "kind") == json!(["test.6", "test.fault", "test.waiting"])
    });
    assert!(rig.mis.ledger().files.keys().all(|file| rig.storage.object(file).is_some()));
    until("the SMS, one of whose jobs is gone", || rig.gateway.taken.lock().unwrap().len() == 16);
    assert_eq!(rig.count("records where created_here and kind = 'device_request'") + rig.count(MADE_APPROVALS), 2);
}
