//! A source of revocation lists that fails, and comes back.

use axum::response::IntoResponse;
use chrono::Utc;
use medevents::sandbox::world::DOCTOR;
use medevents_signature::sandbox::{Holder, Key, Period, RevocationList};

use crate::support::*;

/// The doctor's key, whose certificate names a source that never answers.
pub fn key_with_a_hanging_source() -> (Key, Outside) {
    let source = Outside::start();
    source.respond_with(|_| None);
    let holder =
        Holder { crl_url: Some(source.url.clone()), ..Holder::person("Вигадана Олена", DOCTOR.tax_id()) };
    (AUTHORITY.issue(&holder).unwrap(), source)
}

pub fn recover(source: &Outside) {
    let list = AUTHORITY.crl(&RevocationList::full(Period::hour_from(Utc::now()), &[])).unwrap();
    source.respond_with(move |_| Some(list.clone().into_response()));
}
