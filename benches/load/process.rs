//! A process under measurement. Its costs are read from Linux's `/proc`.

use std::{
    fs::{self, File},
    path::{Path, PathBuf},
    process::{Child, Command},
    thread::sleep,
    time::{Duration, Instant},
};

use anyhow::{Context, Result, ensure};

const PATIENCE: Duration = Duration::from_secs(300);
/// `/proc` counts CPU time in hundredths of a second.
const TICK: Duration = Duration::from_millis(10);

/// Killed when dropped.
pub struct Process {
    child: Child,
    log: PathBuf,
}

impl Process {
    pub fn start(command: &mut Command, folder: &Path) -> Result<Self> {
        let log = folder.join(format!("{:08x}.log", rand::random::<u32>()));
        let output = File::create(&log)?;
        let child = command.stdout(output.try_clone()?).stderr(output).spawn();
        Ok(Self { child: child.with_context(|| format!("cannot run {:?}", command.get_program()))?, log })
    }

    pub fn until_it_says(mut self, text: &str) -> Result<Self> {
        until(text, Duration::from_millis(2), || {
            let log = fs::read_to_string(&self.log)?;
            ensure!(self.child.try_wait()?.is_none(), "the process ended:\n{log}");
            Ok(log.contains(text))
        })?;
        Ok(self)
    }

    pub fn peak_megabytes(&self) -> Result<f64> {
        let status = fs::read_to_string(format!("/proc/{}/status", self.child.id()))?;
        let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:")?.trim().strip_suffix(" kB"));
        Ok(peak.context("no VmHWM")?.parse::<f64>()? / 1024.0)
    }

    pub fn cpu_time(&self) -> Result<Duration> {
        ticks(&format!("/proc/{}/stat", self.child.id()), &[13, 14])
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

/// Of all cores since boot, without idle time and waits for the disk.
pub fn machine_cpu_time() -> Result<Duration> {
    ticks("/proc/stat", &[1, 2, 3, 6, 7])
}

fn ticks(file: &str, columns: &[usize]) -> Result<Duration> {
    let text = fs::read_to_string(file)?;
    let fields: Vec<_> = text.split_whitespace().collect();
    columns.iter().map(|column| Ok(TICK * fields[*column].parse::<u32>()?)).sum()
}

pub fn until(what: &str, pause: Duration, mut holds: impl FnMut() -> Result<bool>) -> Result<()> {
    let started = Instant::now();
    while !holds()? {
        ensure!(started.elapsed() < PATIENCE, "gave up waiting for {what:?}");
        sleep(pause);
    }
    Ok(())
}
