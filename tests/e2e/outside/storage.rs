//! A real S3-compatible server on loopback, which checks each request's signature and can be made to fail.

use std::{
    fs,
    path::{Path, PathBuf},
    sync::{Arc, Mutex},
};

use axum::{
    Router,
    extract::{Request, State},
    http::StatusCode,
    response::{IntoResponse, Response},
};
use s3s::{
    auth::SimpleAuth,
    service::{S3Service, S3ServiceBuilder},
};
use tokio::{net::TcpListener, task::AbortHandle};

use crate::support::*;

const ACCESS_KEY: &str = "test-access-key";
const SECRET_KEY: &str = "test-secret-key";

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Health {
    #[default]
    Up,
    Down,
    Hanging,
    Throttling,
    /// Up, for uploads that have a checksum.
    Locking,
    /// Up, but each upload takes longer than a small one may.
    Slow,
}

pub struct Storage {
    pub health: Arc<Mutex<Health>>,
    url: String,
    objects: PathBuf,
    server: AbortHandle,
}

impl Storage {
    pub fn start(folder: &Path) -> Self {
        let root = folder.join("s3");
        fs::create_dir_all(root.join("records")).unwrap();
        let mut service = S3ServiceBuilder::new(s3s_fs::FileSystem::new(&root).unwrap());
        service.set_auth(SimpleAuth::from_single(ACCESS_KEY, SECRET_KEY));
        let (health, listener) = (Arc::<Mutex<Health>>::default(), block_on(TcpListener::bind("127.0.0.1:0")).unwrap());
        let url = format!("http://{}", listener.local_addr().unwrap());
        let router = Router::new().fallback(answer).with_state((service.build(), health.clone()));
        let server = block_on(async { tokio::spawn(axum::serve(listener, router).into_future()).abort_handle() });
        Self { health, url, objects: root.join("records/signed"), server }
    }

    pub fn settings(&self) -> [(&str, &str); 5] {
        [
            ("MEDIA_STORAGE_URL", "s3://records/signed"),
            ("AWS_ENDPOINT", &self.url),
            ("AWS_ALLOW_HTTP", "true"),
            ("AWS_ACCESS_KEY_ID", ACCESS_KEY),
            ("AWS_SECRET_ACCESS_KEY", SECRET_KEY),
        ]
    }

    pub fn object(&self, path: &str) -> Option<Vec<u8>> {
        fs::read(self.objects.join(path)).ok()
    }
}

impl Drop for Storage {
    fn drop(&mut self) {
        self.server.abort();
    }
}

async fn answer(State((service, health)): State<(S3Service, Arc<Mutex<Health>>)>, request: Request) -> Response {
    let health = *health.lock().unwrap();
    if health == Health::Slow {
        tokio::time::sleep(std::time::Duration::from_secs(11)).await;
    }
    match health {
        Health::Down => StatusCode::SERVICE_UNAVAILABLE.into_response(),
        Health::Hanging => std::future::pending().await,
        Health::Throttling => StatusCode::TOO_MANY_REQUESTS.into_response(),
        // As a bucket with Object Lock does. The server itself verifies the checksum.
        Health::Locking if !request.headers().contains_key("x-amz-checksum-sha256") => {
            (StatusCode::BAD_REQUEST, "a checksum is required").into_response()
        }
        Health::Up | Health::Locking | Health::Slow => {
            let response = service.call(request.map(s3s::Body::http_body_unsync)).await;
            response.map_or(StatusCode::BAD_REQUEST.into_response(), IntoResponse::into_response)
        }
    }
}
