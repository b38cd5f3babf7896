//! An installation with servers of its own, and the ways to break it.

use std::{
    collections::HashSet,
    net::TcpListener,
    ops::{Deref, Range},
    path::{Path, PathBuf},
    sync::{Arc, Mutex},
};

use axum::{http::StatusCode, response::IntoResponse};
use medevents::{
    sandbox::Chart,
    servers::{Postgres, Redis, free_port},
};
use medevents_shared::jobs::admin::status::{self, Waiting};
use nix::{
    sys::signal::{Signal, kill},
    unistd::Pid,
};
use redis::FromRedisValue;
use sqlx::{AssertSqlSafe, Connection, Executor, PgConnection};
use uuid::Uuid;

use super::{mis::Mis, proxy::Proxy};
use crate::{
    outside::storage::{Health, Storage},
    support::*,
};

/// The concurrency of a worker: three batches of two.
pub const SLOTS: u64 = 6;

pub struct Rig {
    pub mis: Arc<Mis>,
    pub api: Process,
    /// Those that must be at work in the end.
    pub workers: Vec<Process>,
    pub gateway: Receiver,
    pub event_manager: Receiver,
    pub storage: Storage,
    pub install: Install,
    pub redis: Restartable<Redis>,
    postgres: Option<Restartable<Postgres>>,
    /// Between its processes and a PostgreSQL of its own.
    proxy: Option<Proxy>,
    standbys: Mutex<Vec<Postgres>>,
    next_chart: u32,
}

pub struct Restartable<Server> {
    folder: PathBuf,
    url: String,
    server: Option<Server>,
}

/// The state of a mock, and the ids of the messages that it has taken.
pub struct Receiver {
    pub health: Arc<Mutex<Health>>,
    pub taken: Arc<Mutex<HashSet<String>>>,
    pub id_header: &'static str,
}

/// A lock on a table.
pub struct Gate(PgConnection);

impl Rig {
    /// With its API running, and no worker yet.
    pub fn new(settings: &[(&str, &str)]) -> Self {
        Self::build(None, settings)
    }

    /// This PostgreSQL syncs its commits to disk, and may be crashed.
    pub fn with_own_postgres(settings: &[(&str, &str)]) -> Self {
        let folder = scratch("postgres");
        let server = Postgres::start(&folder, &[]).unwrap();
        Self::build(Some(Restartable { folder, url: server.url.clone(), server: Some(server) }), settings)
    }

    fn build(postgres: Option<Restartable<Postgres>>, given: &[(&str, &str)]) -> Self {
        let (redis, port, slots) = (Restartable::redis(), free_port().unwrap().to_string(), SLOTS.to_string());
        let mut settings = vec![
            ("REDIS_URL", &*redis.url),
            ("PORT", &port),
            ("WORKER_CONCURRENCY", &slots),
            ("EVENT_WEBHOOK_TIMEOUT_SECONDS", "10"),
        ];
        settings.extend(postgres.iter().map(|postgres| ("DATABASE_URL", &*postgres.url)));
        let mut install = Install::new(&[&settings, given].concat());
        install.import(&medevents_demo::registries());
        let storage = Storage::start(&install.folder);
        install.settings.extend(storage.settings().map(|(name, value)| (name.to_owned(), value.to_owned())));
        let proxy = postgres.as_ref().and_then(|postgres| postgres.server.as_ref()).map(|server| {
            let proxy = Proxy::to(server.port);
            let url = server.url.replace(&format!(":{}/", server.port), &format!(":{}/", proxy.port));
            install.settings.insert("DATABASE_URL".to_owned(), url);
            proxy
        });
        let (api, url) = install.start_api();
        Self {
            mis: Arc::new(Mis::new(url)),
            workers: Vec::new(),
            gateway: Receiver::behind(&install.sms, "idempotency-key"),
            event_manager: Receiver::behind(&install.events, "webhook-id"),
            standbys: Mutex::default(),
            next_chart: 1,
            api,
            storage,
            install,
            redis,
            postgres,
            proxy,
        }
    }

    pub fn add_worker(&mut self) {
        self.workers.push(self.install.start_worker());
    }

    /// Imports that many new patients.
    pub fn charts(&mut self, count: u32) -> Range<u32> {
        let charts = self.next_chart..self.next_chart + count;
        self.next_chart = charts.end;
        for numbers in charts.clone().collect::<Vec<_>>().chunks(500) {
            self.import(&numbers.iter().flat_map(|number| self.mis.admit(Chart(*number))).collect::<Vec<_>>());
        }
        charts
    }

