//! `medevents dev`

use std::{collections::HashMap, io::Cursor, sync::Arc};

use anyhow::{Result, anyhow, ensure};
use medevents_medical::base::keys::random_secret;
use medevents_shared::{
    admin::{Admin, Role},
    services::Services,
    settings::Settings,
    store::import::import,
};
use url::Url;

use super::{Folder, database, keys::TIMESTAMP_EXEMPT, welcome::welcome, world};
use crate::{
    failure::into_error,
    migrations,
    processes::{kinds, listen, stop_signal},
    servers::{Postgres, Redis, remembered},
    telemetry,
};

/// Copied to the sandbox's `env` when given, so that other processes started from it behave alike.
const PASSED_ON: &[&str] = &[
    "SMS_URL",
    "SMS_TOKEN",
    "SMS_SENDER",
    "EVENT_WEBHOOK_URL",
    "EVENT_WEBHOOK_SECRET",
    "REQUIRE_TIMESTAMP",
    "REVOCATION_ALLOW_UNREACHABLE",
];

pub async fn dev(folder: &Folder, port: Option<u16>, reset: bool) -> Result<()> {
    let stop = stop_signal()?;
    let mut environment = Settings::environment()?;
    environment.retain(|_, value| !value.trim().is_empty());
    forget_own_servers(folder, &mut environment);
    let given = Settings::from_map(&environment)?;
    if given.database_url.is_some() {
        ensure!(!reset, "--reset never deletes a database given by DATABASE_URL; drop and create it yourself");
        database::check_is_free(&given).await?;
    }
    let _occupied = folder.occupy()?;
    let listener = listen(&given.api.host, port.unwrap_or(given.api.port), "--port").await?;
    let address = listener.local_addr()?;

    if reset {
        folder.delete_data()?;
    }
    folder.forget_settings()?;
    let postgres = (!environment.contains_key("DATABASE_URL"))
        .then(|| Postgres::start(&folder.path("postgres"), &[]))
        .transpose()?;
    let redis =
        (!environment.contains_key("REDIS_URL")).then(|| Redis::start(&folder.path("redis"), &[])).transpose()?;
    folder.issue_keys()?;

    environment.insert("PORT".to_owned(), address.port().to_string());
    let servers = [
        ("DATABASE_URL", postgres.as_ref().map(|server| server.url.clone())),
        ("REDIS_URL", redis.as_ref().map(|server| server.url.clone())),
    ];
    let mut settings = settle(folder, environment, servers)?;
    let _traces = telemetry::start(&settings.1)?;
    crate::processes::warn_of_doubtful_settings(&settings.1);
    database::mark(&settings.1).await?;
    migrations::run(&settings.1).await?;
    let services = Services::open(settings.1).await?;
    load_world(&services).await?;
    telemetry::serve_metrics(&services, telemetry::Reports::ProcessAndQueue).await?;
    let admin_token = remembered(&folder.path("admin-token"), Admin::new_token)?;
    admit_operator(&services, &admin_token).await?;
    settings.0.push(("ADMIN_TOKEN", admin_token.clone()));
    let keys = world::STAFF.iter().map(|member| Ok((member.name, folder.key(member.name)?)));
    let sandbox = medevents_api::Sandbox::new(keys.collect::<Result<_>>()?);
    // Last, so that whoever waits for this file finds everything ready.
    folder.write_settings(&settings.0)?;
    welcome(folder, address, &admin_token);

    let worker = medevents_worker::run(services.clone(), medevents_medical::OPERATIONS.to_vec(), stop.clone());
    tokio::try_join!(medevents_api::serve_sandbox(services, listener, stop, sandbox), worker)?;
    Ok(())
}

/// Drops URLs that name the sandbox's own servers, as they do in a shell that has sourced its `env`. Otherwise `dev`
/// would take those servers for outside ones, and not start them.
fn forget_own_servers(folder: &Folder, environment: &mut HashMap<String, String>) {
    for (name, server) in [("DATABASE_URL", "postgres"), ("REDIS_URL", "redis")] {
        let own_password = std::fs::read_to_string(folder.path(server).join("password"));
        if own_password.is_ok_and(|password| environment.get(name).is_some_and(|url| url.contains(&password))) {
            environment.remove(name);
        }
    }
}

type Written = Vec<(&'static str, String)>;

/// The lines of the sandbox's `env`, and the settings in force. The environment overrides the sandbox's defaults.
fn settle(
    folder: &Folder,
    mut environment: HashMap<String, String>,
    servers: [(&'static str, Option<String>); 2],
) -> Result<(Written, Settings)> {
    let media = Url::from_directory_path(folder.path("media"))
        .map_err(|()| anyhow!("the sandbox's folder cannot be written as a URL"))?;
    let own = [
        ("HOST", "127.0.0.1".to_owned()),
        ("PORT", String::new()),
        ("SECRET_KEY", remembered(&folder.path("secret-key"), random_secret)?),
        ("TRUST_DIR", folder.path("trust").display().to_string()),
        ("MEDIA_STORAGE_URL", media.into()),
        ("SMS_GATEWAY", "inbox".to_owned()),
    ];
    // If the user sets REQUIRE_TIMESTAMP, it applies to every key, with no exemption for the PEM ones.
    let exempt = (!environment.contains_key("REQUIRE_TIMESTAMP")).then(|| folder.path(TIMESTAMP_EXEMPT));
    let defaults = servers
        .into_iter()
        .chain(own.map(|(name, value)| (name, Some(value))))
        .chain([("TIMESTAMP_EXEMPT_DIR", exempt.map(|path| path.display().to_string()))])
        .chain(PASSED_ON.iter().map(|name| (*name, None)));
    let written: Written =
        defaults.filter_map(|(name, default)| Some((name, environment.get(name).cloned().or(default)?))).collect();
    let quiet = [("RUST_LOG", "warn"), ("LOG_FORMAT", "text")];
    for (name, value) in written.iter().map(|(name, value)| (*name, value.as_str())).chain(quiet) {
        environment.entry(name.to_owned()).or_insert_with(|| value.to_owned());
    }
    Ok((written, Settings::from_map(&environment)?))
}

/// Imports the demo data. This is safe at every start, because an import never undoes what jobs did.
async fn load_world(services: &Arc<Services>) -> Result<()> {
    let entries = medevents_demo::entries();
    import(services, Cursor::new(serde_json::to_vec(&entries)?), false).await?;
    Ok(())
}

/// Adds an operator with this token, unless there is one. Sandboxes that share a database each get their own account.
async fn admit_operator(services: &Arc<Services>, token: &str) -> Result<()> {
    if Admin::with_token(services, kinds(), token).await?.is_none() {
        let launcher = Admin::at_shell(services.clone(), kinds(), "dev");
        let is_taken = launcher.accounts().await?.iter().any(|account| account.name == "sandbox");
        let name = if is_taken { format!("sandbox-{}", &services.keys.token(token)[..6]) } else { "sandbox".into() };
        launcher.add_account(&name, Role::Operator, token).await.map_err(into_error)?;
    }
    Ok(())
}
