//! Stand-ins for the other services of ЕСОЗ, which a MIS calls before any of ours. They are no part of this service, keep
//! no secret, and are mounted under `dev` alone.

mod grants;
mod lists;
mod made_up;
mod oauth;
mod persons;
mod registries;
mod roles;
mod shapes;
mod sign_in_page;

use std::sync::Arc;

use axum::{
    Router,
    routing::{get, post},
};

use crate::App;
pub use grants::Grants;

pub fn router() -> Router<Arc<App>> {
    let reads = lists::routes().chain(persons::routes()).fold(Router::new(), |router, route| route.mount(router));
    reads
        .route("/sign-in", get(sign_in_page::show).post(sign_in_page::submit))
        .route("/auth/login", post(oauth::login).put(oauth::login))
        .route("/auth/logout", post(oauth::logout))
        .route("/oauth/apps/authorize", post(oauth::authorize))
        .route("/oauth/tokens", post(oauth::tokens))
        .route("/oauth/user", get(oauth::user))
}
