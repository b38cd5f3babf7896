//! Opens a port, and says which setting to change if it is taken.

use std::io::ErrorKind;

use anyhow::{Context, Result};
use tokio::net::TcpListener;

/// How many ports `listen_from` tries, and so how many processes on one host can share the setting.
const PORTS_TRIED: usize = 32;

pub async fn listen(host: &str, port: u16, setting: &str) -> Result<TcpListener> {
    TcpListener::bind((host, port)).await.with_context(|| cannot_listen(host, port, setting))
}

/// Listens on the first free port from `first` upwards, for a setting that several processes read from one file.
pub async fn listen_from(host: &str, first: u16, setting: &str) -> Result<TcpListener> {
    for port in (first..=u16::MAX).take(PORTS_TRIED) {
        match TcpListener::bind((host, port)).await {
            Err(error) if error.kind() == ErrorKind::AddrInUse => {}
            bound => return bound.with_context(|| cannot_listen(host, port, setting)),
        }
    }
    listen(host, first, setting).await.with_context(|| format!("{PORTS_TRIED} ports in a row are taken"))
}

fn cannot_listen(host: &str, port: u16, setting: &str) -> String {
    format!("cannot listen on {host}:{port}; stop what uses that port, or choose another with {setting}")
}
