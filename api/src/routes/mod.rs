//! Every route.

mod approvals;
mod by_number;
mod compositions;
mod configurations;
mod dictionaries;
mod filtering;
mod health;
mod jobs;
mod openapi;
mod patient_summary;
mod performed;
mod persons;
mod print_form;
mod products;
mod records;
pub mod route;
mod rule_engine;
mod sandbox;
mod searches;
mod services;
mod short_lists;
mod submissions;
mod verdicts;
mod within;

use std::sync::Arc;

use axum::Router;
use medevents_medical::base::refusal::{Refusal, not_found};
use route::Route;
use tokio::sync::Semaphore;

use crate::{
    App,
    http::{Call, Rejection},
};

/// Anyone may ask for some reference data, so one such answer is made at a time.
static PUBLIC_READS: Semaphore = Semaphore::const_new(1);

fn all(is_sandbox: bool) -> impl Iterator<Item = Route> {
    submissions::routes()
        .chain(jobs::routes())
        .chain(verdicts::routes())
        .chain(compositions::routes())
        .chain(approvals::routes())
        .chain(searches::routes())
        .chain(records::routes())
        .chain(short_lists::routes())
        .chain(patient_summary::routes())
        .chain(by_number::routes())
        .chain(performed::routes())
        .chain(dictionaries::routes())
        .chain(products::routes())
        .chain(services::routes())
        .chain(configurations::routes())
        .chain(rule_engine::routes())
        .chain(persons::routes())
        .chain(sandbox::inbox::routes())
        .chain(sandbox::routes().filter(move |_| is_sandbox))
        .chain(health::routes())
}

pub fn router(is_sandbox: bool) -> Router<Arc<App>> {
    let router = all(is_sandbox).fold(openapi::router(is_sandbox), |router, route| route.mount(router));
    router.fallback(|_: Call| async { Rejection::from(not_found("No such route")) }).method_not_allowed_fallback(
        |_: Call| async { Rejection::from(Refusal::new(405, "This route does not take that method")) },
    )
}
