//! A title for a new composition, and the form in which one is printed.

use axum::http::{Method, StatusCode};
use medevents_medical::{
    access::Ground,
    composition::{self, Composition},
    records::kind::COMPOSITION,
    registry::PartyChecks,
};
use serde_json::json;
use uuid::Uuid;

use super::{
    print_form,
    records::{admitted, find},
    route::{Filter, Gives, Route, under_patient},
};
use crate::http::{Answer, Call, Reply};

const WRITE: &str = "composition:write|composition:create";
const TYPE: &str = "composition_type";
const FORM_TYPE: &str = "form_type";
const FORM_TYPES: &[&str] = &["INFO_CERTIFICATE"];

pub fn routes() -> [Route; 3] {
    let title = |method, name| {
        Route::new(method, under_patient("composition_title"), issue_title)
            .named(name, "Issue a title for a new composition")
            .scope(WRITE)
            .requires(TYPE, Filter::Text, "DRIVERS")
            .gives(Gives::Issued("Title"))
    };
    [
        title(Method::POST, "composition.title"),
        title(Method::GET, "composition.title_by_get"),
        Route::get(under_patient("compositions/{id}/print_form"), print)
            .named("composition.print_form", "A composition's certificate, as a page to print")
            .scope(COMPOSITION.read_scope)
            .requires(FORM_TYPE, Filter::OneOf(FORM_TYPES), FORM_TYPES[0])
            .gives(Gives::Page),
    ]
}

/// It is random, and is not stored: Submit sees to it that no two compositions have the same.
async fn issue_title(call: Call) -> Answer {
    call.traced(WRITE, PartyChecks::VerifiedAndAlive, async |caller| {
        call.with_patient(caller, "not found", async |facts, _| {
            facts.actor.check_employed()?;
            facts.catalog.dictionary(composition::TYPES)?.check_code(TYPE, call.query().required(TYPE)?)?;
            let title = facts.keys.requisition(&Uuid::new_v4().to_string());
            Ok((Reply::new(StatusCode::ACCEPTED, json!({"title": title})), [Ground::Scope].into()))
        })
        .await
    })
    .await
}

async fn print(call: Call) -> Answer {
    call.read(COMPOSITION.read_scope, async |facts, reading| {
        let (query, reader) = (call.query(), &mut reading.reader());
        query.required(FORM_TYPE).and_then(|_| query.one_of(FORM_TYPE, FORM_TYPES))?;
        let record = find(COMPOSITION, &call, reader).await?;
        let grounds = admitted(facts, reader, &record).await?.grounds(&record);
        let certificate = Composition(&record).certificate(facts, reader).await?;
        Ok((Reply::page(print_form::page(&certificate).into_string()), grounds))
    })
    .await
}
