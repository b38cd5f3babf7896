//! What a sandbox keeps in its folder.

use std::{
    collections::HashMap,
    fmt,
    fs::{self, File},
    path::{Path, PathBuf},
    thread::sleep,
    time::Duration,
};

use anyhow::{Context, Result, ensure};
use medevents_shared::settings::env_file;

use crate::servers::write_private;

pub struct Folder(PathBuf);

impl Folder {
    pub fn at(path: &Path) -> Result<Self> {
        Ok(Self(std::path::absolute(path).context("--dir must name a folder")?))
    }

    pub(crate) fn named_or_usual(named: Option<&Path>) -> Result<Self> {
        Self::at(named.unwrap_or(Path::new(".medevents")))
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.join(name)
    }

    /// Makes the folder, and locks it against a second `dev` until the returned file is dropped.
    pub(super) fn occupy(&self) -> Result<File> {
        let name = self.0.display();
        // A reset deletes subfolders, so refuse a folder that has those names but was not made by a sandbox.
        let is_foreign = !self.path("lock").exists()
            && ["postgres", "redis", "media", "keys", "env"].iter().any(|used| self.path(used).exists());
        ensure!(
            !is_foreign,
            "{name} holds other files under names that a sandbox uses; choose another folder with --dir"
        );
        let lock = fs::create_dir_all(&self.0)
            .and_then(|()| File::create(self.path("lock")))
            .with_context(|| format!("cannot write in {name}; choose another folder with --dir"))?;
        // Try several times: other commands hold the lock for an instant, to see whether a sandbox runs.
        let is_taken = |_| lock.try_lock().inspect_err(|_| sleep(Duration::from_millis(20))).is_err();
        ensure!(
            !(0..10).all(is_taken),
            "a sandbox is already running in {name}; stop it, or choose another folder with --dir"
        );
        Ok(lock)
    }

    /// Whether `dev` is running here.
    pub(crate) fn is_occupied(&self) -> bool {
        File::open(self.path("lock")).is_ok_and(|lock| lock.try_lock_shared().is_err())
    }

    pub(super) fn delete_data(&self) -> Result<()> {
        for path in ["postgres/data", "media"].map(|name| self.path(name)).iter().filter(|path| path.exists()) {
            fs::remove_dir_all(path).with_context(|| format!("cannot delete {}", path.display()))?;
        }
        Ok(())
    }

    pub fn settings(&self) -> Result<HashMap<String, String>> {
        self.has_run()?;
        env_file::read(&self.path("env"))
    }

    /// Deletes the `env` of the last start, which may name other ports.
    pub(super) fn forget_settings(&self) -> Result<()> {
        let path = self.path("env");
        if path.exists() {
            fs::remove_file(&path).with_context(|| format!("cannot delete {}", path.display()))?;
        }
        Ok(())
    }

    pub(super) fn write_settings(&self, settings: &[(&str, String)]) -> Result<()> {
        write_private(
            &self.path("env"),
            &settings.iter().map(|(name, value)| env_file::line(name, value)).collect::<String>(),
        )
    }

    /// Does nothing unless `old` is this sandbox's own key.
    pub(crate) fn replace_secret_key(&self, old: &str, new: &str) -> Result<()> {
        if fs::read_to_string(self.path("secret-key")).is_ok_and(|own| own == old) {
            write_private(&self.path("secret-key"), new)?;
            let [old, new] = [old, new].map(|key| env_file::line("SECRET_KEY", key));
            write_private(&self.path("env"), &fs::read_to_string(self.path("env"))?.replace(&old, &new))?;
            eprintln!("The sandbox in {self} has it already.");
        }
        Ok(())
    }

    pub(super) fn has_run(&self) -> Result<()> {
        ensure!(
            self.path("env").exists(),
            "there is no sandbox in {}; start one with `medevents dev`, or name its folder with --dir",
            self.0.display()
        );
        Ok(())
    }
}

impl fmt::Display for Folder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.display().fmt(f)
    }
}
