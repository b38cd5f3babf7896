//! Every kind of fault, in a seeded order and at seeded moments, under a steady flow of jobs.

use std::{
    thread::sleep,
    time::{Duration, Instant},
};

use nix::sys::signal::Signal;
use rand::{Rng, SeedableRng, rngs::StdRng, seq::SliceRandom};

use super::{
    chosen,
    mis::JOBS_PER_CHART,
    revocation::{key_with_a_hanging_source, recover},
    rig::Rig,
    services::CHANNELS,
    sized,
};
use crate::{outside::storage::Health, support::*};

const WORKERS: usize = 2;

#[derive(Clone, Copy, Debug)]
enum Fault {
    EndWorker(Signal),
    FreezeWorker,
    KillApi,
    KillRedis,
    FlushRedis,
    ReadOnlyRedis,
    CorruptRedis,
    FullRedis,
    CrashPostgres,
    MutePostgres,
    StandbyPostgres,
    FullPostgres,
    RevocationSource,
    Service(Health),
}

const FAULTS: [Fault; 17] = [
    Fault::EndWorker(Signal::SIGKILL),
    Fault::EndWorker(Signal::SIGTERM),
    Fault::FreezeWorker,
    Fault::KillApi,
    Fault::KillRedis,
    Fault::FlushRedis,
    Fault::ReadOnlyRedis,
    Fault::CorruptRedis,
    Fault::FullRedis,
    Fault::CrashPostgres,
    Fault::MutePostgres,
    Fault::StandbyPostgres,
    Fault::FullPostgres,
    Fault::RevocationSource,
    Fault::Service(Health::Throttling),
    Fault::Service(Health::Down),
    Fault::Service(Health::Hanging),
];

#[test]
fn the_promise_holds_through_random_faults() {
    let seed = chosen("FAULTS_SEED", 1);
    let count = chosen("FAULTS_COUNT", sized(FAULTS.len() as u32, 100));
    let charts_per_fault = chosen("FAULTS_JOBS", sized(510_u32, 100_000)).div_ceil(count * JOBS_PER_CHART);
    let mut random = StdRng::seed_from_u64(seed);
    let mut faults: Vec<_> = FAULTS.into_iter().cycle().take(count as usize).collect();
    faults.shuffle(&mut random);

    let mut rig = Rig::with_own_postgres(&[("WORKER_CONCURRENCY", sized("6", "72"))]);
    (0..WORKERS).for_each(|_| rig.add_worker());
    // Jobs may need these until the end.
    let mut sources = Vec::new();
    let (started, mis) = (Instant::now(), rig.mis.clone());
    for (number, fault) in faults.into_iter().enumerate() {
        let charts = rig.charts(charts_per_fault);
        std::thread::scope(|scope| {
            scope.spawn(|| mis.send(charts));
            sleep(Duration::from_millis(random.random_range(50..sized(200, 1000))));
            println!(
                "{:>5.0?} fault {number}: {fault:?}, {} jobs pending",
                started.elapsed(),
                rig.count("pending_jobs")
            );
            rig.suffer(fault, &mut random, &mut sources);
        });
        // Otherwise the jobs would run ahead of the workers, and most would drain after the last fault.
        let pace = u64::from(charts_per_fault * JOBS_PER_CHART) + 50;
        until("the workers to keep up", || {
            sleep(Duration::from_millis(50));
            rig.count("pending_jobs") < pace
        });
    }
    let repeats = rig.assert_promise_kept();

    let ledger = mis.ledger();
    let attempts = |outcome| rig.count(&format!("job_attempts where outcome = '{outcome}'"));
    println!(
        "Seed {seed}: {} jobs and {count} faults in {:.0?}. Requests sent again: {}. Attempts crashed: {}, given back: {}. \
         SMS and events sent again: {repeats}.",
        ledger.jobs.len(),
        started.elapsed(),
        ledger.jobs.values().filter(|is_retry| **is_retry).count(),
        attempts("crashed"),
        attempts("given_back"),
    );
    assert_eq!(attempts("fault"), 0, "an outage was held against a job");
}

impl Rig {
    /// A process that is ended on purpose is replaced, as its supervisor would do. No other is.
    fn suffer(&mut self, fault: Fault, random: &mut StdRng, sources: &mut Vec<Outside>) {
        let span = Duration::from_millis(random.random_range(100..sized(500, 3000)));
        let worker = random.random_range(0..WORKERS);
        match fault {
            Fault::EndWorker(signal) => {
                self.workers.remove(worker).stop_with(signal);
                self.add_worker();
            }
            Fault::FreezeWorker => {
                self.workers[worker].signal(Signal::SIGSTOP);
                // In the long form, often past the orphan window.
                sleep(sized(1, 6) * span);
                self.workers[worker].signal(Signal::SIGCONT);
            }
            Fault::KillApi => {
                self.api.stop_with(Signal::SIGKILL);
                self.api = self.start_api().0;
            }
            Fault::KillRedis => {
                self.redis.kill();
                sleep(span);
                self.redis.start();
            }
            Fault::FlushRedis => self.redis.ask(&["FLUSHALL"]),
            Fault::ReadOnlyRedis => self.redis.read_only_during(|| sleep(span)),
            Fault::CorruptRedis => self.corrupt_redis(),
            Fault::FullRedis => self.redis.full_during(|| sleep(span)),
            Fault::MutePostgres => self.proxy().mute(),
            Fault::StandbyPostgres => self.on_a_standby_during(|_| sleep(span)),
            Fault::FullPostgres => self.at_the_connection_limit_during(|| sleep(span)),
            Fault::RevocationSource => {
                // A new source, since workers keep the list of one that they know.
                let (key, source) = key_with_a_hanging_source();
                *self.mis.other_key.write().unwrap() = Some(key);
                self.submit(1);
                until("the source to be asked", || !source.received(|_| true).is_empty());
                sleep(span);
                *self.mis.other_key.write().unwrap() = None;
                recover(&source);
                sources.push(source);
            }
            Fault::CrashPostgres => {
                self.crash_postgres();
                sleep(span);
                self.start_postgres();
            }
            Fault::Service(failure) => {
                let health = self.health(CHANNELS[random.random_range(0..CHANNELS.len())]);
                *health.lock().unwrap() = failure;
                sleep(span);
                *health.lock().unwrap() = Health::Up;
            }
        }
    }
}
