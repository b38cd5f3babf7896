//! Opens a port, and says which setting to change if it is taken.

use anyhow::{Context, Result};
use tokio::net::TcpListener;

pub async fn listen(host: &str, port: u16, setting: &str) -> Result<TcpListener> {
    TcpListener::bind((host, port)).await.with_context(|| {
        format!("cannot listen on {host}:{port}; stop what uses that port, or choose another with {setting}")
    })
}
