//! A service request, from its creation to its end.

mod create;
mod ending;
mod quantities;
mod serving;

use crate::{
    fixtures::{care::*, referrals::*},
    support::*,
};

const NOT_ALLOWED: &str = "Action is not allowed for the legal entity";

/// The request's status and stage, and what is left of it and of its activity.
pub fn standing(world: &World) -> Value {
    let (request, activity) =
        (world.doctor().read("service_requests", "referral"), world.doctor().read("activities", "activity"));
    let left = |it: &Value| it.get("remaining_quantity").unwrap_or(&it["quantity"])["value"].clone();
    json!([request["status"], request["program_processing_status"], left(&request), left(&activity["detail"])])
}
