//! Swagger UI, served from the binary, so that `/docs` needs no network.

use std::sync::{Arc, OnceLock};

use anyhow::{Result, anyhow, bail};
use axum::{
    Router,
    body::Bytes,
    http::header::{CACHE_CONTROL, CONTENT_SECURITY_POLICY, CONTENT_TYPE},
    response::{Html, IntoResponse},
    routing::get,
};
use maud::{DOCTYPE, html};
use miniz_oxide::inflate::decompress_to_vec;
use rawzip::ZipArchive;
use utoipa_swagger_ui_vendored::SWAGGER_UI_VENDORED;

use crate::{App, http::Rejection};

const SCRIPT: &str = "text/javascript; charset=utf-8";
const OPTIONS: &str = r##"url: "openapi.json", dom_id: "#viewer", deepLinking: true, showExtensions: true"##;
const AS_THE_DOCTOR: &str = r#", onComplete: () => viewer.preauthorizeApiKey("token", "sandbox-doctor")"#;
const POLICY: &str =
    "default-src 'self'; img-src 'self' data:; style-src 'self' 'unsafe-inline'; frame-ancestors 'none'";

static ASSETS: [Asset; 2] =
    [Asset::new("swagger-ui-bundle.js", SCRIPT), Asset::new("swagger-ui.css", "text/css; charset=utf-8")];

pub fn router(is_sandbox: bool) -> Router<Arc<App>> {
    let start =
        format!("const viewer = SwaggerUIBundle({{{OPTIONS}{}}});", if is_sandbox { AS_THE_DOCTOR } else { "" });
    let own = Router::new().route("/docs", get(page)).route("/docs/start.js", get(([(CONTENT_TYPE, SCRIPT)], start)));
    ASSETS.iter().fold(own, |router, asset| router.route(&format!("/docs/{}", asset.name), get(|| asset.serve())))
}

async fn page() -> impl IntoResponse {
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                title { "medevents API" }
                link rel="icon" href="data:,";
                link rel="stylesheet" href="docs/swagger-ui.css";
            }
            body {
                div #viewer {}
                script src="docs/swagger-ui-bundle.js" {}
                script src="docs/start.js" {}
            }
        }
    };
    ([(CONTENT_SECURITY_POLICY, POLICY)], Html(page.into_string()))
}

struct Asset {
    name: &'static str,
    content_type: &'static str,
    unpacked: OnceLock<Bytes>,
}

impl Asset {
    const fn new(name: &'static str, content_type: &'static str) -> Self {
        Self { name, content_type, unpacked: OnceLock::new() }
    }

    async fn serve(&self) -> Result<impl IntoResponse + use<>, Rejection> {
        let content = match self.unpacked.get() {
            Some(content) => content,
            None => {
                let content = self.unpack()?;
                self.unpacked.get_or_init(|| content)
            }
        };
        Ok(([(CONTENT_TYPE, self.content_type), (CACHE_CONTROL, "max-age=3600")], content.clone()))
    }

    fn unpack(&self) -> Result<Bytes> {
        let (archive, wanted) = (ZipArchive::from_slice(SWAGGER_UI_VENDORED)?, format!("/dist/{}", self.name));
        let mut entries = archive.entries();
        while let Some(entry) = entries.next_entry()? {
            if entry.file_path().as_ref().ends_with(wanted.as_bytes()) {
                let unpacked = decompress_to_vec(archive.get_entry(entry.wayfinder())?.data());
                return Ok(unpacked.map_err(|error| anyhow!("cannot unpack {}: {error}", self.name))?.into());
            }
        }
        bail!("the Swagger UI archive has no {}", self.name)
    }
}
