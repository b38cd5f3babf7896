//! The encounter's id and period, and the records and people that it refers to.

use anyhow::Result;

use super::{
    codings, diagnoses,
    findings::{Findings, at_most_one_of},
    recency::Recency,
    setting,
    submission::Submission,
};
use crate::{
    base::refusal::{Check, Refusal, Wording, conflict, forbidden, invalid, require},
    encounter_package::Visit,
    episode::{Episode, managing::FOREIGN_EPISODE},
    records::{Status, kind},
    service_request::ServiceRequest,
};

const ROOT: &str = "$.encounter";

pub fn check(submission: &Submission, findings: &mut Findings) -> Result<()> {
    let (catalog, data) = (submission.facts.catalog, &submission.given.signed.content["encounter"]);
    findings.require(!submission.is_taken((kind::ENCOUNTER, submission.encounter().id)), || {
        invalid("$.encounter.id", "Encounter with such id already exists")
    });
    findings.note(period_is_recent(submission));
    let episode = own_episode(submission);
    findings.note(episode.clone().and_then(|episode| takes_encounter(submission, episode)));
    findings.note(visit_exists(submission));
    findings.note(at_most_one_of(data, &["incoming_referral", "paper_referral"], || ROOT.to_owned()));
    findings.note(referral_is_usable(submission));
    findings.require(submission.given.performer.is_employed(submission.facts.now.0), || {
        refuse("performer", "Doctor submitted as a care_manager is not active")
    });
    codings::check_one(catalog, &data["class"], &|| format!("{ROOT}.class"), findings)?;
    codings::check(catalog, data, &|| ROOT.to_owned(), findings)?;
    setting::check(submission, episode.ok(), findings)?;
    diagnoses::check(submission, findings);
    findings.note(supporting_info_stands(submission));
    findings.note(participants_exist(submission));
    Ok(())
}

/// A refusal that points at the encounter's reference in `field`.
fn refuse(field: &str, message: impl Into<Wording>) -> Refusal {
    invalid(format!("{ROOT}.{field}.identifier.value"), message)
}

fn period_is_recent(submission: &Submission) -> Check {
    let (facts, period) = (submission.facts, &submission.encounter().period);
    let start = Recency {
        most_days: facts.settings.encounters.encounter_days,
        if_future: "Date must be in past",
        if_too_old: "Date must be greater than",
    };
    start.check(facts, Some(period.start), || format!("{ROOT}.period.start"))?;
    let refuse = |message| invalid(format!("{ROOT}.period.end"), message);
    require(facts.accepted.has_reached(period.end), || refuse("End date must be equal to or less than current date"))?;
    require(period.end >= period.start, || refuse("End date must be greater than start date"))
}

/// The encounter's episode. Another clinic's or a hidden one is refused here, so that no later rule reveals its
/// content.
fn own_episode<'a>(submission: &'a Submission) -> Result<Episode<'a>, Refusal> {
    let episode = Episode(submission.episode().ok_or_else(|| refuse("episode", "Episode with such ID is not found"))?);
    require(episode.managing_organization() == Some(submission.facts.actor.legal_entity_id), || {
        refuse("episode", FOREIGN_EPISODE)
    })?;
    require(!submission.episode_is_closed_to_user, || forbidden("Access denied"))?;
    Ok(episode)
}

fn takes_encounter(submission: &Submission, episode: Episode) -> Check {
    require(episode.period().start.is_none_or(|start| start <= submission.encounter().period.start), || {
        invalid(
            format!("{ROOT}.period.start"),
            "Encounter’s date must be equal to or greater than start date of episode",
        )
    })?;
    require(episode.0.state() == Status::Active, || refuse("episode", "Episode is not active"))
}

fn visit_exists(submission: &Submission) -> Check {
    let id = submission.encounter().visit.id;
    let is_beside = submission.given.visit.as_ref().is_some_and(|visit| visit.id == id);
    require(is_beside || submission.stored(Visit::key_of(id)).is_some(), || {
        refuse("visit", "Visit with such ID is not found")
    })
}

fn referral_is_usable(submission: &Submission) -> Check {
    let Some(named) = &submission.encounter().incoming_referral else { return Ok(()) };
    let (facts, stored) = (submission.facts, submission.stored((kind::SERVICE_REQUEST, named.id)));
    let referral =
        ServiceRequest(stored.ok_or_else(|| refuse("incoming_referral", "Service request with such id is not found"))?);
    require(referral.used_by().is_none_or(|user| user == facts.actor.legal_entity_id), || {
        conflict("Service request is used by another legal_entity")
    })?;
    require(referral.may_be_answered(), || conflict("Invalid service request status"))?;
    require(!referral.has_expired(facts.accepted), || {
        refuse("incoming_referral", "Service request expiration date must be a datetime greater than or equal")
    })
}

fn supporting_info_stands(submission: &Submission) -> Check {
    let keys = submission.encounter().supporting_info.iter().flatten().filter_map(|reference| reference.key());
    keys.enumerate().try_for_each(|(index, key)| {
        submission.usable_record(key).map_err(|message| refuse(&format!("supporting_info[{index}]"), message))
    })
}

fn participants_exist(submission: &Submission) -> Check {
    let mut participants = submission.encounter().participant.iter().flatten();
    let unknown = participants.position(|participant| submission.given.staff.employee(participant.id).is_none());
    unknown.map_or(Ok(()), |index| Err(refuse(&format!("participant[{index}]"), "Employee with such ID is not found")))
}
