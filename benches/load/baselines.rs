//! The two yardsticks: the database's own limit, and the same flow on Node and BullMQ.

use std::{fs, path::Path, process::Command, time::Instant};

use anyhow::{Context, Result, ensure};
use medevents::servers::postgres_folder;

use crate::{
    client::{Request, flood},
    process::Process,
    stage::{EMPTY, Install, Stage},
};

const PEER: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/benches/peer");
const FLOOR_TABLE: &str = "
    create table jobs (id uuid primary key, is_pending boolean not null default true, payload text not null);
    alter table jobs alter column payload set storage external;
    create index on jobs (id) where is_pending";

/// Commits a second, of one 8 kB row each.
pub fn floor(stage: &Stage) -> Result<f64> {
    let install = stage.install(EMPTY)?;
    install.execute(FLOOR_TABLE)?;
    let (script, payload) = (install.folder.join("floor.sql"), (0..8192).map(|_| rand::random_range('a'..='z')));
    fs::write(
        &script,
        format!("insert into jobs (id, payload) values (gen_random_uuid(), '{}')", String::from_iter(payload)),
    )?;
    let mut pgbench = Command::new(postgres_folder(None)?.join("pgbench"));
    pgbench.args(["--no-vacuum", "--protocol=prepared", "--client=16", "--jobs=2", "--time=6", "--file"]);
    let report = output(pgbench.arg(script).arg(install.database_url()?))?;
    let rate = report.lines().find_map(|line| line.strip_prefix("tps = ")?.split(' ').next());
    Ok(rate.context("pgbench reported no rate")?.parse()?)
}

/// Requests accepted a second.
pub fn peer_accepts(stage: &Stage, requests: &[Request]) -> Result<f64> {
    let install = peer(stage)?;
    let _server = start(&install, "server.js", "api is listening")?;
    flood(install.port, requests)
}

/// Jobs finished a second.
pub fn peer_drains(stage: &Stage, requests: &[Request]) -> Result<f64> {
    let install = peer(stage)?;
    let server = start(&install, "server.js", "api is listening")?;
    flood(install.port, requests)?;
    drop(server);
    let (_worker, started) = (start(&install, "worker.js", "worker is ready")?, Instant::now());
    install.until("(select min(accepted_at) from jobs where state = 'pending') is null")?;
    let rate = requests.len() as f64 / started.elapsed().as_secs_f64();
    install.require(&format!("count(*) = {} from records", requests.len()))?;
    Ok(rate)
}

fn peer(stage: &Stage) -> Result<Install<'_>> {
    if !Path::new(PEER).join("node_modules").exists() {
        output(Command::new("npm").args(["ci", "--omit=dev"]).current_dir(PEER))?;
    }
    let install = stage.install(EMPTY)?;
    install.execute(include_str!("../peer/schema.sql"))?;
    Ok(install)
}

fn start(install: &Install, script: &str, ready: &str) -> Result<Process> {
    install.start("node", Path::new(PEER).join(script))?.until_it_says(ready)
}

fn output(command: &mut Command) -> Result<String> {
    let program = command.get_program().to_owned();
    let output =
        command.output().with_context(|| format!("cannot run {program:?}; the benchmark needs it installed"))?;
    ensure!(output.status.success(), "{program:?} failed: {}", String::from_utf8_lossy(&output.stderr));
    Ok(String::from_utf8(output.stdout)?)
}
