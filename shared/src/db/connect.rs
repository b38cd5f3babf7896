//! Reads `DATABASE_URL`, and makes one connection.

use std::{env, time::Duration};

use anyhow::{Context, Result, ensure};
use base64::{Engine, prelude::BASE64_STANDARD};
use sqlx::{
    ConnectOptions, Connection, PgConnection,
    postgres::{PgConnectOptions, PgSslMode},
};
use url::Url;

use crate::{settings::Settings, tls::refuse_unheeded_wish};

/// libpq's variables that the driver reads.
const HEEDED_VARIABLES: &str = "PGHOST PGHOSTADDR PGPORT PGDATABASE PGUSER PGPASSWORD PGPASSFILE PGAPPNAME PGOPTIONS \
    PGSSLMODE PGSSLROOTCERT PGSSLCERT PGSSLKEY";
/// Prefixes of libpq's other connection variables, which the driver ignores.
const OTHER_VARIABLES: &str = "PGSSL PG_SSL PGGSS PGKRB PGREQUIRE PGSERVICE PGCHANNELBINDING PGCONNECT_TIMEOUT PGLOADBALANCEHOSTS \
    PGTARGETSESSIONATTRS";
/// The values of `target_session_attrs` that we satisfy anyway, because every session is checked to be writable.
const HEEDED_TARGETS: [&str; 3] = ["any", "read-write", "primary"];

pub fn options(settings: &Settings) -> Result<PgConnectOptions> {
    let url =
        settings.database_url.as_deref().context("DATABASE_URL is not set; give it in the environment or in .env")?;
    let options: PgConnectOptions = url.parse().context("DATABASE_URL is not valid")?;
    let options =
        with_tls(options, settings).context("cannot connect to PostgreSQL as DATABASE_URL and the PG variables ask")?;
    let name = options.get_application_name().unwrap_or("medevents").to_owned();
    Ok(options.application_name(&name).disable_statement_logging())
}

/// Left alone, the driver takes an unknown mode for `prefer`, and checks a server against a named CA only in the
/// `verify` modes.
fn with_tls(options: PgConnectOptions, settings: &Settings) -> Result<PgConnectOptions> {
    for (name, value) in ignored_parameters(settings).into_iter().chain(ignored_variables()) {
        refuse_unheeded_wish(&name, &value, "ask for TLS with sslmode, sslrootcert, sslcert and sslkey")?;
    }
    let fragment =
        settings.database_url.as_deref().and_then(|url| url.split_once('#')).map(|(_, rest)| rest.to_owned());
    let values = parameters(settings).into_iter().filter(|(name, _)| name != "password").map(|(_, value)| value);
    ensure!(
        !values.chain(fragment).any(|text| text.contains("ssl") && text.contains('=')),
        "an ssl parameter is not set apart; write ? before the first parameter, and & before each other"
    );
    let given = |names: &[&str], variable| {
        let in_url = parameters(settings).into_iter().rfind(|(name, _)| names.contains(&name.as_str()));
        in_url.map(|(_, value)| value).or_else(|| env::var(variable).ok()).filter(|value| !value.is_empty())
    };
    let mode = given(&["sslmode", "ssl-mode"], "PGSSLMODE").map_or(Ok(PgSslMode::Prefer), |mode| mode.parse())?;
    let authority = given(&["sslrootcert", "ssl-root-cert", "ssl-ca"], "PGSSLROOTCERT");
    let names_a_certificate = authority.is_some()
        || given(&["sslcert", "ssl-cert"], "PGSSLCERT").is_some()
        || given(&["sslkey", "ssl-key"], "PGSSLKEY").is_some();
    ensure!(
        !(names_a_certificate && matches!(mode, PgSslMode::Disable | PgSslMode::Allow)),
        "a certificate is named, but sslmode turns TLS off"
    );
    // The driver trusts the public authorities beside a named one. Without a check of the host's name, anyone who has a
    // certificate for a domain of their own could pass for the server.
    let mode = match mode {
        _ if authority.is_some() => PgSslMode::VerifyFull,
        PgSslMode::VerifyCa => PgSslMode::VerifyFull,
        PgSslMode::Prefer if names_a_certificate => PgSslMode::Require,
        _ => mode,
    };
    let options = options.ssl_mode(mode);
    Ok(if authority.as_deref() == Some("system") { options.ssl_root_cert_from_pem(system_roots()) } else { options })
}

fn system_roots() -> Vec<u8> {
    let pem =
        |der| format!("-----BEGIN CERTIFICATE-----\n{}\n-----END CERTIFICATE-----\n", BASE64_STANDARD.encode(der));
    String::from_iter(rustls_native_certs::load_native_certs().certs.iter().map(pem)).into_bytes()
}

fn parameters(settings: &Settings) -> Vec<(String, String)> {
    let url = settings.database_url.as_deref().and_then(|url| Url::parse(url).ok());
    url.map(|url| url.query_pairs().into_owned().collect()).unwrap_or_default()
}

/// The parameters of `DATABASE_URL` that have no effect, with their values.
pub fn ignored_parameters(settings: &Settings) -> Vec<(String, String)> {
    let is_heeded = |name: &str, value: &str| match name {
        "target_session_attrs" => HEEDED_TARGETS.contains(&value),
        _ => is_read_by_the_driver(name),
    };
    parameters(settings).into_iter().filter(|(name, value)| !is_heeded(name, value)).collect()
}

/// The driver silently drops a parameter that it does not know, so its options are then the same with and without it.
fn is_read_by_the_driver(name: &str) -> bool {
    let options = |parameters: &[(&str, &str)]| {
        let url = Url::parse_with_params("postgres://host/database", parameters).ok()?;
        Some(format!("{:?}", PgConnectOptions::from_url(&url).ok()?))
    };
    options(&[(name, "1")]) != options(&[])
}

/// The variables of libpq that have no effect, with their values.
pub fn ignored_variables() -> Vec<(String, String)> {
    let is_ignored = |name: &str, value: &str| match name {
        _ if value.is_empty() || HEEDED_VARIABLES.split_whitespace().any(|heeded| heeded == name) => false,
        "PGTARGETSESSIONATTRS" => !HEEDED_TARGETS.contains(&value),
        _ => OTHER_VARIABLES.split_whitespace().any(|beginning| name.starts_with(beginning)),
    };
    let all = env::vars_os().filter_map(|(name, value)| Some((name.into_string().ok()?, value.into_string().ok()?)));
    all.filter(|(name, value)| is_ignored(name, value)).collect()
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
