//! Cancel encounter package: the encounter, its members, or both.

mod request;

pub use request::EncounterPackageInError;
use request::SignedEncounter;
use std::collections::HashSet;

use http::Method;

use super::people;
use crate::{
    Body, Content, Facts, Operation,
    Successor::*,
    base::{
        refusal::{Check, Failure, conflict, invalid, not_found, require},
        shaped::Request,
    },
    encounter_package::Encounter,
    episode::{Episode, managing::FOREIGN_EPISODE},
    members::cancelling::{self, Package, Part, Why},
    records::kind,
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
    cancelling::check_none_is_hidden(facts, reader, members.iter().chain([&record]).collect()).await?;
    let package =
        Package::matching((&record, &request.encounter.unchecked.part), &members, &request.members.0, &signed.content)?;
    package.parts().try_for_each(Part::mark_is_clear)?;
    diagnoses_stay_valid(&package)?;
    let reasons = facts.catalog.dictionary(CANCELLATION_REASONS)?;
    reasons.check_concept("$.encounter.cancellation_reason", &request.encounter.cancellation_reason.codings)?;
    package.can_be_cancelled()?;
    reasons_are_active(facts, &request.encounter)?;

    let why =
        Why { reason: &request.encounter.cancellation_reason, letter: Some(&request.encounter.explanatory_letter) };
    let mut changes = package.cancel(facts, reader, why, &facts.settings.encounter_bucket).await?;
    if package.head.signed.is_marked {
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

fn diagnoses_stay_valid(package: &Package) -> Check {
    let diagnosed: HashSet<_> = Encounter(package.head.stored).diagnosed_conditions().collect();
    let mut marked = package.members.iter().filter(|part| part.signed.is_marked);
    let loses_one = marked.any(|part| part.stored.kind == kind::CONDITION && diagnosed.contains(&part.stored.id));
    require(package.head.signed.is_marked || !loses_one, || {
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
