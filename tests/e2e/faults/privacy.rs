//! Patients' data stays out of logs and Redis, and secrets stay out of the database.

use std::{
    collections::BTreeSet,
    sync::{Arc, Mutex},
};

use medevents::sandbox::{
    Chart,
    world::{DOCTOR, SPECIALIST},
};
use reqwest::Method;

use super::{
    audit::phone,
    rig::Rig,
    services::{CHANNELS, FIRST_IN_LINE},
};
use crate::{mix::orders::orders, outside::storage::Health, support::*};

impl Rig {
    /// Gathers every command that Redis runs from now on.
    fn watch_redis(&self) -> Arc<Mutex<String>> {
        let mut connection = redis::Client::open(self.redis.url()).unwrap().get_connection().unwrap();
        redis::cmd("MONITOR").exec(&mut connection).unwrap();
        connection.set_read_timeout(None).unwrap();
        let seen = Arc::<Mutex<String>>::default();
        let commands = seen.clone();
        std::thread::spawn(move || {
            while let Ok(redis::Value::SimpleString(command)) = connection.recv_response() {
                commands.lock().unwrap().push_str(&command);
            }
        });
        seen
    }
}

/// A dump shows bytes in hexadecimal.
#[track_caller]
fn assert_absent(place: &str, text: &str, secrets: &[String]) {
    for secret in secrets {
        assert!(!text.contains(secret) && !text.contains(&hex::encode(secret)), "{place} holds {secret}");
    }
}

#[test]
fn logs_redis_and_a_dump_hold_nothing_forbidden() {
    let mut rig = Rig::new(&[("RUST_LOG", "trace"), ("OTP_CODE_LENGTH", "9"), ("SMS_TOKEN", "the-gateway-token")]);
    let (redis, chart) = (rig.watch_redis(), Chart(1));
    // Failures are where a careless message would quote a URL or a body.
    CHANNELS.iter().for_each(|channel| *rig.health(channel).lock().unwrap() = Health::Down);
    rig.add_worker();
    rig.submit(1);
    rig.wait_for_jobs();
    until("every message to fail", || rig.count(&format!("{FIRST_IN_LINE} and error is null")) == 0);
    let dump_while_unsent = rig.dump();
    CHANNELS.iter().for_each(|channel| *rig.health(channel).lock().unwrap() = Health::Up);
    rig.assert_promise_kept();

    // The gateway also received each one while it was down.
    let texts: BTreeSet<_> =
        rig.sms.received(|_| true).iter().map(|sms| sms.json["body"].as_str().unwrap().to_owned()).collect();
    let texts = Vec::from_iter(texts);
    let codes_of = |length| {
        let words = texts.iter().flat_map(|text| text.split([' ', '.', ',', ':']));
        let codes = words.filter(|word| word.len() == length && word.bytes().all(|byte| byte.is_ascii_digit()));
        Vec::from_iter(codes.map(str::to_owned))
    };
    let (approval_codes, verification_code) = (codes_of(9), codes_of(4).remove(0));
    let job = rig.sql("select id from jobs where kind = 'approval.create'")[0]["id"].as_str().unwrap().parse().unwrap();
    let (approval, approval_code) = rig.approval_made_by(job);
    assert!(approval_codes.len() == 2 && approval_codes.contains(&approval_code), "{texts:?}");
    let dump_while_unused = rig.dump();
    Answer::to(rig.mis.request(&SPECIALIST, Method::PATCH, chart, &approval).json(&json!({"code": approval_code})))
        .data(200);
    let [create, ..] = orders(chart, &chart.entries());
    let again = rig.mis.prepare(chart, &create, create.content.to_string().into_bytes()).0;
    Answer::to(again.header("prefer", "wait=30")).assert_refused(409, "Device request with such id already exists");

    // Four digits would turn up anywhere by chance, so they are sought as a whole value.
    let whole = [format!("\"{verification_code}\""), format!("\\x{}\t", hex::encode(&verification_code))];
    let keys = ["SECRET_KEY", "SMS_TOKEN", "EVENT_WEBHOOK_SECRET", "AWS_SECRET_ACCESS_KEY"]
        .map(|name| rig.settings[name].clone());
    let secrets = [&texts[..], &whole, &keys, &approval_codes, &[DOCTOR.token(), SPECIALIST.token()]].concat();
    let personal = [chart.patient().to_string(), phone(chart), "E11.9".to_owned(), "Внесено не тому".to_owned()];
    let personal = [&personal[..], &[format!("\"{}\"", DOCTOR.tax_id()), format!(" {}", DOCTOR.tax_id())]].concat();

    let (logs, redis) = (rig.api.log() + &rig.workers[0].log(), redis.lock().unwrap().clone());
    let job = rig.mis.ledger().jobs.keys().next().unwrap().clone();
    for (place, text) in [("a log", &logs), ("Redis", &redis)] {
        assert!(text.contains(&job), "{place} was not read");
        assert_absent(place, text, &[&secrets[..], &personal].concat());
    }
    for dump in [dump_while_unsent, dump_while_unused, rig.dump()] {
        assert!(dump.contains(&job));
        assert_absent("the database", &dump, &secrets);
    }
    assert_eq!(rig.count("outbox where channel = 'sms' and body is not null"), 0);
}
