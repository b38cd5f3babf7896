//! Reads `DATABASE_URL`, and makes one connection.

use std::{
    collections::{BTreeSet, HashMap},
    time::Duration,
};

use anyhow::{Context, Result};
use sqlx::{ConnectOptions, Connection, PgConnection, postgres::PgConnectOptions};
use url::Url;

use crate::settings::Settings;

/// The URL parameters that the driver reads. It silently drops any other.
const HEEDED_PARAMETERS: &str = "sslmode ssl-mode sslrootcert ssl-root-cert ssl-ca sslcert ssl-cert sslkey ssl-key \
    statement-cache-capacity host hostaddr port dbname user password application_name options";

/// libpq's variables that the driver reads. It takes them from the process's environment only, not from `.env`.
const HEEDED_VARIABLES: &str = "PGHOST PGHOSTADDR PGPORT PGDATABASE PGUSER PGPASSWORD PGPASSFILE PGAPPNAME PGOPTIONS \
    PGSSLMODE PGSSLROOTCERT PGSSLCERT PGSSLKEY";
/// Prefixes of libpq's other connection variables, which the driver ignores.
const OTHER_VARIABLES: &str = "PGSSL PGGSS PGKRB PGREQUIRE PGSERVICE PGCHANNELBINDING PGCONNECT_TIMEOUT PGLOADBALANCEHOSTS \
    PGTARGETSESSIONATTRS";
/// The values of `target_session_attrs` that we satisfy anyway, because every session is checked to be writable.
const HEEDED_TARGETS: [&str; 3] = ["any", "read-write", "primary"];

pub fn options(settings: &Settings) -> Result<PgConnectOptions> {
    let url =
        settings.database_url.as_deref().context("DATABASE_URL is not set; give it in the environment or in .env")?;
    let options: PgConnectOptions = url.parse().context("DATABASE_URL is not valid")?;
    let name = options.get_application_name().unwrap_or("medevents").to_owned();
    Ok(options.application_name(&name).disable_statement_logging())
}

/// The names of the parameters of `DATABASE_URL` that have no effect.
#[doc(hidden)]
pub fn ignored_parameters(settings: &Settings) -> Vec<String> {
    let Some(Ok(url)) = settings.database_url.as_deref().map(Url::parse) else { return Vec::new() };
    let is_heeded = |name: &str, value: &str| match name {
        "target_session_attrs" => HEEDED_TARGETS.contains(&value),
        _ => name.starts_with("options[") || HEEDED_PARAMETERS.split_whitespace().any(|heeded| heeded == name),
    };
    url.query_pairs().filter(|(name, value)| !is_heeded(name, value)).map(|(name, _)| name.into_owned()).collect()
}

/// The names of libpq's variables that have no effect, among those `given` in the environment and in `.env`.
#[doc(hidden)]
pub fn ignored_variables(given: &HashMap<String, String>) -> BTreeSet<&str> {
    let is_ignored = |name: &str, value: &str| match name {
        "PGTARGETSESSIONATTRS" => !HEEDED_TARGETS.contains(&value),
        _ if HEEDED_VARIABLES.split_whitespace().any(|heeded| heeded == name) => std::env::var_os(name).is_none(),
        _ => OTHER_VARIABLES.split_whitespace().any(|beginning| name.starts_with(beginning)),
    };
    given.iter().filter(|(name, value)| is_ignored(name, value)).map(|(name, _)| name.as_str()).collect()
}

/// One connection. Unlike a pool, it reports why it could not be made.
pub async fn connect(options: &PgConnectOptions) -> Result<PgConnection> {
    let attempt = tokio::time::timeout(Duration::from_secs(10), PgConnection::connect_with(options)).await;
    let connected = attempt.unwrap_or_else(|_| Err(sqlx::Error::Io(std::io::ErrorKind::TimedOut.into())));
    connected.with_context(|| cannot_connect(options))
}

pub(super) fn cannot_connect(options: &PgConnectOptions) -> String {
    format!("cannot connect to PostgreSQL at {}:{}; check DATABASE_URL", options.get_host(), options.get_port())
}
