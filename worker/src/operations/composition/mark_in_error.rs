//! Mark in error Composition.

use chrono::TimeDelta;
use medevents_shared::{
    approvals::Approval,
    contents::COMPOSITION_IN_ERROR,
    json::{Shapes, compare::differences},
    records::{ENTERED_IN_ERROR, Record, kind},
    refusal::{Check, Failure, conflict, invalid, not_found, not_in_enum, require},
    registry::{Actor, Employee, Situation, Term},
    text::fill,
};
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use crate::{Job, Operation, Outcome};

pub const OPERATION: Operation = Operation {
    kind: "composition.mark_in_error",
    is_signed: true,
    run: |situation, job| Box::pin(run(situation, job)),
};

/// A composition's status is shown in upper case.
const IN_ERROR: &str = "ENTERED_IN_ERROR";

async fn run(situation: &Situation, job: &mut Job) -> Result<Outcome, Failure> {
    let signed = job.signed(422)?;
    signed.is_by(situation.actor.party.as_ref(), 409)?;
    let (actor, content, id) = (&situation.actor, &signed.content, job.target()?);
    require(actor.legal_entity.as_ref().is_some_and(|entity| entity.is_active()), || {
        conflict("client_id refers to legal entity that is not active")
    })?;
    let stored =
        situation.records(&mut job.db).get(kind::COMPOSITION, id).await?.ok_or_else(|| not_found("not found"))?;
    is_custodian(actor, &stored)?;
    may_mark(actor, &stored, &situation.approvals(&mut job.db).in_force().await?)?;
    require(!stored.is_in_error(), || {
        conflict(format!("Composition in status {} cannot be marked as entered-in-error", stored.status()))
    })?;
    within_term(situation, &stored)?;
    COMPOSITION_IN_ERROR.check(content)?;
    reason_is_allowed(situation, &stored, content)?;
    require(content["status"].text().eq_ignore_ascii_case(ENTERED_IN_ERROR), || not_in_enum("$.status", &[IN_ERROR]))?;
    require(!content["explanatory_letter"].text().trim().is_empty(), || {
        invalid("$.explanatory_letter", "explanatory_letter can not be empty")
    })?;
    content_matches(&stored, content)?;

    let links = job.store_signed_content(&situation.rules().composition_bucket, id, &stored.data, "mark_in_error")?;
    let given = ["status_reason", "explanatory_letter"].map(|field| (field, content[field].clone()));
    job.update(
        situation,
        &stored,
        [("status", json!(IN_ERROR)), ("signed_content_links", links)].into_iter().chain(given),
    );
    job.text(situation, situation.contact(stored.chosen_method(), job.now), id, sms_text(situation, &stored), None)?;
    job.announce(situation, stored.key(), IN_ERROR);
    Ok(Outcome::link(situation, stored.key()))
}

fn is_custodian(actor: &Actor, stored: &Record) -> Check {
    require(stored.data["custodian"].ref_id() == Some(actor.legal_entity_id), || {
        conflict("User is not allowed to perform actions with an enity that belongs to another legal entity")
    })
}

fn may_mark(actor: &Actor, stored: &Record, approvals: &[Approval]) -> Check {
    let attests = |post: &Employee| {
        stored.data["attester"].items().iter().any(|attester| attester["party"].ref_id() == Some(post.id))
    };
    let is_approved = |post: &Employee| {
        (post.is("DOCTOR") || post.is("SPECIALIST"))
            && approvals.iter().any(|approval| approval.writer_of(stored.key()) == Some(post.id))
    };
    require(actor.posts().any(|post| attests(post) || post.is("MED_ADMIN") || is_approved(post)), || {
        conflict(
            "Employee is not the one who registered the Composition, doesn't have an approval or required employee type",
        )
    })
}

fn configured<T: DeserializeOwned>(situation: &Situation, stored: &Record, name: &str) -> anyhow::Result<Option<T>> {
    let (of_type, category) = (("type", stored.data["type"].code()), ("category", stored.data["category"].code()));
    match situation.catalog.configuration(name, &[of_type, category])? {
        None if category.1.is_empty() => situation.catalog.configuration(name, &[of_type]),
        found => Ok(found),
    }
}

fn within_term(situation: &Situation, stored: &Record) -> Result<(), Failure> {
    let (Some(Term { min, max }), Some(date)) =
        (configured(situation, stored, "COMPOSITION_MARK_IN_ERROR_TERM")?, stored.data["date"].moment())
    else {
        return Ok(());
    };
    let age = situation.today() - date.date_naive();
    let days = |count: i32| TimeDelta::days(count.into());
    Ok(require(min.is_none_or(|min| age >= days(min)) && max.is_none_or(|max| age <= days(max)), || {
        let (min, max) = (min.unwrap_or(0), max.map_or("any number of".to_owned(), |max| max.to_string()));
        invalid(
            "$.date",
            format!("Difference between Composition date and todays date must be in range of {min} and {max} days"),
        )
    })?)
}

fn reason_is_allowed(situation: &Situation, stored: &Record, content: &Value) -> Result<(), Failure> {
    let reasons = content["status_reason"].codings();
    situation.catalog.dictionary("COMPOSITION_MARK_IN_ERROR_REASONS")?.check_concept("$.status_reason", &reasons)?;
    let allowed: Option<Vec<String>> = configured(situation, stored, "COMPOSITION_MARK_IN_ERROR_STATUS_REASON")?;
    Ok(require(allowed.is_none_or(|allowed| reasons.iter().all(|reason| allowed.contains(&reason.code))), || {
        invalid("$.status_reason.coding[0].code", "Invalid status reason for such composition type and category")
    })?)
}

fn content_matches(stored: &Record, signed: &Value) -> Check {
    let paths = differences("$", &stored.data, signed, &["status", "status_reason", "explanatory_letter"]);
    require(paths.is_empty(), || {
        invalid("$.signed_data", "Signed content doesn't match with previously created Composition").at_paths(&paths)
    })
}

fn sms_text(situation: &Situation, stored: &Record) -> String {
    let rules = situation.rules();
    let template =
        rules.composition_sms_by_type.get(&stored.data["type"].code().to_uppercase()).unwrap_or(&rules.composition_sms);
    let title = stored.data["title"].text();
    fill(template, &[("number", title), ("title", title)])
}
