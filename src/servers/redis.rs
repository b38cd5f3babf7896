//! A private Redis. It saves nothing, since it holds nothing that PostgreSQL does not.

use std::{
    fs,
    net::{Ipv4Addr, TcpStream},
    path::{Path, PathBuf},
};

use anyhow::{Context, Result};
use medevents_medical::base::keys::random_secret;

use super::{Supervised, redis_program, remembered, usual_port, write_private};

pub struct Redis {
    pub url: String,
    pub port: u16,
    pub process: Supervised,
    pid_file: PathBuf,
}

impl Redis {
    /// Each of `settings` is a line of its configuration.
    pub fn start(folder: &Path, settings: &[&str]) -> Result<Self> {
        fs::create_dir_all(folder).with_context(|| format!("cannot create {}", folder.display()))?;
        let (password, port) = (remembered(&folder.join("password"), random_secret)?, usual_port(folder)?);
        let configuration = format!(
            "bind 127.0.0.1\nport {port}\nrequirepass {password}\nsave \"\"\npidfile pid\n{}\n",
            settings.join("\n")
        );
        write_private(&folder.join("redis.conf"), &configuration)?;
        let mut command = Supervised::command(redis_program()?, "TERM");
        command.arg("redis.conf").current_dir(folder).env("LC_ALL", "C");
        let process = Supervised::spawn(&mut command, &folder.join("log"))?
            .until_ready("Redis", || TcpStream::connect((Ipv4Addr::LOCALHOST, port)).is_ok())?;
        Ok(Self { url: format!("redis://:{password}@127.0.0.1:{port}"), port, process, pid_file: folder.join("pid") })
    }

    pub fn pid(&self) -> Result<i32> {
        Ok(fs::read_to_string(&self.pid_file)?.trim().parse()?)
    }
}
