//! What a sandbox keeps in its folder.

use std::{
    collections::HashMap,
    fs::{self, File},
    path::{Path, PathBuf},
};

use anyhow::{Context, Result, ensure};
use medevents_shared::settings::env_file;
use medevents_signature::sandbox::{Authority, Holder, Key};

use super::world::STAFF;
use crate::servers::write_private;

pub struct Folder(PathBuf);

impl Folder {
    pub fn at(path: &Path) -> Result<Self> {
        Ok(Self(std::path::absolute(path).context("--dir must name a folder")?))
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.join(name)
    }

    /// Makes the folder, and keeps a second `dev` out of it while the answer lives.
    pub(super) fn occupy(&self) -> Result<File> {
        let name = self.0.display();
        // A reset deletes subfolders, which must not turn out to be somebody's own.
        let is_foreign = !self.path("lock").exists()
            && ["postgres", "redis", "media", "keys", "env"].iter().any(|used| self.path(used).exists());
        ensure!(
            !is_foreign,
            "{name} holds other files under names that a sandbox uses; choose another folder with --dir"
        );
        let lock = fs::create_dir_all(&self.0)
            .and_then(|()| File::create(self.path("lock")))
            .with_context(|| format!("cannot write in {name}; choose another folder with --dir"))?;
        lock.try_lock().ok().with_context(|| {
            format!("a sandbox is already running in {name}; stop it, or choose another folder with --dir")
        })?;
        Ok(lock)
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

    /// Those of the last start may name other ports.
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

    /// Makes the test CA and a key for each employee, unless they are all there.
    pub fn issue_keys(&self) -> Result<()> {
        if self.path("trust").is_dir() && STAFF.iter().all(|member| self.key_file(member.name).exists()) {
            return Ok(());
        }
        let authority = Authority::create("medevents sandbox")?;
        authority.write_trust(&self.path("trust"))?;
        fs::create_dir_all(self.path("keys"))?;
        for member in STAFF {
            authority
                .issue(&Holder::person(format!("{} {}", member.last_name, member.first_name), member.tax_id()))?
                .save(&self.key_file(member.name))?;
        }
        Ok(())
    }

    pub fn key(&self, name: &str) -> Result<Key> {
        let names: Vec<_> = STAFF.iter().map(|member| member.name).collect();
        ensure!(names.contains(&name), "the sandbox has no employee {name:?}; choose one of {}", names.join(", "));
        if !self.key_file(name).exists() {
            self.has_run()?;
        }
        Ok(Key::load(&self.key_file(name))?)
    }

    fn key_file(&self, name: &str) -> PathBuf {
        self.path("keys").join(format!("{name}.key"))
    }

    fn has_run(&self) -> Result<()> {
        ensure!(
            self.path("env").exists(),
            "there is no sandbox in {}; start one with `medevents dev`, or name its folder with --dir",
            self.0.display()
        );
        Ok(())
    }
}
