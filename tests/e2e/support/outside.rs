//! A loopback server that stands in for an outside HTTP service and remembers what it was sent.

use std::sync::{Arc, Mutex};

use axum::{
    Json, Router,
    body::Bytes,
    extract::State,
    http::{HeaderMap, HeaderValue, Uri},
    response::{IntoResponse, Response},
};
use serde_json::{Value, json};
use tokio::net::TcpListener;

use super::{RUNTIME, block_on};

#[derive(Clone)]
pub struct Received {
    pub path: String,
    pub headers: HeaderMap,
    pub bytes: Bytes,
    pub json: Value,
}

/// `None` leaves the request hanging.
type Responder = Box<dyn FnMut(&Received) -> Option<Response> + Send>;

struct Memory {
    received: Vec<Received>,
    responder: Responder,
}

pub struct Outside {
    pub url: String,
    memory: Arc<Mutex<Memory>>,
    server: tokio::task::AbortHandle,
}

impl Outside {
    /// Answers 200 to everything until told otherwise.
    pub fn start() -> Self {
        let responder = Box::new(|_: &Received| Some(Json(json!({"meta": {"code": 200}, "data": {}})).into_response()));
        let memory = Arc::new(Mutex::new(Memory { received: Vec::new(), responder }));
        let listener = block_on(TcpListener::bind("127.0.0.1:0")).unwrap();
        let url = format!("http://{}", listener.local_addr().unwrap());
        let router = Router::new().fallback(answer).with_state(memory.clone());
        Self { url, memory, server: RUNTIME.spawn(axum::serve(listener, router).into_future()).abort_handle() }
    }

    pub fn respond_with(&self, responder: impl FnMut(&Received) -> Option<Response> + Send + 'static) {
        self.memory.lock().unwrap().responder = Box::new(responder);
    }

    /// In order of arrival, whatever the answer was.
    pub fn received(&self, wanted: impl Fn(&Received) -> bool) -> Vec<Received> {
        self.memory.lock().unwrap().received.iter().filter(|request| wanted(request)).cloned().collect()
    }
}

impl Drop for Outside {
    fn drop(&mut self) {
        self.server.abort();
    }
}

async fn answer(State(memory): State<Arc<Mutex<Memory>>>, uri: Uri, headers: HeaderMap, bytes: Bytes) -> Response {
    // Copies, since the originals would keep the server's whole read buffer alive for each remembered request.
    let copy = |value: &HeaderValue| HeaderValue::from_bytes(value.as_bytes()).unwrap();
    let request = Received {
        path: uri.to_string(),
        headers: headers.iter().map(|(name, value)| (name.clone(), copy(value))).collect(),
        bytes: Bytes::copy_from_slice(&bytes),
        json: serde_json::from_slice(&bytes).unwrap_or_default(),
    };
    let response = {
        let mut memory = memory.lock().unwrap();
        memory.received.push(request.clone());
        (memory.responder)(&request)
    };
    match response {
        Some(response) => response,
        None => std::future::pending().await,
    }
}
