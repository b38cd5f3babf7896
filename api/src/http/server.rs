//! Accepts connections. Unlike `axum::serve`, it drops a client that is slow to send its headers.

use std::time::Duration;

use axum::Router;
use hyper::{
    server::conn::http1,
    service::{Service, service_fn},
};
use hyper_util::{rt::TokioIo, server::graceful::GracefulShutdown, service::TowerToHyperService};
use medevents_shared::settings::ApiSettings;
use tokio::{
    net::TcpListener,
    time::{sleep, timeout},
};
use tokio_util::sync::CancellationToken;

use super::head_clock::{HeadClock, Timed};

const MAX_HEAD_BYTES: usize = 64 << 10;
const SHUTDOWN_GRACE: Duration = Duration::from_secs(5);

pub async fn serve(listener: TcpListener, router: Router, settings: &ApiSettings, stop: CancellationToken) {
    let mut http = http1::Builder::new();
    // hyper's header time-out also runs while a connection is idle, so it must allow for keep-alive.
    let longest_silence = settings.keep_alive.max(settings.read_timeout);
    http.header_read_timeout(longest_silence).max_buf_size(MAX_HEAD_BYTES);
    let connections = GracefulShutdown::new();
    while let Some(accepted) = stop.run_until_cancelled(listener.accept()).await {
        match accepted {
            Ok((stream, _)) => {
                // A failure here costs only latency.
                let _ = stream.set_nodelay(true);
                let ((reader, writer), clock) = (stream.into_split(), HeadClock::start(settings.read_timeout));
                let (stream, routes) =
                    (tokio::io::join(Timed(reader, clock.clone()), writer), TowerToHyperService::new(router.clone()));
                http.timer(clock.clone());
                let service = service_fn(move |request| {
                    clock.stop();
                    routes.call(request)
                });
                let connection = http.serve_connection(TokioIo::new(stream), service);
                tokio::spawn(connections.watch(connection));
            }
            // Most often too many open files, which passes as connections close.
            Err(error) => {
                tracing::warn!("cannot accept a connection: {error}");
                sleep(Duration::from_millis(100)).await;
            }
        }
    }
    drop(listener);
    let _ = timeout(SHUTDOWN_GRACE, connections.shutdown()).await;
}
