//! `medevents migrate` seals what the released formats stored plain.

use std::collections::BTreeSet;

use aws_lc_rs::aead::{AES_256_GCM, Aad, LessSafeKey, Nonce, UnboundKey};
use medevents::sandbox::Chart;
use medevents_medical::base::{
    json::displayed_reference,
    keys::{DataKeys, Keys, derive},
};
use nix::sys::signal::Signal;
use sqlx::{Connection, Executor};
use uuid::Uuid;

use super::{
    NEW_KEY, WRONG_KEY,
    dump::{self, reached_from},
    rotate,
};
use crate::{
    faults::audit::phone,
    integration::assert_fails_with,
    support::*,
    upgrade::{
        restored,
        snapshot::{FINISHED, WAITING},
        stored::{Migrated, VERSION_2},
    },
};

const VERSIONS: [&str; 2] = ["version-1", "version-2"];
const NAME: &str = "Вигадченко";

fn names() -> Vec<String> {
    let of_charts = (1..=5).map(Chart).flat_map(|chart| [chart.patient().to_string(), phone(chart)[1..].to_owned()]);
    of_charts.chain([NAME.to_owned()]).collect()
}

/// Names the patient in the ways that the snapshots lack. Returns the fields that it gives to a composition.
fn name_the_patient(install: &Install) -> Value {
    let patient = FINISHED.patient();
    let fields = json!({"informant": displayed_reference("person", WAITING.patient(), NAME), "link": format!("/patients/{patient}")});
    install.execute(&format!(
        "update records set data = data || '{fields}' where id = '{composition}';
         update amendments set data = jsonb_set(data, '{{fields,file}}', '\"{patient}/create\"') where id = '{composition}';
         insert into idempotency_keys select legal_entity_id, 'for-{patient}', '', id from jobs where patient_id = '{patient}' limit 1;
         update jobs set request_id = 'for-' || upper(patient_id::text), record_id = patient_id where kind = 'approval.cancel';
         insert into inbox (id, channel, body) values (gen_random_uuid(), 'sms', '{{\"phone_number\": \"{}\"}}');
         insert into audit_log (actor, action, summary, reason, details) values ('olha', 'reveal', '', '{NAME} has called', '{{}}');
         analyze",
        phone(FINISHED),
        composition = FINISHED.composition()
    ));
    patched(fields, json!({"file": format!("{patient}/create")}))
}

/// The tables and indexes whose files hold a name, also in a row that has been deleted.
fn files_with_names(install: &Install) -> Vec<Value> {
    let forms =
        names().into_iter().flat_map(|name| [Uuid::try_parse(&name).ok().map(hex::encode), Some(hex::encode(name))]);
    install.execute("checkpoint");
    install.sql(&format!(
        "select relname from pg_class, pg_read_binary_file(pg_relation_filepath(oid)) file
         where not relisshared and exists (select from unnest('{{{}}}'::text[]) name where position(decode(name, 'hex') in file) > 0)",
        Vec::from_iter(forms.flatten()).join(",")
    ))
}

#[test]
fn no_plain_copy_is_left_and_all_reads_as_before() {
    for version in VERSIONS {
        let install = restored(version);
        let fields = name_the_patient(&install);
        assert!(reached_from(&install.dump(), &names()).contains("public.records"));
        assert!(files_with_names(&install).contains(&json!({"relname": "pg_statistic"})));
        let said = String::from_utf8(install.run(&["migrate"], b"").stderr).unwrap();
        assert!(said.contains("Sealing jobs: 0 of ") && said.ends_with("The database is up to date.\n"), "{said}");
        assert_eq!(reached_from(&install.dump(), &names()), BTreeSet::new());
        assert_eq!(files_with_names(&install), Vec::<Value>::new());

        let snapshot = Migrated::of(install, version);
        let shown = snapshot.read(FINISHED, &format!("compositions/{}", FINISHED.composition()));
        assert_eq!(patched(shown.clone(), fields), shown);
        assert_eq!(snapshot.admin("audit")["data"][0]["reason"], format!("{NAME} has called"));
        let found = |text: String| snapshot.admin(&format!("jobs?q={text}"))["data"].as_array().unwrap().len();
        assert_eq!(found(format!("for-{}", FINISHED.patient())), 1);
        assert!(found(FINISHED.patient().to_string()) > 5 && found(WAITING.patient().to_string()) > 5);
    }
}

