//! Routes that let a MIS's own tests drive the sandbox. Any valid token may use them.

mod expiry;
pub mod inbox;
mod patients;
mod signing;

use medevents_medical::{base::refusal::Failure, registry::PartyChecks};

use super::route::Route;
use crate::{Sandbox, auth::Caller, http::Call};
pub use patients::NEW_PATIENT;

/// Mounted under `dev` alone.
pub fn routes() -> impl Iterator<Item = Route> {
    [patients::route(), signing::route()].into_iter().chain(expiry::routes())
}

async fn admit(call: &Call) -> Result<(&Sandbox, Caller), Failure> {
    Ok((call.sandbox()?, call.admit(None, PartyChecks::None).await?))
}
