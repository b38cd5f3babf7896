//! Qualify service request: under which programs a clinic may serve it. It answers at once.

use serde_json::Value;
use uuid::Uuid;

use super::{Referral, requestable::covering};
use crate::{
    Facts, Reader, Reference,
    base::{
        refusal::{Check, Failure, conflict, require},
        schema::{list_of, reference},
        shaped::{Request, shaped},
    },
    program::verdict,
    records::Status,
};

shaped! {
    pub struct ServiceQualification(object) {
        programs: Vec<Reference> = list_of(1, 100, reference(&["medical_program"])),
    }
}

/// A verdict for each program, unless the request cannot be served under any.
pub async fn run(facts: Facts<'_>, reader: &mut Reader<'_>, id: Uuid, body: &Value) -> Result<Vec<Value>, Failure> {
    let (referral, asked) = (Referral::find(facts, reader, id).await?, ServiceQualification::checked(body)?);
    let request = referral.request();
    let is_under_way = matches!(request.stage(), Some(Status::New | Status::InQueue | Status::InProgress));
    require(request.is_active() && is_under_way && !request.has_expired(facts.accepted), || {
        conflict("service request has wrong status")
    })?;
    can_be_served(facts, &referral)?;
    let judged = |it: &Reference| {
        verdict(facts.catalog, it.id, covering(facts.catalog, it.id, referral.record.service()).err().as_ref())
    };
    Ok(asked.programs.iter().map(judged).collect())
}

pub(super) fn can_be_served(facts: Facts, referral: &Referral) -> Check {
    referral.is_still_planned(facts)?;
    require(referral.left() != Some(0), || {
        conflict("The number of available services according to the care plan activity has been exhausted")
    })
}