    /// Has a job of each kind accepted for each of that many new patients.
    pub fn submit(&mut self, charts: u32) {
        let charts = self.charts(charts);
        self.mis.send(charts);
    }

    pub fn running(&self) -> u64 {
        self.count("pending_jobs where worker_id is not null")
    }

    pub fn wait_for_jobs(&self) {
        self.drain("pending_jobs");
    }

    /// Waits for `rows` to run out, for as long as they keep getting fewer.
    pub fn drain(&self, rows: &str) {
        let mut left = self.count(rows);
        while left > 0 {
            std::thread::sleep(std::time::Duration::from_millis((left / 10).min(1000)));
            left =
                eventually(&format!("fewer than {left} {rows}"), || Some(self.count(rows)).filter(|now| *now < left));
        }
    }

    pub fn proxy(&self) -> &Proxy {
        self.proxy.as_ref().unwrap()
    }

    pub fn postgres_folder(&self) -> &Path {
        &self.postgres.as_ref().unwrap().folder
    }

    /// Every connection is closed, and new ones lead to a real standby. Those stay open when the address moves back.
    pub fn on_a_standby_during(&self, meanwhile: impl FnOnce(&Self)) {
        let folder = scratch("standby");
        std::fs::copy(self.postgres_folder().join("password"), folder.join("password")).unwrap();
        drop(Postgres::start(&folder, &["fsync=off"]).unwrap());
        std::fs::write(folder.join("data/standby.signal"), "").unwrap();
        let standby = Postgres::start(&folder, &["fsync=off"]).unwrap();
        let primary = self.proxy().lead_to(standby.port);
        self.proxy().close_all();
        meanwhile(self);
        self.proxy().lead_to(primary);
        self.standbys.lock().unwrap().push(standby);
    }

    /// Every job stops after its rules have run, and before its commit has checked or written anything.
    pub fn close_gate(&self) -> Gate {
        self.lock("amendments")
    }

    /// Holds up every statement that writes to `table`.
    pub fn lock(&self, table: &str) -> Gate {
        let mut connection = self.connection();
        block_on(connection.execute(AssertSqlSafe(format!("begin; lock table {table} in share mode")))).unwrap();
        Gate(connection)
    }

    /// Every process loses its connections, and others hold the server's places.
    pub fn at_the_connection_limit_during(&self, meanwhile: impl FnOnce()) {
        let url = self.services.settings.database_url.as_ref().unwrap();
        let take_all = || Vec::from_iter(std::iter::from_fn(|| block_on(PgConnection::connect(url)).ok()));
        let mut held = take_all();
        self.proxy().close_all();
        held.extend(take_all());
        meanwhile();
        held.into_iter().for_each(|connection| block_on(connection.close()).unwrap());
        until("a free place", || block_on(self.services.db.execute("select")).is_ok());
    }

    pub fn is_gate_reached(&self) -> bool {
        self.commits_at_gate() > 0
    }

    pub fn commits_at_gate(&self) -> u64 {
        let here = "database = (select oid from pg_database where datname = current_database())";
        self.count(&format!("pg_locks where not granted and relation = 'amendments'::regclass and {here}"))
    }

    /// Starts a worker and leaves it in the middle of as many batches as it takes, with more jobs waiting.
    pub fn stall_a_worker(&mut self) -> Gate {
        // A patient runs one job at a time.
        self.submit(SLOTS as u32 + 2);
        let gate = self.close_gate();
        self.add_worker();
        until("every batch to wait", || self.commits_at_gate() == 3);
        gate
    }

    /// As `pg_ctl stop --mode immediate` does: no checkpoint, and no word to its clients.
    pub fn crash_postgres(&mut self) {
        let server = self.postgres.as_mut().unwrap().server.take().unwrap();
        kill(Pid::from_raw(server.pid().unwrap()), Signal::SIGQUIT).unwrap();
        wait_until_ended(server.process);
    }

    pub fn start_postgres(&mut self) {
        let postgres = self.postgres.as_mut().unwrap();
        assert_eq!(postgres.server.insert(Postgres::start(&postgres.folder, &[]).unwrap()).url, postgres.url);
        until("PostgreSQL to answer", || block_on(self.services.db.execute("select")).is_ok());
    }

