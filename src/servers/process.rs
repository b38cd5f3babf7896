//! A child process that cannot outlive this one, even if this one is killed.

use std::{
    ffi::OsStr,
    fs::{self, File},
    os::unix::process::CommandExt,
    path::{Path, PathBuf},
    process::{Child, Command, ExitStatus, Stdio},
    thread::sleep,
    time::{Duration, Instant},
};

use anyhow::{Context, Result, bail};

const START_DEADLINE: Duration = Duration::from_secs(120);

pub struct Supervised {
    child: Child,
    log: PathBuf,
}

impl Supervised {
    /// A command that runs `program` under a supervising shell. Add its arguments, then [`Supervised::spawn`] it.
    pub fn command(program: impl AsRef<OsStr>, stop_signal: &str) -> Command {
        let mut command = Command::new("/bin/sh");
        command.args(["-c", include_str!("supervise.sh"), "supervise", stop_signal]).arg(program);
        // A process group of its own, so that Ctrl-C does not stop a server that finishing jobs still need.
        command.stdin(Stdio::piped()).stdout(Stdio::null()).process_group(0);
        command
    }

    /// All its output is added to `log`.
    pub fn spawn(command: &mut Command, log: &Path) -> Result<Self> {
        let output = File::options()
            .create(true)
            .append(true)
            .open(log)
            .with_context(|| format!("cannot write {}", log.display()))?;
        Ok(Self { child: command.stderr(output).spawn().context("cannot run /bin/sh")?, log: log.to_owned() })
    }

    pub fn until_ready(mut self, name: &str, is_ready: impl Fn() -> bool) -> Result<Self> {
        let started = Instant::now();
        while !is_ready() {
            if self.has_ended()? || started.elapsed() > START_DEADLINE {
                bail!("{name} did not start; {}", self.last_words());
            }
            sleep(Duration::from_millis(20));
        }
        Ok(self)
    }

    pub fn until_done(mut self, name: &str) -> Result<()> {
        // `wait` would close standard input, which tells the supervising shell to stop the program.
        let _open = self.child.stdin.take();
        match self.child.wait().as_ref().map(ExitStatus::success) {
            Ok(true) => Ok(()),
            _ => bail!("{name} failed; {}", self.last_words()),
        }
    }

    pub fn has_ended(&mut self) -> Result<bool> {
        Ok(self.child.try_wait()?.is_some())
    }

    fn last_words(&self) -> String {
        let log = fs::read_to_string(&self.log).unwrap_or_default();
        let lines: Vec<_> = log.lines().collect();
        format!("{} ends with:\n{}", self.log.display(), lines[lines.len().saturating_sub(8)..].join("\n"))
    }
}

impl Drop for Supervised {
    fn drop(&mut self) {
        // `wait` closes standard input first, which tells the supervising shell to stop the program.
        let _ = self.child.wait();
    }
}
