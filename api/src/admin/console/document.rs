//! The HTML document around any page.

use axum::response::{Html, IntoResponse, Response};
use maud::{DOCTYPE, Markup, html};

/// A page with no navigation, for someone who may not be signed in.
pub fn alone(title: &str, content: Markup) -> Response {
    document(title, "alone", html! { main { (brand()) div.card { h1 { (title) } (content) } } })
}

pub fn brand() -> Markup {
    html! { a.brand href="/admin" { img src="/admin/assets/logo.svg" alt="" width="26" height="26"; "medevents" } }
}

pub fn document(title: &str, class: &str, body: Markup) -> Response {
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                title { (title) " · medevents" }
                link rel="icon" href="/admin/assets/logo.svg";
                link rel="stylesheet" href="/admin/assets/console.css";
                script type="module" src="/admin/assets/console.js" {}
            }
            body class=(class) { (body) }
        }
    };
    Html(page.into_string()).into_response()
}
