//! A running `medevents dev`, and the commands that go with it.

use std::{
    collections::HashMap,
    fs,
    path::{Path, PathBuf},
    process::{Command, Output},
    sync::LazyLock,
};

use medevents::sandbox::{Chart, Folder, signed_body};
use medevents_demo::Example;
use reqwest::{
    Method,
    blocking::{Client, RequestBuilder},
};

use crate::support::*;

pub const BINARY: &str = env!("CARGO_BIN_EXE_medevents");
pub const DEV: &[&str] = &["dev", "--port", "0"];

static CLIENT: LazyLock<Client> =
    LazyLock::new(|| Client::builder().no_proxy().timeout(PATIENCE).pool_max_idle_per_host(0).build().unwrap());

pub struct Sandbox {
    pub url: String,
    /// Where `dev` was started. Its data is in `.medevents` there.
    pub home: PathBuf,
    pub process: Process,
}

impl Sandbox {
    /// Tests that share it change different records.
    pub fn shared() -> &'static Self {
        static SHARED: LazyLock<Sandbox> = LazyLock::new(|| Sandbox::start(&scratch("sandbox"), &[]));
        &SHARED
    }

    pub fn start(home: &Path, arguments: &[&str]) -> Self {
        Self::once_ready(Process::start(BINARY, &[DEV, arguments].concat(), &HashMap::new(), home), home)
    }

    pub fn once_ready(mut process: Process, home: &Path) -> Self {
        let line = process.wait_for_line("The sandbox is ready at");
        let url = line.split(' ').find(|word| word.starts_with("http")).unwrap().trim_end_matches('.').to_owned();
        Self { url, home: home.to_owned(), process }
    }

    pub fn folder(&self) -> Folder {
        Folder::at(&self.home.join(".medevents")).unwrap()
    }

    pub fn run(&self, arguments: &[&str]) -> Output {
        run_in(&self.home, arguments)
    }

    /// `sender` is a token without its `sandbox-`.
    pub fn request(&self, sender: &str, method: Method, path: &str) -> RequestBuilder {
        CLIENT.request(method, format!("{}{path}", self.url)).bearer_auth(format!("sandbox-{sender}"))
    }

    pub fn get(&self, sender: &str, path: &str) -> Answer {
        Answer::to(self.request(sender, Method::GET, path))
    }

    /// The ended job, or the answer that came in place of one.
    pub fn submit(&self, sender: &str, method: Method, path: &str, body: &Value) -> Answer {
        let mut answer = Answer::to(self.request(sender, method, path).json(body).header("Prefer", "wait=30"));
        until("the job to end", || {
            let Some(id) = answer.job().filter(|_| answer.body["data"]["status"] == "pending") else {
                return true;
            };
            answer = self.get(sender, &format!("/api/jobs/{id}"));
            false
        });
        answer
    }

    pub fn sign(&self, signer: &str, content: &Value) -> Value {
        signed_body(&self.folder().key(signer).unwrap(), &content.to_string()).unwrap()
    }

    /// With no `signer`, the example goes as it is.
    pub fn send_example(&self, name: &str, chart: Chart, sender: &str, signer: Option<&str>) -> Answer {
        let content = (Example::named(name).unwrap().content)(chart);
        let (method, path) = match name {
            "create-device-request" => (Method::POST, "device_requests".to_owned()),
            "device-request-in-error" => {
                (Method::PATCH, format!("device_requests/{}/actions/mark_in_error", chart.device_request()))
            }
            "composition-in-error" => {
                (Method::PATCH, format!("compositions/{}/actions/mark_in_error", chart.composition()))
            }
            "cancel-encounter-package" => (Method::PATCH, "encounter_package".to_owned()),
            "create-episode" => (Method::POST, "episodes".to_owned()),
            "submit-encounter-package" => (Method::POST, "encounter_package".to_owned()),
            "revoke-device-request" => {
                (Method::PATCH, format!("device_requests/{}/actions/revoke", chart.device_request()))
            }
            "create-approval" => (Method::POST, "approvals".to_owned()),
            _ => panic!("no route is known for {name}"),
        };
        let body = signer.map_or_else(|| content.clone(), |signer| self.sign(signer, &content));
        self.submit(sender, method, &format!("/api/patients/{}/{path}", chart.patient()), &body)
    }

    /// Of PostgreSQL and Redis.
    pub fn server_ids(&self) -> [i32; 2] {
        let id = |file| fs::read_to_string(self.folder().path(file)).unwrap().lines().next().unwrap().parse().unwrap();
        ["postgres/data/postmaster.pid", "redis/pid"].map(id)
    }
}

/// Runs a command to its end, with no settings.
pub fn run_in(folder: &Path, arguments: &[&str]) -> Output {
    Command::new(BINARY).args(arguments).current_dir(folder).env_clear().output().unwrap()
}
