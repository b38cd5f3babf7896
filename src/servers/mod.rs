//! Private PostgreSQL and Redis servers on loopback, for the sandbox, the tests and the benchmark.

mod binaries;
mod postgres;
mod process;
mod redis;

use std::{
    fs,
    io::Write,
    net::{Ipv4Addr, TcpListener},
    os::unix::fs::OpenOptionsExt,
    path::Path,
};

use anyhow::{Context, Result};
pub use binaries::{postgres_folder, redis_program};
pub use postgres::Postgres;
pub use process::Supervised;
pub use redis::Redis;

pub fn free_port() -> Result<u16> {
    Ok(TcpListener::bind((Ipv4Addr::LOCALHOST, 0))
        .and_then(|listener| listener.local_addr())
        .context("cannot find a free port")?
        .port())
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
    let port =
        last.filter(|port| TcpListener::bind((Ipv4Addr::LOCALHOST, *port)).is_ok()).map_or_else(free_port, Ok)?;
    write_private(&file, &port.to_string())?;
    Ok(port)
}
