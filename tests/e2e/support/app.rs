//! An installation of the product: its database, its settings, its outside services and its processes.

use std::{
    collections::HashMap,
    io::{Cursor, Write},
    ops::Deref,
    path::PathBuf,
    process::{Command, Output, Stdio},
    sync::{Arc, LazyLock},
};

use medevents::{migrations, servers::postgres_folder};
use medevents_medical::base::{json::Shapes, outbox::Message};
use medevents_shared::{
    db::{self, Pool},
    jobs::{content::seal_payload, polling},
    services::Services,
    settings::Settings,
    store::import::import,
};
use reqwest::{
    Method,
    blocking::{Client, RequestBuilder},
};
use serde_json::Value;
use sqlx::{AssertSqlSafe, Connection, Executor, PgConnection};
use uuid::Uuid;

use super::{AUTHORITY, Answer, Outside, PATIENCE, Process, block_on, printed, process::BINARY, scratch, servers};
use crate::fixtures::world;

pub const SECRET_KEY: &str = "a key for tests, of 32 characters or more";
const WEBHOOK_SECRET: &str = "whsec_bWVkZXZlbnRzIHRlc3Qgd2ViaG9vayBrZXk=";

static CLIENT: LazyLock<Client> =
    LazyLock::new(|| Client::builder().no_proxy().timeout(PATIENCE).pool_max_idle_per_host(0).build().unwrap());

/// A migrated database with the common reference data, and no process running yet.
pub struct Install {
    pub settings: HashMap<String, String>,
    /// Holds `trust`, `media` and the processes' logs.
    pub folder: PathBuf,
    /// Opened at first use, since a snapshot must be migrated before that.
    pub services: LazyLock<Arc<Services>, Box<dyn FnOnce() -> Arc<Services> + Send>>,
    pub db: Pool,
    own_url: String,
    pub sms: Outside,
    pub events: Outside,
}

impl Install {
    /// An empty value among `overrides` unsets that setting.
    pub fn new(overrides: &[(&str, &str)]) -> Self {
        let install = Self::empty(overrides);
        install.import(&world::reference_data());
        install
    }

    /// Migrated, with nothing imported.
    pub fn empty(overrides: &[(&str, &str)]) -> Self {
        let migrate = |settings: &_| block_on(migrations::run(&Settings::from_map(settings).unwrap())).unwrap();
        let install = match overrides.iter().any(|(name, _)| *name == "DATABASE_URL") {
            true => Self::prepared_by(migrate, overrides),
            false => {
                Self::prepared_by(|_| (), &[overrides, &[("DATABASE_URL", &servers::migrated_database())]].concat())
            }
        };
        LazyLock::force(&install.services);
        install
    }

    /// `make_tables` is given the settings.
    pub fn prepared_by(make_tables: impl FnOnce(&HashMap<String, String>), overrides: &[(&str, &str)]) -> Self {
        let (folder, sms, events) = (scratch("app"), Outside::start(), Outside::start());
        AUTHORITY.write_trust(&folder.join("trust")).unwrap();
        let defaults = [
            ("SECRET_KEY", SECRET_KEY.to_owned()),
            ("PORT", "0".to_owned()),
            ("TRUST_DIR", folder.join("trust").display().to_string()),
            ("MEDIA_STORAGE_URL", url::Url::from_file_path(folder.join("media")).unwrap().into()),
            ("SMS_URL", sms.url.clone()),
            ("EVENT_WEBHOOK_URL", events.url.clone()),
            ("EVENT_WEBHOOK_SECRET", WEBHOOK_SECRET.to_owned()),
        ];
        let given = overrides.iter().map(|(name, value)| (*name, value.to_string()));
        let mut settings: HashMap<_, _> =
            defaults.into_iter().chain(given).map(|(name, value)| (name.to_owned(), value)).collect();
        settings.entry("DATABASE_URL".to_owned()).or_insert_with(servers::new_database);
        settings.entry("REDIS_URL".to_owned()).or_insert_with(servers::redis_url);
        make_tables(&settings);
        // Under a name of their own, the tests' connections are not taken for a running process's.
        let mut own = Settings::from_map(&settings).unwrap();
        own.database_url = own.database_url.map(|url| {
            url::Url::parse(&url)
                .unwrap()
                .query_pairs_mut()
                .append_pair("application_name", "tests")
                .finish()
                .to_string()
        });
        let (options, own_url) = (db::bounded(db::options(&own).unwrap()), own.database_url.clone().unwrap());
        let db = block_on(async { Pool::new("tests", options, 10, PATIENCE) }).unwrap();
        let services = LazyLock::new(Box::new(|| block_on(Services::open(own)).unwrap()) as Box<_>);
        Self { services, db, own_url, settings, folder, sms, events }
    }

    pub fn import(&self, entries: &[Value]) {
        let services = &*self.services;
        block_on(import(services, Cursor::new(serde_json::to_vec(entries).unwrap()), false)).unwrap();
    }

    pub fn execute(&self, statements: &str) {
        block_on(self.db.execute(AssertSqlSafe(statements))).unwrap();
    }

    /// Runs statements that change pending jobs, and notes their lines as changed, as the product would.
    pub fn change_jobs(&self, statements: &str) {
        self.execute(&format!("{statements}; insert into changed_lines select distinct patient from pending_jobs"));
    }

