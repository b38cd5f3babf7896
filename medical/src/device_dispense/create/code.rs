//! The code with which a patient collects a device. It has four digits, so guesses at it are limited.

use chrono::TimeDelta;
use serde_json::Value;

use crate::{
    Changes, Facts,
    base::refusal::{Failure, Refusal, forbidden, require},
    device_request::DeviceRequest,
};

/// For one request, from one legal entity, so that none can lock another out.
const MAX_WRONG_IN_AN_HOUR: usize = 5;

pub fn incorrect() -> Refusal {
    forbidden("Incorrect code")
}

/// `None` if the code is right, or the request has none. Past the limit a right code is refused too, or guessing could go on.
pub fn count_if_wrong(facts: Facts, request: DeviceRequest, given: Option<&Value>) -> Result<Option<Changes>, Failure> {
    let Some(code) = request.verification_code(facts.keys)? else { return Ok(None) };
    let (sender, now) = (facts.actor.legal_entity_id, facts.now.0);
    let mut wrong = request.0.amendments.wrong_codes.get(&sender).cloned().unwrap_or_default();
    wrong.retain(|at| now - *at < TimeDelta::hours(1));
    require(wrong.len() < MAX_WRONG_IN_AN_HOUR, || Refusal::new(429, "Too many incorrect codes"))?;
    let given = given.ok_or_else(incorrect)?;
    if given.as_str().map_or_else(|| given.to_string(), |text| text.trim().to_owned()) == code {
        return Ok(None);
    }
    let mut changes = Changes::default();
    wrong.push(now);
    changes.amend(request.0, |amendments| _ = amendments.wrong_codes.insert(sender, wrong));
    Ok(Some(changes))
}
