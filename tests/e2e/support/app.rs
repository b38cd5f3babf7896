//! An installation of the product: its database, its settings, its outside services and its processes.

use std::{
    collections::HashMap,
    io::{Cursor, Write},
    ops::Deref,
    path::{Path, PathBuf},
    process::{Command, Output, Stdio},
    sync::{Arc, LazyLock},
};

use medevents::migrations;
use medevents_shared::{import::import, services::Services, settings::Settings};
use reqwest::{
    Method,
    blocking::{Client, RequestBuilder},
};
use serde_json::Value;
use sqlx::AssertSqlSafe;

use super::{AUTHORITY, Outside, PATIENCE, Process, block_on, printed, process::BINARY, scratch, servers, world};

const WEBHOOK_SECRET: &str = "whsec_bWVkZXZlbnRzIHRlc3Qgd2ViaG9vayBrZXk=";

static CLIENT: LazyLock<Client> =
    LazyLock::new(|| Client::builder().no_proxy().timeout(PATIENCE).pool_max_idle_per_host(0).build().unwrap());

/// A migrated database with the common reference data, and no process running yet.
pub struct Install {
    pub settings: HashMap<String, String>,
    /// Holds `trust`, `media` and the processes' logs.
    pub folder: PathBuf,
    pub services: Arc<Services>,
    pub sms: Outside,
    pub events: Outside,
    /// What its commands and processes run.
    pub binary: PathBuf,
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
        Self::prepared_by(migrate, overrides)
    }

    /// With an empty database that another release's `binary` has migrated, and will run on.
    pub fn of_release(binary: &Path, overrides: &[(&str, &str)]) -> Self {
        let migrate = |settings: &HashMap<_, _>| {
            printed(Command::new(binary).arg("migrate").env_clear().envs(settings).output().unwrap());
        };
        Self { binary: binary.to_owned(), ..Self::prepared_by(migrate, overrides) }
    }

    /// `make_tables` is given the settings.
    pub fn prepared_by(make_tables: impl FnOnce(&HashMap<String, String>), overrides: &[(&str, &str)]) -> Self {
        let (folder, sms, events) = (scratch("app"), Outside::start(), Outside::start());
        AUTHORITY.write_trust(&folder.join("trust")).unwrap();
        let defaults = [
            ("SECRET_KEY", "a key for tests, of 32 characters or more".to_owned()),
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
        let services = block_on(Services::open(Settings::from_map(&settings).unwrap())).unwrap();
        Self { services, settings, folder, sms, events, binary: BINARY.into() }
    }

    pub fn is_this_release(&self) -> bool {
        self.binary == Path::new(BINARY)
    }

    /// Another release's database takes only that release's import, and only the kinds that it knows.
    pub fn import(&self, entries: &[Value]) {
        if self.is_this_release() {
            block_on(import(&self.services, Cursor::new(serde_json::to_vec(entries).unwrap()), false)).unwrap();
        } else {
            let known = entries.iter().filter(|entry| entry["kind"] != "division" && entry["kind"] != "service");
            printed(self.run(&["import", "-"], &serde_json::to_vec(&Vec::from_iter(known)).unwrap()));
        }
    }

    /// The rows of any statement that returns some, as JSON objects.
    pub fn sql(&self, statement: &str) -> Vec<Value> {
        let query =
            sqlx::query_scalar(AssertSqlSafe(format!("with rows as ({statement}) select to_jsonb(rows) from rows")));
        block_on(query.fetch_all(&self.services.db)).unwrap()
    }

    /// The rows of `source`, which is whatever may follow `from`.
    pub fn count(&self, source: &str) -> u64 {
        self.sql(&format!("select count(*) from {source}"))[0]["count"].as_u64().unwrap()
    }

    /// Runs a command to its end.
    pub fn run(&self, arguments: &[&str], input: &[u8]) -> Output {
        let mut command = Command::new(&self.binary);
        command.args(arguments).current_dir(&self.folder).env_clear().envs(&self.settings);
        let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        // It may end without reading.
        let _ = child.stdin.take().unwrap().write_all(input);
        child.wait_with_output().unwrap()
    }

    pub fn spawn(&self, arguments: &[&str], overrides: &[(&str, &str)]) -> Process {
        let mut settings = self.settings.clone();
        settings.extend(overrides.iter().map(|(name, value)| (name.to_string(), value.to_string())));
        Process::start(&self.binary, arguments, &settings, &self.folder)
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
