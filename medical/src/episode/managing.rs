//! What all changes to a stored episode share: who may make them, and how they are recorded.

use serde_json::{Value, json};
use uuid::Uuid;

use crate::{
    Changes, Concept, Facts, Reader,
    Successor::{self, *},
    access::hidden_among,
    base::refusal::{Check, Failure, Refusal, Violation, conflict, forbidden, invalid, not_found, quoting, require},
    changes::status_row,
    episode::Episode,
    records::{Record, STATUS_HISTORY, Status, kind},
    rule_context::{Outcome, RuleContext, link},
};

/// A clinic that failed to end an episode may have gone on with it. A package's job does not say which episode it is in.
pub(super) const AFTER_AN_ENDING: &[Successor] = &[
    OnSameRecord("episode.close"),
    OnSameRecord("episode.cancel"),
    OnSameRecord("episode.update"),
    Any("encounter_package.submit"),
];

pub const FOREIGN_EPISODE: &str = "Managing_organization in the episode does not correspond to user`s legal_entity";
pub const FOREIGN_ORGANIZATION: &str = "Managing_organization does not correspond to user`s legal_entity";

/// The episode of the URL, if the user may change it. `if_foreign` is the message for another legal entity's.
pub async fn find(context: &mut RuleContext<'_>, if_foreign: &'static str) -> Result<Record, Failure> {
    let (facts, actor, key) = (context.facts, context.facts.actor, (kind::EPISODE, context.target()?));
    facts.patient.check_active()?;
    let record = context.reader.record(key).await?.ok_or_else(|| not_found("Episode not found"))?;
    let is_own = Episode(&record).managing_organization() == Some(actor.legal_entity_id);
    let is_manager = Episode(&record).care_manager().is_some_and(|manager| actor.employee(manager).is_some());
    require(is_manager || (is_own && facts.settings.encounters.colleagues_manage_episodes), || {
        invalid("$.care_manager.identifier.value", "User is not allowed to perform this action")
    })?;
    require(is_own, || invalid("$.managing_organization.identifier.value", if_foreign))?;
    actor.check_employed()?;
    require(!is_closed_to_user(facts, &mut context.reader, &record).await?, || forbidden("Access denied"))?;
    Ok(record)
}

/// Whether a forbidden group hides the episode from a user who has no part in it. Whoever made it, or has entered an
/// encounter in it, may go on: a colleague's sensitive diagnosis must not lock them out of their own work.
pub async fn is_closed_to_user(facts: Facts<'_>, reader: &mut Reader<'_>, episode: &Record) -> anyhow::Result<bool> {
    let is_by_user = |record: &Record| record.inserted_by == Some(facts.actor.user_id);
    if is_by_user(episode) || hidden_among(facts, reader, vec![episode]).await?.is_empty() {
        return Ok(false);
    }
    let encounters = reader.inside(&[episode.key()]).await?;
    Ok(!encounters.iter().any(is_by_user))
}

/// Refuses unless the episode's status is `allowed`. `done` ends the message, as in "can not be closed".
pub fn has_status(episode: &Record, allowed: &[Status], done: &str) -> Check {
    require(allowed.contains(&episode.state()), || {
        conflict(quoting!("Episode in status {status} can not be {done}", status = episode.status()))
    })
}

pub fn is_named(name: &str) -> Check {
    require(!name.trim().is_empty(), || {
        let description = "expected value to have a minimum length of 1 but was 0";
        Refusal::listing(vec![Violation::new("$.name", "length", description)])
    })
}

/// Sets the status with its reason, and the other `fields` that hold something.
pub fn ended<const N: usize>(
    facts: Facts,
    episode: &Record,
    (status, reason): (Status, &Concept),
    fields: [(&'static str, Value); N],
) -> Changes {
    let mut changes = Changes::default();
    changes.update(facts, episode, [("status", json!(status.name())), ("status_reason", reason.as_given.clone())]);
    changes.update(facts, episode, fields.into_iter().filter(|(_, field)| !field.is_null()));
    changes.append(facts, episode, STATUS_HISTORY, status_row(facts, status, Some(reason)));
    changes
}

/// The link to the episode, whose entity here is `episode` and not `episode_of_care`.
pub fn outcome(facts: Facts, episode: Uuid) -> Outcome {
    Outcome::Links(vec![link(facts.patient.key.id, "episode", (kind::EPISODE, episode))])
}
