//! Cancel encounter package: the encounter, its members, or both.

mod package;
mod request;
mod undoing;

pub use request::EncounterPackageInError;
use request::{SignedEncounter, SignedPart};
use std::collections::HashSet;

use http::Method;
use package::{Package, Part};
use serde_json::json;

use super::people;
use crate::{
    Body, Changes, Content, Facts, Operation,
    Successor::*,
    access::hidden_among,
    base::{
        refusal::{Check, Failure, Refusal, conflict, invalid, not_found, require},
        shaped::Request,
    },
    encounter_package::Encounter,
    episode::{Episode, managing::FOREIGN_EPISODE},
    records::{ENTERED_IN_ERROR, kind},
    registry::Actor,
    registry::systems::{CANCELLATION_REASONS, ICPC2_REASONS},
    rule_context::{Decision, Outcome, RuleContext},
};

pub static OPERATION: Operation = Operation {
    kind: "encounter_package.cancel",
    summary: "Cancel encounter package",
    method: Method::PATCH,
    other_method: None,
    path: "encounter_package",
    scope: "encounter:cancel",
    body: Body::Signed(Content::of::<EncounterPackageInError>(
        "Signed content: the encounter and all its members as stored, with some or all marked `entered_in_error`.",
    )),
    joins_repeats: true,
    superseded_by: &[OnSameRecord("encounter_package.cancel")],
    no_patient: "Patient not found",
    holds_back: false,
    dictionaries: || vec![CANCELLATION_REASONS, ICPC2_REASONS],
    rules: |context| Box::pin(run(context)),
    prefetch: |_| Vec::new(),
};

async fn run(context: &mut RuleContext<'_>) -> Decision {
    let (facts, signed) = (context.facts, context.signed(422)?);
    let request = EncounterPackageInError::checked(&signed.content)?;
    context.record_id = Some(request.encounter.id);
    let (reader, key) = (&mut context.reader, (kind::ENCOUNTER, request.encounter.id));
    let record = reader.record(key).await?.ok_or_else(|| not_found("Encounter not found"))?;
    let episode = reader.records(record.links().keys().collect()).await?.into_values().next();
    let (encounter, episode) = (Encounter(&record), episode.ok_or_else(|| not_found("Encounter's episode not found"))?);
    let grantees = people::write_grantees(facts, reader, encounter).await?;

    signed.is_by(&people::signers(facts.actor, reader, encounter, &grantees).await?, 409)?;
    // These three checks come before the comparison, or a stranger could probe the record by its mismatches.
    manages_episode(facts.actor, Episode(&episode))?;
    facts.patient.check_active()?;
    people::may_ask(facts.actor, encounter, &grantees)?;
    let mut members = reader.inside(&[key]).await?;
    members.retain(|member| member.kind.is_member);
    // A package with a hidden record never matches, or the answer would confirm a guess at that record's content.
    require(hidden_among(facts, reader, members.iter().chain([&record]).collect()).await?.is_empty(), mismatch)?;
    let package =
        Package::matching(&record, &members, &request, &signed.content).map_err(|paths| mismatch().at_paths(&paths))?;
    package.parts().try_for_each(Part::mark_is_clear)?;
    diagnoses_stay_valid(&package)?;
    let reasons = facts.catalog.dictionary(CANCELLATION_REASONS)?;
    reasons.check_concept("$.encounter.cancellation_reason", &request.encounter.cancellation_reason.codings)?;
    require(!package.parts().any(|part| part.stored.is_in_error()), || conflict("Invalid transition"))?;
    require(package.parts().any(|part| part.signed.is_marked), || {
        conflict("At least one entity should have status \"entered_in_error\"")
    })?;
    reasons_are_active(facts, &request.encounter)?;

    reader.0.make_room(copies_fit(&package, &request.encounter)?)?;
    let mut changes = cancellation(facts, &package, &request.encounter)?;
    let cancelled = Vec::from_iter(package.members.iter().filter(|part| part.signed.is_marked).map(|part| part.stored));
    undoing::reactions(facts, reader, &cancelled, &mut changes).await?;
    undoing::dispenses(facts, reader, &cancelled, &mut changes).await?;
    if package.encounter.signed.is_marked {
        // With this amendment, reads show the encounter's history entry as inactive, and the last active one as
        // current.
        let encounters = reader.inside(&[episode.key()]).await?;
        changes.amend(&episode, |amendments| {
            amendments.cancelled_encounters.push(record.id);
            amendments.repeated_diagnoses = Episode(&episode).repeated_diagnoses(record.id, &encounters);
        });
        changes.update(facts, &episode, []);
    }
    Ok((changes, Outcome::Links(Vec::new())))
}

