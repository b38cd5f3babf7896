//! Some settings are read by libraries, which look at the environment alone.

use std::{env, os::unix::process::CommandExt, process::Command};

use anyhow::{Context, Result};
use medevents_shared::settings::Settings;

/// If `.env` has such settings, re-executes this program with them in its environment, since Rust has no safe way to
/// change the environment of a running process.
pub fn export_library_settings() -> Result<()> {
    let mut lacking = Settings::environment()?;
    lacking.retain(|name, value| is_read_by_a_library(name) && !value.is_empty() && env::var_os(name).is_none());
    if lacking.is_empty() {
        return Ok(());
    }
    let error = Command::new(env::current_exe()?).args(env::args_os().skip(1)).envs(lacking).exec();
    Err(error)
        .context("cannot take on the settings of .env; give those that begin with OTEL_, PG or SSL_ in the environment")
}

fn is_read_by_a_library(name: &str) -> bool {
    name.starts_with("OTEL_") || name.starts_with("PG") || ["SSL_CERT_FILE", "SSL_CERT_DIR"].contains(&name)
}
