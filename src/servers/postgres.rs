//! A private PostgreSQL, with its durability settings left on.

use std::{
    fs::{self, File},
    os::unix::{fs::chown, process::CommandExt},
    path::{Path, PathBuf},
    process::Command,
};

use anyhow::{Context, Result};
use medevents_medical::base::keys::random_secret;
use nix::unistd::{Uid, User};

use super::{Supervised, postgres_folder, remembered, usual_port};

pub struct Postgres {
    pub url: String,
    pub port: u16,
    pub process: Supervised,
    data: PathBuf,
}

impl Postgres {
    /// Makes the cluster in `folder` on first use. Each of `settings` is a `name=value`.
    pub fn start(folder: &Path, settings: &[&str]) -> Result<Self> {
        fs::create_dir_all(folder).with_context(|| format!("cannot create {}", folder.display()))?;
        let data = folder.join("data");
        let version = fs::read_to_string(data.join("PG_VERSION")).ok();
        let cluster = Cluster::new(folder, postgres_folder(version.and_then(|version| version.trim().parse().ok()))?)?;
        let password = remembered(&folder.join("password"), random_secret)?;
        if !data.exists() {
            cluster.initialise()?;
        }

        let port = usual_port(folder)?;
        let mut command = cluster.command("postgres")?;
        command.arg("-D").arg(cluster.seen_as.join("data")).args(["-h", "127.0.0.1", "-p", &port.to_string()]);
        for setting in ["unix_socket_directories=", "max_connections=300"].iter().chain(settings) {
            command.args(["-c", setting]);
        }
        let status_file = data.join("postmaster.pid");
        let stale = fs::read_to_string(&status_file).ok();
        let is_ready = || {
            fs::read_to_string(&status_file).is_ok_and(|status| {
                status.lines().nth(7).is_some_and(|line| line.trim() == "ready") && Some(status) != stale
            })
        };
        let process = Supervised::spawn(&mut command, &folder.join("log"))?.until_ready("PostgreSQL", is_ready)?;
        Ok(Self { url: format!("postgres://postgres:{password}@127.0.0.1:{port}/postgres"), port, process, data })
    }

    pub fn pid(&self) -> Result<i32> {
        Ok(fs::read_to_string(self.data.join("postmaster.pid"))?.lines().next().unwrap_or_default().parse()?)
    }
}

struct Cluster<'a> {
    folder: &'a Path,
    binaries: PathBuf,
    /// The account to run as if we are root, since PostgreSQL refuses to run as root.
    account: Option<User>,
    /// The path by which the server reaches `folder`.
    seen_as: PathBuf,
}

impl<'a> Cluster<'a> {
    fn new(folder: &'a Path, binaries: PathBuf) -> Result<Self> {
        let unprivileged = || ["postgres", "nobody"].iter().find_map(|name| User::from_name(name).ok()?);
        let account = Uid::effective()
            .is_root()
            .then(|| {
                unprivileged().context("PostgreSQL cannot run as root, and there is no user `postgres` or `nobody`")
            })
            .transpose()?;
        // That account may be barred from a parent such as /root. A path through an open descriptor skips the parents.
        let seen_as = if account.is_some() && Path::new("/proc/self/fd").is_dir() {
            "/proc/self/fd/4".into()
        } else {
            folder.to_owned()
        };
        Ok(Self { folder, binaries, account, seen_as })
    }

    fn command(&self, program: &str) -> Result<Command> {
        let mut command = Supervised::command(self.binaries.join(program), "INT");
        command.current_dir("/").env_clear().env("PATH", "/usr/bin:/bin").env("LC_ALL", "C");
        if let Some(account) = &self.account {
            command.uid(account.uid.as_raw()).gid(account.gid.as_raw()).stdout(File::open(self.folder)?);
        }
        Ok(command)
    }

    /// Makes the cluster under a temporary name, so that an interrupted start leaves no half-made one.
    fn initialise(&self) -> Result<()> {
        let draft = self.folder.join("draft");
        if draft.exists() {
            fs::remove_dir_all(&draft)?;
        }
        if let Some(account) = &self.account {
            for path in [self.folder, &self.folder.join("password")] {
                chown(path, Some(account.uid.as_raw()), Some(account.gid.as_raw()))?;
            }
        }
        let mut command = self.command("initdb")?;
        command.arg("-D").arg(self.seen_as.join("draft")).arg("--pwfile").arg(self.seen_as.join("password"));
        command.args(["--username=postgres", "--auth=password", "--encoding=UTF8", "--locale=C", "--no-sync"]);
        Supervised::spawn(&mut command, &self.folder.join("log"))?.until_done("initdb")?;
        Ok(fs::rename(draft, self.folder.join("data"))?)
    }
}
