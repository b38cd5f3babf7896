//! The queue in Redis, by itself.

use std::{sync::mpsc, time::Duration};

use futures::FutureExt;
use medevents::servers::Redis;
use medevents_shared::jobs::queue::{Batch, List, Queue};
use tokio_util::task::AbortOnDropHandle;
use uuid::Uuid;

use super::{proxy::Proxy, rig::Restartable};
use crate::support::*;

const NAME: &str = "{medevents:00000000-0000-0000-0000-000000000000}";

/// A queue that reaches its Redis through a proxy.
struct Bench {
    queue: Queue,
    proxy: Proxy,
    redis: Restartable<Redis>,
}

impl Bench {
    fn new() -> Self {
        let redis = Restartable::redis();
        let mut url: url::Url = redis.url().parse().unwrap();
        let proxy = Proxy::to(url.port().unwrap());
        url.set_port(Some(proxy.port)).unwrap();
        Self { queue: Queue::new(url.as_str(), Uuid::nil()).unwrap(), proxy, redis }
    }

    /// The batches that a consumer is handed, until the handle is dropped.
    fn consume(&self) -> (mpsc::Receiver<Batch>, AbortOnDropHandle<anyhow::Result<()>>) {
        let ((sender, handled), queue) = (mpsc::channel(), self.queue.clone());
        let handler = move |batch| futures::future::ready(sender.send(batch)).map(drop).boxed();
        (handled, AbortOnDropHandle::new(spawn(async move { queue.consume(List::Shared, 3, handler).await })))
    }

    /// Past the proxy.
    fn push_one(&self) -> Batch {
        let batch = new_batch();
        block_on(Queue::new(self.redis.url(), Uuid::nil()).unwrap().push(List::Shared, std::slice::from_ref(&batch)))
            .unwrap();
        batch
    }
}

fn new_batch() -> Batch {
    Batch { jobs: vec![Uuid::new_v4(), Uuid::new_v4()], is_suspect: false }
}

#[test]
fn batches_are_handed_over_in_order_and_leave_no_key() {
    let (bench, batches) = (Bench::new(), Vec::from_iter((0..500).map(|_| new_batch())));
    block_on(bench.queue.push(List::Shared, &batches)).unwrap();
    let (handled, _consumer) = bench.consume();
    assert_eq!(Vec::from_iter(batches.iter().map(|_| handled.recv_timeout(PATIENCE).unwrap())), batches);
    assert_eq!(bench.redis.ask::<usize>(&["DBSIZE"]), 0);
}

#[test]
fn a_consumer_whose_connection_is_closed_or_goes_mute_opens_another() {
    let bench = Bench::new();
    let (handled, _consumer) = bench.consume();
    let waiting_clients = || bench.redis.ask::<String>(&["CLIENT", "LIST"]).matches("flags=b").count();
    for cut in [Proxy::close_all, Proxy::mute] {
        until("the consumer to wait", || waiting_clients() > 0);
        cut(&bench.proxy);
        handled.try_iter().for_each(drop);
        // A batch that Redis hands to a mute connection is lost, and in the product it is offered again.
        until("a batch to arrive", || {
            bench.push_one();
            handled.recv_timeout(Duration::from_secs(1)).is_ok()
        });
    }
}

#[test]
fn workers_count_each_other_by_the_clock_of_redis() {
    let bench = Bench::new();
    let count = |worker| block_on(bench.queue.load(Uuid::from_u128(worker))).unwrap().workers;
    let (now, _): (i64, i64) = bench.redis.ask(&["TIME"]);
    bench.redis.ask::<()>(&["ZADD", &format!("{NAME}:workers"), &(now - 30).to_string(), "gone"]);
    assert_eq!([1, 2, 1].map(count), [1, 2, 2]);
    // Without it, a worker has no clock to go by.
    bench.redis.ask::<()>(&["ACL", "SETUSER", "default", "-time"]);
    assert!(block_on(bench.queue.load(Uuid::nil())).is_err());
}

#[test]
fn probes_do_not_pile_up_while_redis_is_mute() {
    let bench = Bench::new();
    block_on(bench.queue.probe(PATIENCE)).unwrap();
    bench.redis.ask::<()>(&["CONFIG", "RESETSTAT"]);
    bench.redis.ask::<()>(&["CLIENT", "PAUSE", "100000", "WRITE"]);
    assert!((0..50).all(|_| block_on(bench.queue.probe(Duration::from_millis(5))).is_err()));
    bench.redis.ask::<()>(&["CLIENT", "UNPAUSE"]);
    block_on(bench.queue.probe(PATIENCE)).unwrap();
    let statistics: String = bench.redis.ask(&["INFO", "commandstats"]);
    assert!(statistics.contains("cmdstat_publish:calls=2,"), "{statistics}");
}
