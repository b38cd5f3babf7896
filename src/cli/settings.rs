//! A command's settings: where they come from, and all that is wrong with them in one message.

use std::{collections::HashMap, path::Path};

use anyhow::{Result, ensure};
use medevents_medical::base::spelling::likely;
use medevents_shared::{db, jobs::queue::Queue, settings::Settings, with_causes};
use uuid::Uuid;

use crate::{sandbox::Folder, telemetry};

type Source = HashMap<String, String>;

/// What a command cannot do without. Each needs all that the ones before it need.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub enum Needs {
    Nothing,
    Database,
    Key,
    /// What the `api` command needs.
    Queue,
    /// What the `worker` command needs.
    Trust,
}

const REQUIRED: [(Needs, &str, &str); 4] = [
    (Needs::Database, "DATABASE_URL", "give it in the environment or in .env"),
    (Needs::Key, "SECRET_KEY", "`openssl rand -hex 32` makes one"),
    (Needs::Queue, "REDIS_URL", "give it in the environment or in .env"),
    (Needs::Trust, "TRUST_DIR", "name the folder of trusted CA certificates"),
];

/// With a sandbox, these always come from it, whatever the environment says, because they only work together.
const OF_THE_SANDBOX: [&str; 3] = ["DATABASE_URL", "REDIS_URL", "SECRET_KEY"];

/// `named_sandbox` is the folder that `--dir` gave.
pub fn load(needs: Needs, named_sandbox: Option<&Path>) -> Result<Settings> {
    let mut source = Settings::environment()?;
    let stopped_sandbox = add_sandbox(&mut source, needs, named_sandbox)?;
    let (settings, mut problems) = Settings::with_problems(&source);
    let missing = REQUIRED.iter().filter(|(by, name, _)| *by <= needs && !is_set(&source, name));
    problems.splice(..0, missing.map(|(_, name, advice)| format!("{name} is not set; {advice}")));
    problems.extend(unusable(&settings, needs).iter().map(with_causes));
    ensure!(
        problems.is_empty(),
        "correct these settings:\n  {}",
        [problems, Vec::from_iter(stopped_sandbox)].concat().join("\n  ")
    );
    Ok(settings)
}

fn is_set(source: &Source, name: &str) -> bool {
    source.get(name).is_some_and(|value| !value.trim().is_empty())
}

/// Adds the settings of the sandbox that `--dir` named or, if no database is set, of the one in `.medevents`. If that
/// default sandbox has stopped, adds nothing and returns a remark that says so.
fn add_sandbox(source: &mut Source, needs: Needs, named: Option<&Path>) -> Result<Option<String>> {
    let folder = Folder::named_or_usual(named)?;
    // A real installation's database, even under a misspelled name, is never swapped for a sandbox's.
    let names_database = is_set(source, "DATABASE_URL")
        || source.keys().any(|name| name != "DATABASE_URL" && likely(name, ["DATABASE_URL"]).is_some());
    let settings = match named {
        Some(_) => Some(folder.settings()?),
        None => folder.settings().ok().filter(|_| !names_database),
    };
    let Some(settings) = settings else { return Ok(None) };
    if needs > Needs::Nothing && !folder.is_occupied() {
        let stopped = format!("the sandbox in {folder} is not running; `medevents dev` starts it");
        ensure!(named.is_none(), stopped);
        return Ok(Some(stopped));
    }
    eprintln!("Using the settings of the sandbox in {folder}.");
    for (name, value) in settings {
        if OF_THE_SANDBOX.contains(&name.as_str()) || !is_set(source, &name) {
            source.insert(name, value);
        }
    }
    Ok(None)
}

/// Errors for the settings that parse, but that the process would fail on later.
fn unusable(settings: &Settings, needs: Needs) -> Vec<anyhow::Error> {
    let mut errors = Vec::new();
    if needs >= Needs::Database && settings.database_url.is_some() {
        errors.extend(db::options(settings).err());
    }
    if needs >= Needs::Queue {
        errors.extend(settings.redis_url.as_ref().and_then(|url| Queue::new(url, Uuid::nil()).err()));
        errors.extend(telemetry::log_filter(settings).err());
    }
    if needs >= Needs::Trust {
        errors.extend(medevents_worker::unusable_settings(settings));
    }
    errors
}
