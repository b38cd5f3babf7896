//! A loopback proxy in front of PostgreSQL, which stands for the network and for an address that can move.

use std::sync::{Arc, Mutex};

use tokio::{
    io::copy_bidirectional,
    net::{TcpListener, TcpStream},
    task::{AbortHandle, JoinSet},
};
use tokio_util::sync::CancellationToken;

use crate::support::*;

pub struct Proxy {
    pub port: u16,
    route: Arc<Mutex<Route>>,
    server: AbortHandle,
}

/// Where new connections go, and what ends them.
#[derive(Clone, Default)]
struct Route {
    port: u16,
    muted: CancellationToken,
    closed: CancellationToken,
}

impl Proxy {
    pub fn to(port: u16) -> Self {
        let listener = block_on(TcpListener::bind("127.0.0.1:0")).unwrap();
        let (own_port, route) =
            (listener.local_addr().unwrap().port(), Arc::new(Mutex::new(Route { port, ..Route::default() })));
        let current = route.clone();
        let serve = async move {
            let mut connections = JoinSet::new();
            while let Ok((client, _)) = listener.accept().await {
                connections.spawn(carry(client, current.lock().unwrap().clone()));
                while connections.try_join_next().is_some() {}
            }
        };
        Self { port: own_port, route, server: block_on(async { tokio::spawn(serve).abort_handle() }) }
    }

    /// The open connections stay open for ever and carry nothing. New ones work.
    pub fn mute(&self) {
        std::mem::take(&mut self.route.lock().unwrap().muted).cancel();
    }

    /// New connections go to `port`. Answers where they went before.
    pub fn lead_to(&self, port: u16) -> u16 {
        std::mem::replace(&mut self.route.lock().unwrap().port, port)
    }

    pub fn close_all(&self) {
        std::mem::take(&mut self.route.lock().unwrap().closed).cancel();
    }
}

impl Drop for Proxy {
    fn drop(&mut self) {
        self.server.abort();
    }
}

async fn carry(mut client: TcpStream, Route { port, muted, closed }: Route) -> std::io::Result<()> {
    let mut server = TcpStream::connect(("127.0.0.1", port)).await?;
    client.set_nodelay(true).and(server.set_nodelay(true))?;
    tokio::select! {
        biased;
        () = closed.cancelled() => {}
        () = muted.cancelled() => closed.cancelled().await,
        _ = copy_bidirectional(&mut client, &mut server) => {}
    }
    Ok(())
}
