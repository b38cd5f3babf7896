//! Settings, from the environment and `.env`, validated together at start.

mod delivery;
pub mod env_file;
mod strangers;

use std::{
    collections::{BTreeSet, HashMap},
    path::{Path, PathBuf},
    time::Duration,
};

use anyhow::{Context, Result, ensure};
pub use delivery::{DeliverySettings, SmsGateway};
use medevents_medical::settings::{Described, Reader, RuleSettings};
use url::Url;

/// The most jobs one worker may run at once.
pub const MAX_CONCURRENCY: usize = 256;

#[derive(Clone)]
pub struct Settings {
    pub database_url: Option<String>,
    pub database_pool_size: u32,
    pub redis_url: Option<String>,
    pub secret_key: Option<String>,
    pub api: ApiSettings,
    pub worker: WorkerSettings,
    pub signatures: SignatureSettings,
    pub delivery: DeliverySettings,
    pub telemetry: TelemetrySettings,
    pub rules: RuleSettings,
}

#[derive(Clone)]
pub struct ApiSettings {
    pub host: String,
    pub port: u16,
    pub token_lookup_url: Option<String>,
    pub token_cache: Duration,
    pub max_body_bytes: usize,
    pub read_timeout: Duration,
    pub keep_alive: Duration,
    pub max_pending_jobs: i64,
    pub strict_responses: bool,
}

#[derive(Clone)]
pub struct WorkerSettings {
    pub concurrency: usize,
    pub max_attempts: i32,
    pub job_ttl_days: i32,
    pub access_trail_ttl_days: i32,
    pub shutdown_grace: Duration,
}

#[derive(Clone)]
pub struct SignatureSettings {
    pub trust_dir: Option<PathBuf>,
    pub require_timestamp: bool,
    pub timestamp_exempt_dir: Option<PathBuf>,
    pub allow_unreachable_revocation: bool,
}

#[derive(Clone)]
pub struct TelemetrySettings {
    pub metrics_port: Option<u16>,
    pub log_filter: String,
    pub json_logs: bool,
    pub otlp_endpoint: Option<Url>,
    /// The whole address for traces, which is used in place of the one above.
    pub otlp_traces_endpoint: Option<Url>,
}

impl Settings {
    /// The variables of `.env` in the current folder and of the environment, which takes precedence.
    pub fn environment() -> Result<HashMap<String, String>> {
        let mut source = local_file()?;
        let variables = std::env::vars_os();
        source
            .extend(variables.filter_map(|(name, value)| Some((name.into_string().ok()?, value.into_string().ok()?))));
        Ok(source)
    }

    /// `NEW_SECRET_KEY`, read just as `SECRET_KEY` will be.
    pub fn new_secret_key() -> Result<String> {
        let source = Self::environment()?;
        let mut reader = Reader::new(&source);
        let key = secret_key(&mut reader, "NEW_SECRET_KEY");
        ensure!(reader.problems.is_empty(), reader.problems.join("; "));
        key.context("NEW_SECRET_KEY is not set; `openssl rand -hex 32` makes one. Store it safely before you go on")
    }

    pub fn load() -> Result<Self> {
        Self::from_map(&Self::environment()?)
    }

    pub fn from_map(source: &HashMap<String, String>) -> Result<Self> {
        let (settings, problems) = Self::with_problems(source);
        ensure!(problems.is_empty(), "correct these settings:\n  {}", problems.join("\n  "));
        Ok(settings)
    }

    /// The settings, and every problem with them. They must not be used for work unless there is none.
    pub fn with_problems(source: &HashMap<String, String>) -> (Self, Vec<String>) {
        let mut reader = Reader::new(source);
        let settings = Self::read(&mut reader);
        // Under a wrong name a setting would keep its default, which for some guards is off.
        let known = Vec::from_iter(Self::reference().into_iter().map(|described| described.name));
        let file = local_file().unwrap_or_default();
        for name in BTreeSet::from_iter(source.keys().filter(|name| !known.contains(&name.as_str()))) {
            if let Some(cause) = strangers::problem_with(name, source, file.contains_key(name), &known) {
                reader.problem(name, cause);
            }
        }
        (settings, reader.problems)
    }

