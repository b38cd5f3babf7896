//! `medevents keys`

use anyhow::{Context, Result};
use medevents_shared::{admin::Admin, settings::Settings};

use crate::sandbox::Folder;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Change SECRET_KEY to NEW_SECRET_KEY. Running processes carry on; one that starts later needs the new key
    Rotate,
}

/// `secret` is the `SECRET_KEY` in force, which may be that of the `sandbox`.
pub async fn run(Command::Rotate: Command, admin: &Admin, secret: &str, sandbox: &Folder) -> Result<()> {
    let new_secret = Settings::new_secret_key()?;
    admin.rotate_secret_key(&new_secret).await?;
    eprintln!("The key is changed. Put the new one in SECRET_KEY before any process starts again.");
    sandbox.replace_secret_key(secret, &new_secret).context("cannot give the sandbox its new key")
}
