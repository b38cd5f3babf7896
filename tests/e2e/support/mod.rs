//! What the tests share. They are synchronous; mocks and SQL run on one background runtime.

mod app;
mod outside;
mod process;
mod servers;
mod world;

use std::{
    sync::LazyLock,
    time::{Duration, Instant},
};

pub use app::{App, Install, SECRET_KEY};
pub use outside::{Outside, Received};
pub use process::{BINARY, Process, printed};
pub use reqwest::Method;
pub use serde_json::{Value, json};
pub use servers::{migrated_database, new_database, redis_url, scratch};
use tokio::runtime::Runtime;
pub use world::{AUTHORITY, Job};

pub use crate::fixtures::{answer::Answer, values::*, world::World};

/// Far above what anything needs, so that a busy machine fails no test.
pub const PATIENCE: Duration = Duration::from_secs(120);

static RUNTIME: LazyLock<Runtime> = LazyLock::new(|| Runtime::new().unwrap());

pub fn block_on<T>(future: impl Future<Output = T>) -> T {
    RUNTIME.block_on(future)
}

pub fn spawn<T: Send + 'static>(future: impl Future<Output = T> + Send + 'static) -> tokio::task::JoinHandle<T> {
    RUNTIME.spawn(future)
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