    /// Every setting with its default, in reading order.
    pub fn reference() -> Vec<Described> {
        let nothing = HashMap::new();
        let mut reader = Reader::new(&nothing);
        Self::read(&mut reader);
        reader.described
    }

    fn read(env: &mut Reader) -> Self {
        env.section("Servers and keys");
        Self {
            database_url: env
                .url("DATABASE_URL", &["postgres", "postgresql"], "PostgreSQL 15 or later. Required. For TLS add `?sslmode=verify-full&sslrootcert=FILE`")
                .map(String::from),
            database_pool_size: env.number("DATABASE_POOL_SIZE", 10, 2..=500, "Workers ignore this, and open at most 8 connections. The API opens up to 7 of its own, plus this many for reads and admin work"),
            redis_url: env.optional("REDIS_URL", "Redis 6.2 or later, or Valkey: `redis://`, `rediss://` or `redis+sentinel://`. Required by `api` and `worker`"),
            secret_key: secret_key(env, "SECRET_KEY"),
            api: ApiSettings::read(env),
            worker: WorkerSettings::read(env),
            signatures: SignatureSettings::read(env),
            delivery: DeliverySettings::read(env),
            telemetry: TelemetrySettings::read(env),
            rules: RuleSettings::read(env),
        }
    }
}

fn local_file() -> Result<HashMap<String, String>> {
    let file = Path::new(".env");
    if file.is_file() { env_file::read(file) } else { Ok(HashMap::new()) }
}

fn secret_key(env: &mut Reader, name: &'static str) -> Option<String> {
    let about = "32 characters or more. Required. It opens the keys of every hash and encryption, and `medevents keys rotate` changes it";
    let key = env.optional(name, about)?;
    if key.chars().count() < 32 {
        env.problem(name, "must have 32 characters or more; `openssl rand -hex 32` makes one");
    }
    Some(key)
}

impl ApiSettings {
    fn read(env: &mut Reader) -> Self {
        env.section("API");
        let settings = Self {
            host: env.text("HOST", "127.0.0.1", "Address to listen on; `0.0.0.0` for all"),
            port: env.number("PORT", 4000, 0..=u16::MAX, "Port of `api` and `dev`"),
            token_lookup_url: env.optional(
                "TOKEN_LOOKUP_URL",
                "A service that says whose an access token is, with `{token}` in its URL. Without it, only imported tokens are accepted",
            ),
            token_cache: Duration::from_secs(env.number(
                "TOKEN_CACHE_SECONDS",
                10,
                0..=300,
                "How long a looked-up token is believed",
            )),
            max_body_bytes: env.number("MAX_BODY_BYTES", 10 << 20, 1024..=1 << 28, "A larger request gets 413"),
            read_timeout: Duration::from_secs(env.number(
                "READ_TIMEOUT_SECONDS",
                30,
                1..=3600,
                "Time a client has to send its headers, and again its body",
            )),
            keep_alive: Duration::from_secs(env.number("KEEP_ALIVE_SECONDS", 75, 1..=86_400, "How long an idle connection stays open, and never less than `READ_TIMEOUT_SECONDS`. Set it above the load balancer's idle timeout, or the balancer may send a request into a closed connection")),
            max_pending_jobs: env.number(
                "MAX_PENDING_JOBS",
                100_000,
                1..=100_000_000,
                "Pending jobs per legal entity; further requests get 429",
            ),
            strict_responses: env.flag(
                "STRICT_RESPONSES",
                false,
                "Leave out the fields that the official schemas lack, for a client that refuses unknown ones",
            ),
        };
        let usable = |url: &String| {
            url.contains("{token}") && Url::parse(url).is_ok_and(|url| ["http", "https"].contains(&url.scheme()))
        };
        if !settings.token_lookup_url.iter().all(usable) {
            env.problem("TOKEN_LOOKUP_URL", "must be an http(s) URL that contains {token}");
        }
        settings
    }
}

