//! The encounter's id and period, and the records and people that it refers to.

use anyhow::Result;

use super::{Package, Visit, diagnoses, setting};
use crate::members::{Findings, Recency, answers, at_most_one_of, codings};
use crate::{
    base::refusal::{Check, Refusal, Wording, forbidden, invalid, require},
    episode::{Episode, managing::FOREIGN_EPISODE},
    records::{Status, kind},
};

const ROOT: &str = "$.encounter";

pub fn check(package: &Package, findings: &mut Findings) -> Result<()> {
    let (catalog, data) = (package.facts.catalog, &package.given.content["encounter"]);
    findings.require(!package.is_taken((kind::ENCOUNTER, package.encounter.id)), || {
        invalid("$.encounter.id", "Encounter with such id already exists")
    });
    findings.note(period_is_recent(package));
    let episode = own_episode(package);
    findings.note(episode.clone().and_then(|episode| takes_encounter(package, episode)));
    findings.note(visit_exists(package));
    findings.note(at_most_one_of(data, &["incoming_referral", "paper_referral"], || ROOT.to_owned()));
    findings.note(answers::check_encounter(package));
    findings.require(package.performer.is_employed(package.facts.now.0), || {
        refuse("performer", "Doctor submitted as a care_manager is not active")
    });
    codings::check_one(catalog, &data["class"], &|| format!("{ROOT}.class"), findings)?;
    codings::check(catalog, data, &|| ROOT.to_owned(), findings)?;
    setting::check(package, episode.ok(), findings)?;
    diagnoses::check(package, findings);
    findings.note(supporting_info_stands(package));
    findings.note(participants_exist(package));
    Ok(())
}

/// A refusal that points at the encounter's reference in `field`.
fn refuse(field: &str, message: impl Into<Wording>) -> Refusal {
    invalid(format!("{ROOT}.{field}.identifier.value"), message)
}

fn period_is_recent(package: &Package) -> Check {
    let (facts, period) = (package.facts, &package.encounter.period);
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
fn own_episode<'a>(package: &'a Package) -> Result<Episode<'a>, Refusal> {
    let episode = Episode(package.episode().ok_or_else(|| refuse("episode", "Episode with such ID is not found"))?);
    require(episode.managing_organization() == Some(package.facts.actor.legal_entity_id), || {
        refuse("episode", FOREIGN_EPISODE)
    })?;
    require(!package.episode_is_closed_to_user, || forbidden("Access denied"))?;
    Ok(episode)
}

fn takes_encounter(package: &Package, episode: Episode) -> Check {
    require(episode.period().start.is_none_or(|start| start <= package.encounter.period.start), || {
        invalid(
            format!("{ROOT}.period.start"),
            "Encounter’s date must be equal to or greater than start date of episode",
        )
    })?;
    require(episode.0.state() == Status::Active, || refuse("episode", "Episode is not active"))
}

fn visit_exists(package: &Package) -> Check {
    let id = package.encounter.visit.id;
    let is_beside = package.visit.as_ref().is_some_and(|visit| visit.id == id);
    require(is_beside || package.stored(Visit::key_of(id)).is_some(), || {
        refuse("visit", "Visit with such ID is not found")
    })
}

fn supporting_info_stands(package: &Package) -> Check {
    let keys = package.encounter.supporting_info.iter().flatten().filter_map(|reference| reference.key());
    keys.enumerate().try_for_each(|(index, key)| {
        package.usable_record(key).map_err(|message| refuse(&format!("supporting_info[{index}]"), message))
    })
}

fn participants_exist(package: &Package) -> Check {
    let mut participants = package.encounter.participant.iter().flatten();
    let unknown = participants.position(|participant| package.given.staff.employee(participant.id).is_none());
    unknown.map_or(Ok(()), |index| Err(refuse(&format!("participant[{index}]"), "Employee with such ID is not found")))
}
