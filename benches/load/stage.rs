//! The servers that all measurements share, and a fresh installation on them for each.

use std::{
    cell::RefCell,
    collections::HashSet,
    ffi::OsStr,
    fs,
    io::Write,
    path::{Path, PathBuf},
    process::{Child, Command, Stdio},
    time::Duration,
};

use anyhow::{Context, Result, ensure};
use axum::{Router, body::Bytes};
use medevents::{
    sandbox::world::DOCTOR,
    servers::{Postgres, Redis, free_port},
};
use medevents_signature::sandbox::{Authority, Holder, Key};
use serde_json::Value;
use sqlx::{AssertSqlSafe, Connection, Decode, Executor, PgConnection, Type};
use tokio::{net::TcpListener, runtime::Runtime};
use url::Url;
use uuid::Uuid;

use crate::{
    distance,
    process::{Process, until},
    requests,
};

const BINARY: &str = env!("CARGO_BIN_EXE_medevents");
/// Sizes only: fsync and synchronous commit stay on. A server in use recycles its log files, and so does this one.
const POSTGRES_SETTINGS: &[&str] = &["shared_buffers=512MB", "min_wal_size=2GB", "max_wal_size=4GB"];
/// The database that holds the patients and nothing else.
pub const WORLD: &str = "world";
pub const EMPTY: &str = "template0";

pub struct Stage {
    pub key: Key,
    pub authority: Authority,
    folder: PathBuf,
    postgres: Postgres,
    redis: Redis,
    /// Stands in for the SMS gateway and the Event Manager.
    receiver: String,
    templates: RefCell<HashSet<String>>,
    runtime: Runtime,
}

impl Stage {
    pub fn build() -> Result<Self> {
        let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("load");
        if folder.exists() {
            fs::remove_dir_all(&folder)?;
        }
        let (authority, runtime) = (Authority::create("benchmark")?, Runtime::new()?);
        authority.write_trust(&folder.join("trust"))?;
        let listener = runtime.block_on(TcpListener::bind("127.0.0.1:0"))?;
        let receiver = format!("http://{}", listener.local_addr()?);
        runtime.spawn(axum::serve(listener, Router::new().fallback(async |_: Bytes| "{}")).into_future());
        let stage = Self {
            key: authority.issue(&Holder::person("Вигадана Олена", DOCTOR.tax_id()))?,
            postgres: Postgres::start(&folder.join("postgres"), POSTGRES_SETTINGS)?,
            redis: Redis::start(&folder.join("redis"), &[])?,
            templates: RefCell::default(),
            authority,
            folder,
            receiver,
            runtime,
        };
        stage.template(WORLD, EMPTY, |install| install.fill_with_patients())?;
        Ok(stage)
    }

    /// Makes a database to copy from, unless it is there already.
    pub fn template(&self, name: &str, from: &str, fill: impl FnOnce(&mut Install) -> Result<()>) -> Result<()> {
        if self.templates.borrow_mut().insert(name.to_owned()) {
            eprintln!("preparing {name}");
            let mut install = self.install(from)?;
            fill(&mut install)?;
            install.execute("vacuum (freeze, analyze)")?;
            self.execute("postgres", &format!("create database {name} template {} strategy file_copy", install.name))?;
        }
        Ok(())
    }

    /// Copying ends in a checkpoint, so every measurement starts just after one.
    pub fn install(&self, template: &str) -> Result<Install<'_>> {
        let name = format!("run_{}", Uuid::new_v4().simple());
        self.execute("postgres", &format!("create database {name} template {template} strategy file_copy"))?;
        redis::cmd("FLUSHALL").exec(&mut redis::Client::open(&*self.redis.url)?.get_connection()?)?;
        let folder = self.folder.join(&name);
        fs::create_dir(&folder)?;
        Ok(Install { stage: self, port: free_port()?, name, folder, far_port: None, settings: Vec::new() })
    }

    fn url(&self, database: &str) -> Result<String> {
        Ok(Url::parse(&self.postgres.url)?.join(database)?.into())
    }

    fn connect(&self, database: &str) -> Result<PgConnection> {
        Ok(self.runtime.block_on(PgConnection::connect(&self.url(database)?))?)
    }

    fn execute(&self, database: &str, sql: &str) -> Result<()> {
        let mut connection = self.connect(database)?;
        self.runtime.block_on(connection.execute(AssertSqlSafe(sql)))?;
        Ok(self.runtime.block_on(connection.close())?)
    }
}

/// A database, removed when dropped, and a folder. That stays: deleting its many files would slow the next run's.
pub struct Install<'a> {
    stage: &'a Stage,
    name: String,
    pub folder: PathBuf,
    pub port: u16,
    /// That of the proxy through which its processes reach PostgreSQL.
    far_port: Option<u16>,
    /// Beside those that every measurement has.
    pub settings: Vec<(&'static str, &'static str)>,
}

