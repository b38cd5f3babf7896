//! Stands in for an authority's web server, on loopback.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use axum::body::Bytes;
use axum::http::{StatusCode, Uri};
use tokio::net::TcpListener;
use tokio::sync::watch;

/// Answers 503 on a path until it is given something to serve there.
#[derive(Clone)]
pub struct Server {
    origin: String,
    state: Arc<Mutex<State>>,
    stalled: watch::Sender<bool>,
}

#[derive(Default)]
struct State {
    answers: HashMap<String, Vec<u8>>,
    requests: Vec<(String, Bytes)>,
}

impl Server {
    pub async fn start() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let origin = format!("http://{}", listener.local_addr().unwrap());
        let server = Self { origin, state: Arc::default(), stalled: watch::Sender::new(false) };
        let serving = server.clone();
        let app = axum::Router::new().fallback(move |uri, body| serving.clone().answer(uri, body));
        tokio::spawn(axum::serve(listener, app).into_future());
        server
    }

    pub fn url(&self, path: &str) -> String {
        format!("{}{path}", self.origin)
    }

    pub fn serve(&self, path: &str, answer: Vec<u8>) {
        self.state.lock().unwrap().answers.insert(path.into(), answer);
    }

    /// While stalled, requests are taken and left unanswered.
    pub fn stall(&self, stalled: bool) {
        self.stalled.send_replace(stalled);
    }

    pub fn paths_asked(&self) -> Vec<String> {
        self.state.lock().unwrap().requests.iter().map(|(path, _)| path.clone()).collect()
    }

    pub fn last_body(&self) -> Bytes {
        self.state.lock().unwrap().requests.last().unwrap().1.clone()
    }

    async fn answer(self, uri: Uri, body: Bytes) -> Result<Vec<u8>, StatusCode> {
        self.state.lock().unwrap().requests.push((uri.path().into(), body));
        self.stalled.subscribe().wait_for(|stalled| !stalled).await.unwrap();
        self.state.lock().unwrap().answers.get(uri.path()).cloned().ok_or(StatusCode::SERVICE_UNAVAILABLE)
    }
}
