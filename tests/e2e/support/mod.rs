//! What the tests share. They are synchronous; mocks and SQL run on one background runtime.

mod answer;
mod app;
mod outside;
mod process;
mod servers;
mod world;

use std::{
    sync::LazyLock,
    time::{Duration, Instant},
};

pub use answer::Answer;
pub use app::{App, Install};
use chrono::{TimeDelta, Utc};
pub use outside::{Outside, Received};
pub use process::{BINARY, Process, printed};
pub use serde_json::{Value, json};
pub use servers::{new_database, redis_url, scratch};
use tokio::runtime::Runtime;
pub use world::{AUTHORITY, World};

/// Far above what anything needs, so that a busy machine fails no test.
pub const PATIENCE: Duration = Duration::from_secs(120);

static RUNTIME: LazyLock<Runtime> = LazyLock::new(|| Runtime::new().unwrap());

pub fn block_on<T>(future: impl Future<Output = T>) -> T {
    RUNTIME.block_on(future)
}

/// Polls until `probe` gives something.
#[track_caller]
pub fn eventually<T>(what: &str, mut probe: impl FnMut() -> Option<T>) -> T {
    let started = Instant::now();
    loop {
        if let Some(found) = probe() {
            return found;
        }
        assert!(started.elapsed() < PATIENCE, "gave up waiting for {what}");
        std::thread::sleep(Duration::from_millis(20));
    }
}

#[track_caller]
pub fn until(what: &str, mut holds: impl FnMut() -> bool) {
    eventually(what, || holds().then_some(()));
}

/// Runs `work` for `0..count` on as many threads, released together.
pub fn at_once<T: Send>(count: usize, work: impl Fn(usize) -> T + Sync) -> Vec<T> {
    let (start, work) = (&std::sync::Barrier::new(count), &work);
    std::thread::scope(|scope| {
        let spawn = |index| {
            scope.spawn(move || {
                start.wait();
                work(index)
            })
        };
        (0..count).map(spawn).collect::<Vec<_>>().into_iter().map(|thread| thread.join().unwrap()).collect()
    })
}

pub fn seconds(from_now: i64) -> String {
    (Utc::now() + TimeDelta::seconds(from_now)).to_rfc3339_opts(chrono::SecondsFormat::Secs, true)
}

pub fn days(from_now: i64) -> String {
    seconds(from_now * 86_400)
}

/// The date in Kyiv, this many days from now.
pub fn day(from_now: i64) -> chrono::NaiveDate {
    medevents_shared::time::day_of(chrono::Utc::now()) + chrono::TimeDelta::days(from_now)
}

pub fn concept(system: &str, code: &str) -> Value {
    json!({"coding": [{"system": system, "code": code}]})
}

/// A status that a record of this kind has while it is in use.
pub fn usual_status(kind: &str) -> &'static str {
    medevents_shared::medical::records::statuses_of(kind).split(' ').find(|status| *status != "preliminary").unwrap()
}

pub fn icd10(code: &str) -> Value {
    concept("eHealth/ICD10_AM/condition_codes", code)
}

/// JSON Merge Patch: objects merge, null removes, and anything else replaces.
pub fn patch(target: &mut Value, changes: Value) {
    match (target.as_object_mut(), changes) {
        (Some(fields), Value::Object(changes)) => {
            for (name, change) in changes {
                match change {
                    Value::Null => drop(fields.remove(&name)),
                    change => patch(fields.entry(name).or_insert(Value::Null), change),
                }
            }
        }
        (_, changes) => *target = changes,
    }
}

pub fn patched(mut target: Value, changes: Value) -> Value {
    patch(&mut target, changes);
    target
}

/// A record, or a list of them, without the two times that each must have.
#[track_caller]
pub fn timeless(mut shown: Value) -> Value {
    match &mut shown {
        Value::Array(items) => items.iter_mut().for_each(|item| *item = timeless(item.take())),
        record => {
            let times = ["inserted_at", "updated_at"].map(|field| record.as_object_mut().unwrap().remove(field));
            assert!(times.iter().all(|time| time.as_ref().is_some_and(Value::is_string)), "{record}");
        }
    }
    shown
}

/// One test per row. Each starts from `$case::new()`, a valid request, breaks one thing, and names the refusal.
macro_rules! refusals {
    ($case:ty; $($name:ident: $status:literal $message:expr, |$it:ident| $break_it:expr;)*) => {$(
        #[test]
        fn $name() {
            let mut case = <$case>::new();
            let $it = &mut case;
            $break_it;
            case.submit().assert_refused($status, $message);
            case.assert_nothing_changed();
        }
    )*};
}

/// One test per row. Each changes a valid request in a way that comes close to a refusal, and sees it processed.
macro_rules! acceptances {
    ($case:ty; $($name:ident: |$it:ident| $change:expr;)*) => {$(
        #[test]
        fn $name() {
            let $it = &mut <$case>::new();
            $change;
            $it.submit().assert_processed();
        }
    )*};
}
