//! A running `medevents` process.

use std::{
    collections::HashMap,
    ffi::OsStr,
    fs,
    path::{Path, PathBuf},
    process::Output,
};

use medevents::servers::Supervised;
use nix::{
    sys::signal::{Signal, kill},
    unistd::Pid,
};

use super::{eventually, until};

pub const BINARY: &str = env!("CARGO_BIN_EXE_medevents");

/// The standard output of a command that must have succeeded.
#[track_caller]
pub fn printed(output: Output) -> String {
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

/// Killed when dropped, or when the tests end.
pub struct Process {
    supervised: Supervised,
    pid: Pid,
    log: PathBuf,
}

impl Process {
    /// Its environment is `settings` and `PATH` alone. Its output goes to a new `.log` file in `folder`.
    pub fn start(
        program: impl AsRef<OsStr>,
        arguments: &[&str],
        settings: &HashMap<String, String>,
        folder: &Path,
    ) -> Self {
        let log = folder.join(format!("process-{:08x}.log", rand::random::<u32>()));
        let pid_file = log.with_extension("pid");
        let mut command = Supervised::command("/bin/sh", "KILL");
        command.args(["-c", r#"echo $$ > "$0"; exec "$@""#]).arg(&pid_file).arg(program).args(arguments);
        command
            .current_dir(folder)
            .env_clear()
            .envs(std::env::var_os("PATH").map(|path| ("PATH", path)))
            .envs(settings);
        let supervised = Supervised::spawn(&mut command, &log).unwrap();
        let pid = eventually("the process id", || fs::read_to_string(&pid_file).ok()?.strip_suffix('\n')?.parse().ok());
        Self { supervised, pid: Pid::from_raw(pid), log }
    }

    pub fn log(&self) -> String {
        String::from_utf8_lossy(&fs::read(&self.log).unwrap()).into_owned()
    }

    /// The first line of its output that holds `text`.
    #[track_caller]
    pub fn wait_for_line(&mut self, text: &str) -> String {
        eventually(text, || {
            let has_ended = self.has_ended();
            let line = self
                .log()
                .split_inclusive('\n')
                .find(|line| line.contains(text) && line.ends_with('\n'))
                .map(str::to_owned);
            assert!(line.is_some() || !has_ended, "the process ended before {text:?}:\n{}", self.log());
            line
        })
    }

    pub fn pid(&self) -> Pid {
        self.pid
    }

    #[cfg(target_os = "linux")]
    pub fn peak_memory(&self) -> usize {
        let status = fs::read_to_string(format!("/proc/{}/status", self.pid)).unwrap();
        let line = status.lines().find(|line| line.starts_with("VmHWM")).unwrap();
        line.split_whitespace().nth(1).unwrap().parse::<usize>().unwrap() * 1024
    }

    pub fn signal(&self, signal: Signal) {
        kill(self.pid, signal).unwrap();
    }

    pub fn has_ended(&mut self) -> bool {
        self.supervised.has_ended().unwrap()
    }

    pub fn stop_with(&mut self, signal: Signal) {
        self.signal(signal);
        until("the process to end", || self.has_ended());
    }
}
