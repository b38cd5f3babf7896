//! Private PostgreSQL and Redis servers on loopback, for the sandbox, the tests and the benchmark.

mod binaries;
mod postgres;
mod process;
mod redis;

use std::{
    collections::BTreeSet,
    fs,
    io::Write,
    net::{Ipv4Addr, TcpListener},
    ops::Range,
    os::unix::fs::OpenOptionsExt,
    path::Path,
};

use anyhow::{Context, Result};
use parking_lot::Mutex;

pub use binaries::{postgres_folder, redis_program};
pub use postgres::Postgres;
pub use process::Supervised;
pub use redis::Redis;

/// Below the range that the system hands out by itself, so that nothing takes a server's port while it restarts.
const PORTS: Range<u16> = 12_000..32_000;

pub fn free_port() -> Result<u16> {
    static HANDED_OUT: Mutex<BTreeSet<u16>> = Mutex::new(BTreeSet::new());
    let mut handed_out = HANDED_OUT.lock();
    let mut candidates = (0..100).map(|_| rand::random_range(PORTS));
    candidates.find(|port| handed_out.insert(*port) && is_free(*port)).context("cannot find a free port")
}

fn is_free(port: u16) -> bool {
    TcpListener::bind((Ipv4Addr::LOCALHOST, port)).is_ok()
}

/// The content of a file that only its owner can read, made on first use.
pub fn remembered(path: &Path, make: impl FnOnce() -> String) -> Result<String> {
    if !path.exists() {
        write_private(path, &make())?;
    }
    fs::read_to_string(path).with_context(|| format!("cannot read {}", path.display()))
}

pub fn write_private(path: &Path, content: &str) -> Result<()> {
    let draft = path.with_extension("draft");
    let file = fs::File::options().write(true).create(true).truncate(true).mode(0o600).open(&draft);
    file.and_then(|mut file| file.write_all(content.as_bytes()))
        .and_then(|()| fs::rename(draft, path))
        .with_context(|| format!("cannot write {}", path.display()))
}

/// The port a server in `folder` had last time, if it is still free, so that its URL stays the same.
fn usual_port(folder: &Path) -> Result<u16> {
    let file = folder.join("port");
    let last = fs::read_to_string(&file).ok().and_then(|text| text.parse().ok());
    let port = last.filter(|port| is_free(*port)).map_or_else(free_port, Ok)?;
    write_private(&file, &port.to_string())?;
    Ok(port)
}
