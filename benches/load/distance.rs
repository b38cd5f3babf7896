//! A proxy that puts a server at a distance.

use std::{net::Ipv4Addr, time::Duration};

use anyhow::Result;
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::{TcpListener, TcpStream},
    sync::mpsc,
    time::{Instant, sleep_until},
};

/// Returns the proxy's own port.
pub async fn proxy(port: u16, round_trip: Duration) -> Result<u16> {
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await?;
    let own_port = listener.local_addr()?.port();
    tokio::spawn(async move {
        while let Ok((client, _)) = listener.accept().await {
            tokio::spawn(carry(client, port, round_trip));
        }
    });
    Ok(own_port)
}

/// The whole delay falls on the answers.
async fn carry(mut client: TcpStream, port: u16, delay: Duration) -> Result<()> {
    let mut server = TcpStream::connect((Ipv4Addr::LOCALHOST, port)).await?;
    client.set_nodelay(true).and(server.set_nodelay(true))?;
    let ((mut from_client, mut to_client), (mut from_server, mut to_server)) = (client.split(), server.split());
    let (sender, mut under_way) = mpsc::unbounded_channel();
    let read = async move {
        let mut buffer = vec![0; 64 << 10];
        while let count @ 1.. = from_server.read(&mut buffer).await? {
            sender.send((Instant::now() + delay, buffer[..count].to_vec()))?;
        }
        anyhow::Ok(())
    };
    let write = async {
        while let Some((due, bytes)) = under_way.recv().await {
            sleep_until(due).await;
            to_client.write_all(&bytes).await?;
        }
        anyhow::Ok(())
    };
    tokio::select! {
        sent = tokio::io::copy(&mut from_client, &mut to_server) => Ok(sent.map(drop)?),
        answered = async { tokio::try_join!(read, write) } => answered.map(drop),
    }
}
