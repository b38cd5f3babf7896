//! The queue by itself, where apalis-redis as shipped would jam, idle or drop an id.

use std::{
    collections::HashSet,
    sync::{Arc, mpsc},
    time::{Duration, Instant},
};

use futures::FutureExt;
use medevents::servers::Redis;
use medevents_shared::queue::Queue;
use tokio_util::sync::{CancellationToken, DropGuard};
use uuid::Uuid;

use super::rig::Restartable;
use crate::support::*;

const NAME: &str = "{medevents:00000000-0000-0000-0000-000000000000}";

struct Bench {
    queue: Queue,
    redis: Restartable<Redis>,
}

impl Bench {
    fn new() -> Self {
        let redis = Restartable::redis();
        Self { queue: Queue::new(redis.url(), Uuid::nil()).unwrap(), redis }
    }

    /// The ids that a consumer is handed, until the guard is dropped.
    fn consume(&self) -> (mpsc::Receiver<Uuid>, DropGuard) {
        let ((sender, handled), stop, queue) = (mpsc::channel(), CancellationToken::new(), self.queue.clone());
        let guard = stop.clone().drop_guard();
        let handler = Arc::new(move |id| futures::future::ready(sender.send(id)).map(drop).boxed());
        std::thread::spawn(move || block_on(queue.consume(32, handler, stop)));
        (handled, guard)
    }

    fn push(&self, ids: &[Uuid]) -> usize {
        block_on(self.queue.push(ids, usize::MAX / 2)).unwrap()
    }

    fn tidy_until_empty(&self) {
        until("Redis to hold no job", || block_on(self.queue.tidy()).is_ok() && self.redis.job_keys().is_empty());
    }
}

#[test]
fn more_than_8000_ids_at_once_drain_and_leave_no_key() {
    let (bench, ids) = (Bench::new(), (0..9000).map(|_| Uuid::new_v4()).collect::<Vec<_>>());
    assert_eq!(bench.push(&ids), ids.len());
    let (handled, _consumer) = bench.consume();
    let seen: HashSet<_> = ids.iter().map(|_| handled.recv_timeout(PATIENCE).unwrap()).collect();
    assert_eq!(seen, ids.into_iter().collect());
    bench.tidy_until_empty();
}

#[test]
fn a_jammed_schedule_is_cleared() {
    let (bench, schedule) = (Bench::new(), format!("{NAME}:scheduled"));
    let entries: Vec<_> = (0..9000).map(|number| number.to_string()).collect();
    let scored = entries.iter().flat_map(|entry| ["1", entry]);
    bench.redis.ask::<()>(&["ZADD", &schedule].into_iter().chain(scored).collect::<Vec<_>>());
    bench.tidy_until_empty();
    let ((handled, _consumer), id) = (bench.consume(), Uuid::new_v4());
    bench.push(&[id]);
    assert_eq!(handled.recv_timeout(PATIENCE), Ok(id));
}

#[test]
fn an_idle_consumer_does_not_wait_for_its_heartbeat() {
    let bench = Bench::new();
    let (handled, _consumer) = bench.consume();
    let wait = |_| {
        std::thread::sleep(Duration::from_millis(20));
        let (id, pushed) = (Uuid::new_v4(), Instant::now());
        bench.push(&[id]);
        assert_eq!(handled.recv_timeout(PATIENCE), Ok(id));
        pushed.elapsed()
    };
    let mut waits: Vec<_> = (0..21).map(wait).collect();
    waits.sort();
    println!("An idle consumer was handed a job after {:.1?} at the median", waits[10]);
    // Woken by its heartbeat alone, it would wait almost a whole second each time.
    assert!(waits[10] < Duration::from_millis(500), "{waits:?}");
}

#[test]
fn an_id_waits_only_once_and_can_be_pushed_again_after_its_turn() {
    let (bench, id) = (Bench::new(), Uuid::new_v4());
    assert_eq!((bench.push(&[id, id]), bench.push(&[id])), (1, 0));
    let (handled, _consumer) = bench.consume();
    assert_eq!(handled.recv_timeout(PATIENCE), Ok(id));
    until("the id to be taken again", || bench.push(&[id]) == 1);
    assert_eq!(handled.recv_timeout(PATIENCE), Ok(id));
}