impl Install<'_> {
    pub fn database_url(&self) -> Result<String> {
        let mut url = Url::parse(&self.stage.url(&self.name)?)?;
        url.set_port(self.far_port.or(url.port())).ok().context("the URL takes no port")?;
        Ok(url.into())
    }

    /// Adds this much to each round trip between its processes and PostgreSQL.
    pub fn at_a_distance(mut self, round_trip: Duration) -> Result<Self> {
        self.far_port = Some(self.stage.runtime.block_on(distance::proxy(self.stage.postgres.port, round_trip))?);
        Ok(self)
    }

    pub fn execute(&self, sql: &str) -> Result<()> {
        self.stage.execute(&self.name, sql)
    }

    /// A connection that holds a snapshot open, as `pg_dump` does.
    pub fn snapshot(&self) -> Result<PgConnection> {
        let mut connection = self.stage.connect(&self.name)?;
        self.stage.runtime.block_on(connection.execute("begin isolation level repeatable read; select"))?;
        Ok(connection)
    }

    /// Polls an SQL condition.
    pub fn until(&self, condition: &str) -> Result<()> {
        let mut probe = self.probe(condition)?;
        until(condition, Duration::from_millis(25), &mut probe)
    }

    pub fn require(&self, condition: &str) -> Result<()> {
        ensure!(self.probe::<bool>(condition)?()?, "the run is void, because this does not hold: {condition}");
        Ok(())
    }

    /// Runs `select {expression}` each time it is called.
    pub fn probe<T: for<'r> Decode<'r, sqlx::Postgres> + Type<sqlx::Postgres> + Send + Unpin>(
        &self,
        expression: &str,
    ) -> Result<impl FnMut() -> Result<T>> {
        let (mut connection, sql) = (self.stage.connect(&self.name)?, format!("select {expression}"));
        // The tables were empty when they were analysed, and a probe must stay cheap.
        self.stage.runtime.block_on(connection.execute("set enable_seqscan = off; set jit = off"))?;
        Ok(move || {
            let query = sqlx::query_scalar(AssertSqlSafe(sql.as_str()));
            Ok(self.stage.runtime.block_on(query.fetch_one(&mut connection))?)
        })
    }

    fn fill_with_patients(&self) -> Result<()> {
        self.command(&["migrate"])?;
        self.import(requests::world())
    }

    /// An import that has written `entries` and waits for more, until its standard input is closed.
    pub fn unfinished_import(&self, entries: impl Iterator<Item = Value>) -> Result<Child> {
        let mut command = self.with_settings(BINARY)?;
        let mut import =
            command.args(["import", "-"]).stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null()).spawn()?;
        let text: String = entries.map(|entry| format!("{entry}\n")).collect();
        import.stdin.as_mut().context("the import has no input")?.write_all(text.as_bytes())?;
        self.until(
            "exists (select from pg_stat_activity join pg_locks using (pid)
             where state = 'idle in transaction' and relation = 'records'::regclass and mode = 'RowExclusiveLock')",
        )?;
        Ok(import)
    }

    pub fn import(&self, entries: impl Iterator<Item = Value>) -> Result<()> {
        fs::write(self.folder.join("import.jsonl"), entries.map(|entry| format!("{entry}\n")).collect::<String>())?;
        self.command(&["import", "import.jsonl"])
    }

    pub fn api(&self) -> Result<Process> {
        self.start(BINARY, "api")?.until_it_says("api is listening")
    }

    pub fn worker(&self) -> Result<Process> {
        self.start(BINARY, "worker")?.until_it_says("worker is ready")
    }

    pub fn start(&self, program: impl AsRef<OsStr>, argument: impl AsRef<OsStr>) -> Result<Process> {
        Process::start(self.with_settings(program)?.arg(argument), &self.folder)
    }

    fn command(&self, arguments: &[&str]) -> Result<()> {
        let output = self.with_settings(BINARY)?.args(arguments).output()?;
        ensure!(output.status.success(), "{arguments:?} failed: {}", String::from_utf8_lossy(&output.stderr));
        Ok(())
    }

    /// All else is left at its default.
    fn with_settings(&self, program: impl AsRef<OsStr>) -> Result<Command> {
        let mut command = Command::new(program);
        command.current_dir(&self.folder).env_clear().envs(std::env::var_os("PATH").map(|path| ("PATH", path))).envs([
            ("DATABASE_URL", self.database_url()?),
            ("REDIS_URL", self.stage.redis.url.clone()),
            ("PORT", self.port.to_string()),
            ("SECRET_KEY", "a key for the benchmark, of 32 characters or more".to_owned()),
            ("TRUST_DIR", self.stage.folder.join("trust").display().to_string()),
            ("MEDIA_STORAGE_URL", format!("file://{}", self.folder.join("media").display())),
            ("SMS_URL", self.stage.receiver.clone()),
            ("EVENT_WEBHOOK_URL", self.stage.receiver.clone()),
            ("EVENT_WEBHOOK_SECRET", "whsec_bWVkZXZlbnRzIGJlbmNobWFyayB3ZWJob29r".to_owned()),
        ]);
        command.envs(self.settings.iter().copied());
        Ok(command)
    }
}

impl Drop for Install<'_> {
    fn drop(&mut self) {
        let _ = self.stage.execute("postgres", &format!("drop database {} (force)", self.name));
        // Or the next measurement would pay for these deletions.
        nix::unistd::sync();
    }
}
