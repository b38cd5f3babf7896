//! An encounter, a report or a procedure that names a service request answers it, and uses its quantity.

use std::collections::HashMap;

use uuid::Uuid;

use super::{Member, Submission};
use crate::{
    Changes,
    base::{
        json::Shapes,
        refusal::{Check, Refusal, conflict, general, invalid, missing, require},
    },
    records::{Status, kind},
    service_request::{Answer, Referral, services_of},
};

/// An encounter may answer a hidden request, since it need not say which service it gave.
pub fn check_encounter(submission: &Submission) -> Check {
    let Some((encounter, key)) = submission.given.encounter.and_then(|it| Some((it, it.answered()?))) else {
        return Ok(());
    };
    let entry = encounter.path("incoming_referral.identifier.value");
    let referral = submission.referrals.get(&key.1).ok_or_else(|| not_found(&entry))?;
    may_be_answered(submission, referral, &entry)?;
    referral.is_still_planned(submission.facts)?;

    let (request, all) = (referral.request(), submission.given.members.iter().chain([&encounter]));
    let named = Vec::from_iter(all.flat_map(|it| services_of(it.kind, it.data)));
    let is_exempt = named.is_empty() || submission.request(key).is_none() || request.is_for_a_stay();
    require(is_exempt || named.iter().any(|service| request.asks_for(submission.facts.catalog, *service)), || {
        invalid(
            entry,
            "At least one of action references, diagnostic reports or procedures should reference the same service",
        )
    })
}

/// For a report or a procedure. The request need not be open to the user.
pub fn check_member(submission: &Submission, member: Member) -> Check {
    let Some(key) = member.answered() else { return Ok(()) };
    let entry = member.path("based_on.identifier.value");
    let referral = submission.request(key).and(submission.referrals.get(&key.1)).ok_or_else(|| not_found(&entry))?;
    may_be_answered(submission, referral, &entry)?;
    let (request, noun) = (referral.request(), member.kind.name.replace('_', " "));
    require(
        services_of(member.kind, member.data).all(|service| request.asks_for(submission.facts.catalog, service)),
        || {
            invalid(
                &entry,
                match request.is_for_a_group() {
                    true => general!("Service referenced in {noun} should belong to service group"),
                    false => general!("Should reference the same service that is referenced in {noun}"),
                },
            )
        },
    )?;
    referral.is_still_planned(submission.facts)?;
    let is_timed = member.has("performed_period") || Status::exactly(member.field("status").text()) == Status::NotDone;
    require(!request.counts_minutes() || is_timed, || missing(&member.root(), "performed_period"))
}

fn not_found(entry: &str) -> Refusal {
    invalid(entry, kind::SERVICE_REQUEST.not_found_message())
}

fn may_be_answered(submission: &Submission, referral: &Referral, entry: &str) -> Check {
    let (facts, request) = (submission.facts, referral.request());
    require(request.is_free_for(facts.actor.legal_entity_id), || {
        conflict("Service request is used by another legal_entity")
    })?;
    require(request.may_be_answered(), || conflict("Invalid service request status"))?;
    require(!request.has_expired(facts.accepted), || {
        invalid(entry, "Service request expiration date must be a datetime greater than or equal")
    })
}

/// The new answers to each request, in the order of the content.
fn by_request<'a>(submission: &'a Submission) -> Vec<(&'a Referral, Vec<Answer<'a>>)> {
    let mut answers = HashMap::<Uuid, Vec<_>>::new();
    for member in submission.given.encounter.iter().chain(&submission.given.members) {
        member
            .answered()
            .inspect(|(_, request)| answers.entry(*request).or_default().push((member.key(), member.data)));
    }
    let mut all =
        Vec::from_iter(answers.into_iter().filter_map(|(id, own)| Some((submission.referrals.get(&id)?, own))));
    all.sort_by_key(|(referral, _)| referral.record.id);
    all
}

pub fn enough_is_left(submission: &Submission) -> Check {
    require(Referral::have_room(&by_request(submission)), || conflict("Service request quantity is exhausted"))
}

pub fn add_to_requests(submission: &Submission, changes: &mut Changes) {
    by_request(submission).iter().for_each(|(referral, answers)| referral.add(submission.facts, changes, answers));
}
