//! Swagger UI, served from the binary, so that `/docs` needs no network.

use std::sync::Arc;

use axum::{
    Router,
    http::header::{CONTENT_SECURITY_POLICY, CONTENT_TYPE},
    response::{Html, IntoResponse},
    routing::get,
};
use maud::{DOCTYPE, html};
use swagger_ui_dist::{ApiDefinition, OpenApiSource, generate_routes};

use crate::App;

const SCRIPT: &str = "text/javascript; charset=utf-8";
/// The tags start closed: the list of all routes is too long to draw at once.
const OPTIONS: &str =
    r##"url: "openapi.json", dom_id: "#viewer", docExpansion: "none", deepLinking: true, showExtensions: true"##;
const AS_THE_DOCTOR: &str = r#", onComplete: () => viewer.preauthorizeApiKey("token", "sandbox-doctor")"#;
const POLICY: &str =
    "default-src 'self'; img-src 'self' data:; style-src 'self' 'unsafe-inline'; frame-ancestors 'none'";

pub fn router(is_sandbox: bool) -> Router<Arc<App>> {
    let start =
        format!("const viewer = SwaggerUIBundle({{{OPTIONS}{}}});", if is_sandbox { AS_THE_DOCTOR } else { "" });
    // Only its scripts and styles are used. Its own page has no content security policy, and could not sign the sandbox in.
    let files = generate_routes(ApiDefinition {
        uri_prefix: "/docs/files",
        api_definition: OpenApiSource::Uri(""),
        title: None,
    });
    let own = Router::new().route("/docs", get(page)).route("/docs/start.js", get(([(CONTENT_TYPE, SCRIPT)], start)));
    ["swagger-ui-bundle.js", "swagger-ui.css"]
        .iter()
        .fold(own, |router, name| router.route_service(&format!("/docs/files/{name}"), files.clone()))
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
                link rel="stylesheet" href="docs/files/swagger-ui.css";
            }
            body {
                div #viewer {}
                script src="docs/files/swagger-ui-bundle.js" {}
                script src="docs/start.js" {}
            }
        }
    };
    ([(CONTENT_SECURITY_POLICY, POLICY)], Html(page.into_string()))
}