#[test]
fn a_transaction_in_another_database_keeps_no_plain_copy_alive() {
    let (install, mut other) = (restored("version-2"), Install::empty(&[]).connection());
    block_on(other.execute("begin; select pg_current_xact_id()")).unwrap();
    let mut migrate = install.spawn(&["migrate"], &[]);
    until("migrate to wait or end", || migrate.log().contains("Waiting") || migrate.has_ended());
    block_on(other.close()).unwrap();
    migrate.wait_for_line("The database is up to date");
    assert_eq!(files_with_names(&install), Vec::<Value>::new());
}

#[test]
fn with_a_wrong_key_or_none_nothing_is_changed() {
    for install in VERSIONS.map(restored) {
        let rows = || Vec::from_iter(dump::rows(&install.dump()).into_iter().map(|row| row.text));
        let before = rows();
        assert_fails_with(install.run_with(&["migrate"], &[("SECRET_KEY", NEW_KEY)], b""), WRONG_KEY);
        assert_fails_with(install.run_with(&["migrate"], &[("SECRET_KEY", "")], b""), "SECRET_KEY is not set");
        assert!(before.len() > 100 && rows() == before);
    }
}

#[test]
fn a_run_that_is_killed_halfway_is_finished_by_the_next() {
    let install = restored("version-2");
    // The outbox comes after most other tables.
    install.execute(
        "create function pass_gate() returns trigger language plpgsql as 'begin perform pg_advisory_xact_lock(9); return new; end';
         create trigger gate before update of body on outbox for each row execute function pass_gate()",
    );
    let mut gate = install.connection();
    block_on(gate.execute("select pg_advisory_lock(9)")).unwrap();
    let mut migrate = install.spawn(&["migrate"], &[]);
    until("the gate", || {
        install.count("pg_stat_activity where datname = current_database() and wait_event = 'advisory'") == 1
    });
    migrate.stop_with(Signal::SIGKILL);
    block_on(gate.close()).unwrap();

    assert!(install.count("jobs where patient is not null") > 0);
    assert_fails_with(install.run(&["api"], b""), "run `medevents migrate`");
    assert_fails_with(rotate(&install, NEW_KEY), "run `medevents migrate`");
    assert_fails_with(install.run_with(&["migrate"], &[("SECRET_KEY", NEW_KEY)], b""), WRONG_KEY);
    Migrated::of(install, "version-2").assert_whole(VERSION_2);
}

/// The tables with a value that a key derived from `SECRET_KEY` opens, in the earlier way or in today's.
fn opened_by_the_first_key(install: &Install) -> BTreeSet<String> {
    let cipher = derive(SECRET_KEY, "cipher");
    let earlier = LessSafeKey::new(UnboundKey::new(&AES_256_GCM, &cipher).unwrap());
    let today = Keys::new(&DataKeys { cipher, ..DataKeys::random() }).unwrap();
    let opens = |owner: Uuid, sealed: &[u8]| {
        let as_earlier = sealed.split_first_chunk().is_some_and(|(nonce, rest)| {
            earlier.open_in_place(Nonce::assume_unique_for_key(*nonce), Aad::from(owner), &mut rest.to_vec()).is_ok()
        });
        as_earlier || today.open(owner, sealed).is_ok() || DataKeys::open(sealed, SECRET_KEY).is_some()
    };
    let is_opened = |row: &dump::Row| {
        let columns = || row.text.split('\t');
        let owners = Vec::from_iter(columns().flat_map(Uuid::try_parse).chain([Uuid::nil()]));
        let mut sealed = columns().filter_map(|column| hex::decode(column.strip_prefix("\\\\x")?).ok());
        sealed.any(|sealed| owners.iter().any(|owner| opens(*owner, &sealed)))
    };
    dump::rows(&install.dump()).into_iter().filter(is_opened).map(|row| row.table).collect()
}

#[test]
fn after_a_rotation_the_first_key_opens_nothing() {
    for install in VERSIONS.map(restored) {
        assert_eq!(Vec::from_iter(opened_by_the_first_key(&install)), ["public.outbox", "public.records"]);
        printed(install.run(&["migrate"], b""));
        assert_eq!(Vec::from_iter(opened_by_the_first_key(&install)), ["public.data_keys"]);
        printed(rotate(&install, NEW_KEY));
        assert_eq!(opened_by_the_first_key(&install), BTreeSet::new());
    }
}
