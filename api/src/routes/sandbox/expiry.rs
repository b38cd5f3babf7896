//! Lets time run out for an approval or its code, so that a test need not wait.

use axum::http::Method;
use chrono::Utc;
use medevents_medical::{
    approval::NOT_FOUND,
    base::{
        refusal::{conflict, not_found},
        time,
    },
};
use medevents_shared::store::expiry::{Expired, Expiring, expire};
use serde_json::json;

use super::admit;
use crate::{
    http::{Answer, Call, Reply},
    routes::route::{Gives, Route},
};

pub fn routes() -> [Route; 2] {
    [
        Route::new(Method::POST, "/api/sandbox/approvals/{id}/expire", |call| expire_now(Expiring::Approval, call))
            .named("sandbox.expire_approval", "Let an approval expire now"),
        Route::new(Method::POST, "/api/sandbox/approvals/{id}/expire_code", |call| expire_now(Expiring::Code, call))
            .named("sandbox.expire_code", "Let an approval's one-time code expire now"),
    ]
    .map(|route| route.may_conflict().gives(Gives::One("Expiry")))
}

async fn expire_now(what: Expiring, call: Call) -> Answer {
    admit(&call).await?;
    let id = call.id("id").ok_or_else(|| not_found(NOT_FOUND))?;
    match expire(&call.app.services.db, what, id, Utc::now()).await? {
        Expired::At(at) => Ok(Reply::ok(json!({"id": id, "expired_at": time::render(at)}))),
        Expired::NoApproval => Err(not_found(NOT_FOUND).into()),
        Expired::NoCode => Err(conflict("This approval has no code: it is verified, or none was sent").into()),
    }
}