    /// As SQL: what stands for this patient in their jobs.
    pub fn pseudonym(&self, patient: Uuid) -> String {
        format!("'{}'", self.services.keys.pseudonym(patient).unwrap())
    }

    pub fn set_payload(&self, job: Uuid, payload: &[u8]) {
        let sealed = seal_payload(&self.services.keys, job, payload).unwrap();
        let update = sqlx::query("update jobs set payload = $2, payload_bytes = $3 where id = $1");
        block_on(update.bind(job).bind(sealed).bind(payload.len() as i32).execute(&self.db)).unwrap();
    }

    /// As it is stored, whoever may see it.
    pub fn result_of(&self, job: Uuid) -> Value {
        let sender =
            self.sql(&format!("select legal_entity_id from jobs where id = '{job}'"))[0]["legal_entity_id"].uuid();
        let keys = &self.services.keys;
        block_on(polling::find(&self.db, keys, job, sender.unwrap())).unwrap().unwrap().result.unwrap()
    }

    /// Posts the messages together, and for no job.
    pub fn post(&self, messages: &[Message]) {
        let rows = messages.iter().map(|Message { id, channel, entity_id, body, .. }| {
            format!("('{id}', '{}', '{entity_id}', '\\x{}')", channel.name(), hex::encode(body))
        });
        self.execute(&format!(
            "insert into outbox (id, channel, entity_id, body) values {}",
            Vec::from_iter(rows).join(", ")
        ));
    }

    /// One of its own, not from a pool.
    pub fn connection(&self) -> PgConnection {
        block_on(PgConnection::connect(&self.own_url)).unwrap()
    }

    /// The rows of any statement that returns some, as JSON objects.
    pub fn sql(&self, statement: &str) -> Vec<Value> {
        let query =
            sqlx::query_scalar(AssertSqlSafe(format!("with rows as ({statement}) select to_jsonb(rows) from rows")));
        block_on(query.fetch_all(&self.db)).unwrap()
    }

    /// The rows of `source`, which is whatever may follow `from`.
    pub fn count(&self, source: &str) -> u64 {
        self.sql(&format!("select count(*) from {source}"))[0]["count"].as_u64().unwrap()
    }

    /// The rows of all tables, as `pg_dump` writes them.
    pub fn dump(&self) -> String {
        let mut command = Command::new(postgres_folder(None).unwrap().join("pg_dump"));
        printed(command.args(["--data-only", &self.own_url]).output().unwrap())
    }

    /// Runs a command to its end.
    pub fn run(&self, arguments: &[&str], input: &[u8]) -> Output {
        self.run_with(arguments, &[], input)
    }

    pub fn run_with(&self, arguments: &[&str], overrides: &[(&str, &str)], input: &[u8]) -> Output {
        let mut command = Command::new(BINARY);
        command
            .args(arguments)
            .current_dir(&self.folder)
            .env_clear()
            .envs(&self.settings)
            .envs(overrides.iter().copied());
        let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        // It may end without reading.
        let _ = child.stdin.take().unwrap().write_all(input);
        child.wait_with_output().unwrap()
    }

    pub fn spawn(&self, arguments: &[&str], overrides: &[(&str, &str)]) -> Process {
        let mut settings = self.settings.clone();
        settings.extend(overrides.iter().map(|(name, value)| (name.to_string(), value.to_string())));
        Process::start(BINARY, arguments, &settings, &self.folder)
    }

    pub fn start_worker(&self) -> Process {
        let mut worker = self.spawn(&["worker"], &[]);
        worker.wait_for_line("worker is ready");
        worker
    }

    /// With its base URL.
    pub fn start_api(&self) -> (Process, String) {
        let mut api = self.spawn(&["api"], &[]);
        let line: Value = serde_json::from_str(&api.wait_for_line("api is listening")).unwrap();
        (api, format!("http://{}", line["address"].as_str().unwrap()))
    }
}

/// An installation with its API running.
pub struct App {
    pub url: String,
    pub api: Process,
    _worker: Option<Process>,
    install: Install,
}

impl App {
    /// For tests that need default settings and touch nothing global.
    pub fn shared() -> Arc<Self> {
        static SHARED: LazyLock<Arc<App>> = LazyLock::new(|| App::with(&[]));
        SHARED.clone()
    }

    pub fn with(overrides: &[(&str, &str)]) -> Arc<Self> {
        let install = Install::new(overrides);
        Self::start(Some(install.start_worker()), install)
    }

    pub fn without_worker(overrides: &[(&str, &str)]) -> Arc<Self> {
        Self::around(Install::new(overrides))
    }

    /// Starts the API alone.
    pub fn around(install: Install) -> Arc<Self> {
        Self::start(None, install)
    }

    fn start(worker: Option<Process>, install: Install) -> Arc<Self> {
        let (api, url) = install.start_api();
        Arc::new(Self { url, api, _worker: worker, install })
    }

    pub fn request(&self, method: Method, path: &str) -> RequestBuilder {
        CLIENT.request(method, format!("{}{path}", self.url))
    }
}

impl Deref for App {
    type Target = Install;

    fn deref(&self) -> &Install {
        &self.install
    }
}

impl Answer {
    pub fn to(request: RequestBuilder) -> Self {
        let response = request.send().unwrap();
        Self {
            status: response.status().as_u16(),
            headers: response.headers().clone(),
            body: response.json().unwrap_or_default(),
        }
    }
}
