//! Mark in error Composition.

use chrono::TimeDelta;
use http::Method;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use crate::{
    Body, Changes, Concept, Content, Facts, Operation,
    Successor::*,
    access::check_not_hidden,
    approval::{self, Approval},
    base::{
        refusal::{Check, Failure, conflict, invalid, not_found, not_in_enum, quoting, require},
        shaped::{Request, shaped},
        spelling,
        template::fill,
        time::day_of,
    },
    composition::Composition,
    legal_entity::active_legal_entity,
    records::{Record, Status, kind},
    registry::{Actor, Employee, Post, Term},
    rule_context::{Decision, RuleContext},
};

pub static OPERATION: Operation = Operation {
    kind: "composition.mark_in_error",
    summary: "Mark in error Composition",
    method: Method::PATCH,
    other_method: None,
    path: "compositions/{id}/actions/mark_in_error",
    scope: "composition:mark_in_error",
    body: Body::Signed(Content::of::<CompositionInError>(
        "Signed content: the `data` of the composition's GET, with these fields set.",
    )),
    joins_repeats: true,
    superseded_by: &[OnSameRecord("composition.mark_in_error")],
    no_patient: "not found",
    holds_back: false,
    dictionaries: || vec![REASONS],
    rules: |context| Box::pin(run(context)),
    prefetch: |_| Vec::new(),
};

const REASONS: &str = "COMPOSITION_MARK_IN_ERROR_REASONS";

shaped! {
    /// The other fields copy the record as a GET shows it. They are compared with it, and not validated.
    pub struct CompositionInError(open_object) {
        status: String,
        status_reason: Concept,
        explanatory_letter: String,
    }
}

/// A composition's status is shown in upper context.
const IN_ERROR: &str = "ENTERED_IN_ERROR";

async fn run(context: &mut RuleContext<'_>) -> Decision {
    let (facts, signed, id) = (context.facts, context.signed(422)?, context.target()?);
    signed.is_by(&facts.actor.party, 409)?;
    active_legal_entity(facts)?;
    let record = context.reader.record((kind::COMPOSITION, id)).await?.ok_or_else(|| not_found("not found"))?;
    let stored = Composition(&record);
    is_custodian(facts.actor, stored)?;
    check_not_hidden(facts, &mut context.reader, &record).await?;
    may_mark(facts.actor, stored, &approval::in_force(facts, &mut context.reader).await?)?;
    require(!record.is_in_error(), || {
        conflict(quoting!(
            "Composition in status {status} cannot be marked as entered-in-error",
            status = record.status()
        ))
    })?;
    within_term(facts, stored)?;
    let request = CompositionInError::checked(&signed.content)?;
    reason_is_allowed(facts, stored, &request.status_reason)?;
    require(Status::in_any_case(&request.status) == Status::EnteredInError, || not_in_enum("$.status", &[IN_ERROR]))?;
    require(!request.explanatory_letter.trim().is_empty(), || {
        invalid("$.explanatory_letter", "explanatory_letter can not be empty")
    })?;
    content_matches(&record, &signed.content)?;

    let (mut changes, bucket) = (Changes::default(), &facts.settings.composition_bucket);
    let links = changes.keep_signed_content(facts, bucket, id, record.signed_content_links(), "mark_in_error")?;
    let fields = [
        ("status", json!(IN_ERROR)),
        ("status_reason", request.status_reason.as_given),
        ("explanatory_letter", request.explanatory_letter.into()),
        ("signed_content_links", links),
    ];
    changes.update(facts, &record, fields);
    changes.text(facts, facts.contact(record.chosen_method()), id, sms_text(facts, stored), None)?;
    changes.announce(facts, record.key(), IN_ERROR);
    Ok((changes, context.link(record.key())))
}

fn is_custodian(actor: &Actor, stored: Composition) -> Check {
    require(stored.custodian() == Some(actor.legal_entity_id), || {
        conflict("User is not allowed to perform actions with an enity that belongs to another legal entity")
    })
}

fn may_mark(actor: &Actor, stored: Composition, approvals: &[Approval]) -> Check {
    let is_approved = |post: &Employee| {
        (post.works_as(Post::Doctor) || post.works_as(Post::Specialist))
            && approvals.iter().any(|approval| approval.writer_of(stored.0.key()) == Some(post.id))
    };
    let may = |post: &Employee| stored.is_attested_by(post.id) || post.works_as(Post::MedAdmin) || is_approved(post);
    require(actor.posts().any(may), || {
        conflict(
            "Employee is not the one who registered the Composition, doesn't have an approval or required employee type",
        )
    })
}

/// The category's own value, or else its type's.
fn configured<T: DeserializeOwned>(facts: Facts, stored: Composition, name: &str) -> anyhow::Result<Option<T>> {
    let of = |category| facts.catalog.configuration(name, &[("type", stored.type_code()), ("category", category)]);
    Ok(of(stored.category_code())?.or(of("")?))
}

fn within_term(facts: Facts, stored: Composition) -> Result<(), Failure> {
    let term = configured(facts, stored, "COMPOSITION_MARK_IN_ERROR_TERM")?;
    let (Some(Term { min, max }), Some(date)) = (term, stored.date()) else { return Ok(()) };
    let age = facts.accepted.day() - day_of(date);
    let days = |count: i32| TimeDelta::days(count.into());
    Ok(require(min.is_none_or(|min| age >= days(min)) && max.is_none_or(|max| age <= days(max)), || {
        let (min, max) = (min.unwrap_or(0), max.map_or("any number of".to_owned(), |max| max.to_string()));
        invalid(
            "$.date",
            quoting!("Difference between Composition date and todays date must be in range of {min} and {max} days"),
        )
    })?)
}

fn reason_is_allowed(facts: Facts, stored: Composition, reason: &Concept) -> Result<(), Failure> {
    facts.catalog.dictionary(REASONS)?.check_concept("$.status_reason", &reason.codings)?;
    let allowed: Option<Vec<String>> = configured(facts, stored, "COMPOSITION_MARK_IN_ERROR_STATUS_REASON")?;
    Ok(require(
        allowed.is_none_or(|allowed| reason.codings.iter().all(|coding| spelling::is_among(&coding.code, &allowed))),
        || invalid("$.status_reason.coding[0].code", "Invalid status reason for such composition type and category"),
    )?)
}

fn content_matches(stored: &Record, signed: &Value) -> Check {
    let paths = stored.differences("$", signed, &["status", "status_reason", "explanatory_letter"]);
    require(paths.is_empty(), || {
        invalid("$.signed_data", "Signed content doesn't match with previously created Composition").at_paths(&paths)
    })
}

fn sms_text(facts: Facts, stored: Composition) -> String {
    let own = facts.settings.composition_sms_by_type.get(&spelling::word(stored.type_code()));
    fill(own.unwrap_or(&facts.settings.composition_sms), &[("number", stored.title()), ("title", stored.title())])
}