    /// The name of one of this installation's keys in Redis.
    pub fn key(&self, suffix: &str) -> String {
        format!("{{medevents:{}}}:{suffix}", self.sql("select id from installation")[0]["id"].as_str().unwrap())
    }

    /// Spoils every batch in Redis, and adds one that no job is behind.
    pub fn corrupt_redis(&self) {
        for list in ["batches", "singles"].map(|list| self.key(list)) {
            let stray = json!({"jobs": [Uuid::new_v4()], "is_suspect": true}).to_string();
            self.redis.ask::<()>(&["DEL", &list]);
            self.redis.ask::<()>(&["RPUSH", &list, "{\u{0}not json", "", &stray]);
        }
    }

    /// Pauses or resumes an operation, as an operator does.
    pub fn queue(&self, action: &str, kind: &str) {
        printed(self.run(&["queue", action, kind], b""));
    }

    pub fn backlog(&self) -> Waiting {
        block_on(status::backlog(&self.services.db, &[])).unwrap().waiting
    }
}

impl Deref for Rig {
    type Target = Install;

    fn deref(&self) -> &Install {
        &self.install
    }
}

impl Restartable<Redis> {
    pub fn redis() -> Self {
        let folder = scratch("redis");
        let server = Redis::start(&folder, &[]).unwrap();
        Self { folder, url: server.url.clone(), server: Some(server) }
    }

    pub fn url(&self) -> &str {
        &self.url
    }

    #[track_caller]
    pub fn ask<T: FromRedisValue>(&self, words: &[&str]) -> T {
        let mut connection = redis::Client::open(self.url()).unwrap().get_connection().unwrap();
        redis::cmd(words[0]).arg(&words[1..]).query(&mut connection).unwrap()
    }

    /// All but the keys by which live workers keep track of each other.
    pub fn job_keys(&self) -> Vec<String> {
        let keys: Vec<String> = self.ask(&["KEYS", "{medevents:*"]);
        keys.into_iter().filter(|key| !key.contains("}:workers")).collect()
    }

    pub fn kill(&mut self) {
        kill_redis(self.server.take().unwrap());
    }

    pub fn start(&mut self) {
        assert_eq!(self.server.insert(Redis::start(&self.folder, &[]).unwrap()).url, self.url);
    }

    /// Leaves it no memory to write in.
    pub fn full_during(&self, meanwhile: impl FnOnce()) {
        self.ask::<()>(&["CONFIG", "SET", "maxmemory", "1"]);
        meanwhile();
        self.ask::<()>(&["CONFIG", "SET", "maxmemory", "0"]);
    }

    /// Makes it the replica of a master that never answers.
    pub fn read_only_during(&self, meanwhile: impl FnOnce()) {
        let master = TcpListener::bind("127.0.0.1:0").unwrap();
        self.ask::<()>(&["REPLICAOF", "127.0.0.1", &master.local_addr().unwrap().port().to_string()]);
        meanwhile();
        self.ask::<()>(&["REPLICAOF", "NO", "ONE"]);
    }
}

pub fn kill_redis(server: Redis) {
    kill(Pid::from_raw(eventually("Redis to write its process id", || server.pid().ok())), Signal::SIGKILL).unwrap();
    wait_until_ended(server.process);
}

fn wait_until_ended(mut server: medevents::servers::Supervised) {
    until("the server to end", || server.has_ended().unwrap());
}

impl Receiver {
    fn behind(mock: &Outside, id_header: &'static str) -> Self {
        let receiver = Self { health: Arc::default(), taken: Arc::default(), id_header };
        let (health, taken) = (receiver.health.clone(), receiver.taken.clone());
        mock.respond_with(move |request| match *health.lock().unwrap() {
            Health::Up | Health::Locking | Health::Slow => {
                taken.lock().unwrap().insert(request.headers[id_header].to_str().unwrap().to_owned());
                Some(StatusCode::OK.into_response())
            }
            Health::Down => Some(StatusCode::SERVICE_UNAVAILABLE.into_response()),
            Health::Hanging => None,
            Health::Throttling => Some((StatusCode::TOO_MANY_REQUESTS, [("retry-after", "1")]).into_response()),
        });
        receiver
    }
}

impl Gate {
    pub fn open(self) {
        // Its server may have been crashed.
        let _ = block_on(self.0.close());
    }
}