fn manages_episode(actor: &Actor, episode: Episode) -> Check {
    require(episode.managing_organization() == Some(actor.legal_entity_id), || {
        invalid("$.encounter.episode.identifier.value", FOREIGN_EPISODE)
    })
}

fn mismatch() -> Refusal {
    conflict("Submitted signed content does not correspond to previously created content")
}

fn diagnoses_stay_valid(package: &Package) -> Check {
    let diagnosed: HashSet<_> = Encounter(package.encounter.stored).diagnosed_conditions().collect();
    let mut marked = package.members.iter().filter(|part| part.signed.is_marked);
    let loses_one = marked.any(|part| part.stored.kind == kind::CONDITION && diagnosed.contains(&part.stored.id));
    require(package.encounter.signed.is_marked || !loses_one, || {
        conflict("The condition can not be canceled while encounter is not canceled")
    })
}

fn reasons_are_active(facts: Facts, encounter: &SignedEncounter) -> Result<(), Failure> {
    for (index, codings) in encounter.unchecked.reasons.iter().enumerate() {
        let reasons = facts.catalog.dictionary(ICPC2_REASONS)?;
        reasons.check_stored_concept(&format!("$.encounter.reasons[{index}]"), codings)?;
    }
    Ok(())
}

/// Every marked member gets a copy of the encounter's reason and letter. Returns the memory that the copies will take,
/// or refuses if they are too large.
fn copies_fit(package: &Package, signed: &SignedEncounter) -> Result<usize, Refusal> {
    const MOST_BYTES: usize = 32 << 20;
    /// Each copy is in memory several times: as a value, as a statement's parameter, and on its way to the database.
    const TIMES_HELD: usize = 4;
    let reason = signed.cancellation_reason.as_given.to_string().len();
    let copied =
        |part: &SignedPart| reason + part.explanatory_letter.as_ref().map_or(signed.explanatory_letter.len(), |_| 0);
    let bytes: usize =
        package.members.iter().filter(|part| part.signed.is_marked).map(|part| copied(part.signed)).sum();
    require(bytes <= MOST_BYTES, || {
        invalid(
            "$.encounter.explanatory_letter",
            "The letter and the reason are too long to be copied to every marked entity",
        )
    })?;
    Ok(TIMES_HELD * bytes)
}

/// The changes that cancel the marked records. The encounter gets the reason and the letter even if it is not marked.
fn cancellation(facts: Facts, package: &Package, signed: &SignedEncounter) -> Result<Changes, Failure> {
    let (mut changes, encounter) = (Changes::default(), package.encounter.stored);
    let bucket = &facts.settings.encounter_bucket;
    let links = changes.keep_signed_content(facts, bucket, encounter.id, encounter.signed_content_links(), "cancel")?;
    changes.update(facts, encounter, [("signed_content_links", links)]);
    for part in package.parts().filter(|part| part.signed.is_marked || part.stored.kind == kind::ENCOUNTER) {
        let letter = part.signed.explanatory_letter.as_ref().unwrap_or(&signed.explanatory_letter);
        let mut fields = vec![
            ("cancellation_reason", signed.cancellation_reason.as_given.clone()),
            ("explanatory_letter", json!(letter)),
        ];
        if part.signed.is_marked {
            fields.push((part.stored.kind.status_field, json!(ENTERED_IN_ERROR)));
            fields.extend(part.status_reason(facts.catalog)?.map(|reason| ("status_reason", reason.clone())));
            changes.announce(facts, part.stored.key(), ENTERED_IN_ERROR);
        }
        changes.update(facts, part.stored, fields);
    }
    Ok(changes)
}