impl WorkerSettings {
    fn read(env: &mut Reader) -> Self {
        env.section("Worker");
        Self {
            concurrency: env.number(
                "WORKER_CONCURRENCY",
                72,
                1..=MAX_CONCURRENCY,
                "Jobs that one worker runs at once. They share its connections",
            ),
            max_attempts: env.number(
                "JOB_MAX_ATTEMPTS",
                8,
                1..=1000,
                "Faults after which a job waits for an admin. The gaps double from 1 s to 5 min",
            ),
            job_ttl_days: env.number(
                "JOB_TTL_DAYS",
                7,
                0..=36_500,
                "Days that processed, refused and discarded jobs are kept",
            ),
            access_trail_ttl_days: env.number(
                "ACCESS_TRAIL_TTL_DAYS",
                1827,
                1..=36_500,
                "Days that the access trail is kept: five years. A month's entries go together, once the last is that old",
            ),
            shutdown_grace: Duration::from_secs(env.number(
                "SHUTDOWN_GRACE_SECONDS",
                8,
                0..=3600,
                "Time running jobs get after SIGTERM before they are given back",
            )),
        }
    }
}

impl SignatureSettings {
    fn read(env: &mut Reader) -> Self {
        env.section("Signatures");
        Self {
            trust_dir: env.parsed(
                "TRUST_DIR",
                "Folder of trusted CA and time-stamp certificates (DER, PEM, `.p7b`). Required by `worker`",
            ),
            require_timestamp: env.flag(
                "REQUIRE_TIMESTAMP",
                true,
                "Refuse a signature that has neither kind of time-stamp",
            ),
            timestamp_exempt_dir: env.parsed(
                "TIMESTAMP_EXEMPT_DIR",
                "Folder of those trusted authorities whose signers need no time-stamp. Read at start. Meant for sandboxes",
            ),
            allow_unreachable_revocation: env.flag(
                "REVOCATION_ALLOW_UNREACHABLE",
                false,
                "Accept a certificate whose CRL and OCSP sources cannot be reached",
            ),
        }
    }
}

impl TelemetrySettings {
    fn read(env: &mut Reader) -> Self {
        env.section("Logs, metrics and traces");
        let settings = Self {
            metrics_port: env.parsed(
                "METRICS_PORT",
                "Serves Prometheus `/metrics` on `HOST`, at the first free port from this one; off when unset",
            ),
            log_filter: env.text("RUST_LOG", "info", "Log level, or levels by module"),
            json_logs: env.choice("LOG_FORMAT", &[("json", true), ("text", false)], "`json` or `text`"),
            otlp_endpoint: env.url(
                "OTEL_EXPORTER_OTLP_ENDPOINT",
                &["http", "https"],
                "Collector for traces, over OTLP/HTTP; off when unset",
            ),
            otlp_traces_endpoint: env.url(
                "OTEL_EXPORTER_OTLP_TRACES_ENDPOINT",
                &["http", "https"],
                "The same with its whole path. The other standard `OTEL_` settings are heeded too, but for those of certificates",
            ),
        };
        if settings.otlp_endpoint.is_some() || settings.otlp_traces_endpoint.is_some() {
            env.refuse_certificates(|name| {
                name.starts_with("OTEL_EXPORTER_OTLP_")
                    && (name.ends_with("_CERTIFICATE") || name.ends_with("_CLIENT_KEY"))
            });
        }
        settings
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_problem_is_reported_at_once_and_no_value_is_quoted() {
        let source = [("SECRET_KEY", "hunter2"), ("PORT", "eighty"), ("REQUIRE_TIMESTAMP", "maybe")];
        let source = source.map(|(name, value)| (name.to_owned(), value.to_owned())).into();
        let message = Settings::from_map(&source).err().unwrap().to_string();
        assert!(message.contains("SECRET_KEY must have 32 characters or more"));
        assert!(message.contains("PORT must be a whole number from 0 to 65535"));
        assert!(message.contains("REQUIRE_TIMESTAMP must be true or false"));
        assert!(!message.contains("hunter2"));
    }
}
