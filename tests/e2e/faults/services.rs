//! Each outside service fails, while jobs and the other two carry on.

use std::sync::{Arc, Mutex};

use medevents::sandbox::Chart;

use super::rig::Rig;
use crate::{outside::storage::Health, support::*};

pub const CHANNELS: [&str; 3] = ["sms", "event", "media"];

/// The messages that a sender could try. An event waits behind an earlier one of its entity.
pub const FIRST_IN_LINE: &str = "outbox o where state = 'pending' and (channel <> 'event' or not exists (
    select from outbox where channel = 'event' and state = 'pending' and entity_id = o.entity_id and position < o.position))";

impl Rig {
    pub fn health(&self, channel: &str) -> &Arc<Mutex<Health>> {
        match channel {
            "sms" => &self.gateway.health,
            "event" => &self.event_manager.health,
            _ => &self.storage.health,
        }
    }
}

fn others_carry_on(failure: Health) {
    let mut rig = Rig::new(&[]);
    rig.add_worker();
    for channel in CHANNELS {
        let before = rig.sql("select coalesce(max(position), 0) as last from outbox")[0]["last"].clone();
        let new = format!("outbox where position > {before}");
        *rig.health(channel).lock().unwrap() = failure;
        rig.submit(2);
        rig.wait_for_jobs();
        rig.drain(&format!("{new} and channel <> '{channel}' and state <> 'delivered'"));
        until("every message to be tried", || rig.count(&format!("{FIRST_IN_LINE} and attempts = 0")) == 0);
        assert_eq!(rig.count(&format!("{new} and channel = '{channel}' and state <> 'pending'")), 0);
        if failure == Health::Down {
            until("every refusal", || rig.count(&format!("{FIRST_IN_LINE} and error is null")) == 0);
        }
        *rig.health(channel).lock().unwrap() = Health::Up;
    }
    assert!(rig.assert_promise_kept() > 0);
}

#[test]
fn each_service_is_down() {
    others_carry_on(Health::Down);
}

#[test]
fn each_service_hangs() {
    others_carry_on(Health::Hanging);
}

#[test]
fn a_delivery_that_cannot_be_recorded_at_once_is_not_made_again() {
    let mut rig = Rig::new(&[]);
    rig.execute("alter table outbox add constraint for_now check (state <> 'delivered')");
    rig.submit(1);
    rig.add_worker();
    until("a report to be refused", || rig.workers[0].log().contains("cannot record deliveries"));
    rig.execute("alter table outbox drop constraint for_now");
    assert_eq!(rig.assert_promise_kept(), 0);
}

#[test]
fn large_files_on_a_slow_link_are_uploaded_once_each_even_if_renewing_their_leases_fails_at_first() {
    let mut rig = Rig::new(&[]);
    *rig.storage.health.lock().unwrap() = Health::Slow;
    rig.execute(
        "create sequence renewals;
         create function fail_at_first() returns trigger language plpgsql as $$ begin
             if nextval('renewals') <= 2 then raise exception 'not now'; end if;
             return new;
         end $$;
         create trigger renewal before update on outbox for each row
             when (new.state = 'pending' and new.attempts = old.attempts) execute function fail_at_first()",
    );
    // Two go at a time, so the third also waits for its turn.
    rig.charts(3).for_each(|chart| _ = rig.order(Chart(chart), json!({"note": "n".repeat(400_000)})));
    rig.add_worker();
    until("the uploads", || rig.count("outbox where channel = 'media' and state = 'delivered'") == 3);
    assert_eq!((rig.count("outbox where attempts > 1"), rig.count("renewals where last_value > 2")), (0, 1));
}
