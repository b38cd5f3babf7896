//! Mark in error Composition.

use http::Method;
use serde_json::json;

use crate::{
    Body, Changes, Concept, Content, Facts, Operation,
    Successor::*,
    access::check_not_hidden,
    approval::{self, Approval},
    base::{
        refusal::{Check, Failure, conflict, invalid, not_found, not_in_enum, quoting, require},
        shaped::{Request, shaped},
        time::day_of,
    },
    composition::{
        Composition,
        configured::{Configured, IN_ERROR_REASONS, IN_ERROR_TERM},
    },
    legal_entity::active_legal_entity,
    records::{Status, kind},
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

/// A composition's status is shown in upper case.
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
    let configured =
        Configured { catalog: facts.catalog, type_code: stored.type_code(), category: stored.category_code() };
    within_term(facts, configured, stored)?;
    let request = CompositionInError::checked(&signed.content)?;
    reason_is_allowed(configured, &request.status_reason)?;
    require(Status::in_any_case(&request.status) == Status::EnteredInError, || not_in_enum("$.status", &[IN_ERROR]))?;
    require(!request.explanatory_letter.trim().is_empty(), || {
        invalid("$.explanatory_letter", "explanatory_letter can not be empty")
    })?;
    record.check_copy(&signed.content, &["status", "status_reason", "explanatory_letter"], "Composition")?;

    let (mut changes, settings) = (Changes::default(), &facts.settings.compositions);
    changes.add_signed_content(facts, &settings.bucket, &record, "mark_in_error")?;
    let fields = [
        ("status", json!(IN_ERROR)),
        ("status_reason", request.status_reason.as_given),
        ("explanatory_letter", request.explanatory_letter.into()),
    ];
    changes.update(facts, &record, fields);
    let text = settings.in_error_sms.text(stored.type_code(), stored.title());
    changes.text(facts, facts.contact(record.chosen_method()), id, text, None)?;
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

fn within_term(facts: Facts, configured: Configured, stored: Composition) -> Result<(), Failure> {
    let (Some(term), Some(date)) = (configured.get::<Term>(IN_ERROR_TERM)?, stored.date()) else { return Ok(()) };
    Ok(require(term.has((facts.accepted.day() - day_of(date)).num_days()), || {
        let (min, max) = term.worded();
        invalid(
            "$.date",
            quoting!("Difference between Composition date and todays date must be in range of {min} and {max} days"),
        )
    })?)
}

fn reason_is_allowed(configured: Configured, reason: &Concept) -> Result<(), Failure> {
    reason.check_in(configured.catalog, REASONS, "$.status_reason")?;
    for coding in &reason.codings {
        require(configured.allows(IN_ERROR_REASONS, &coding.code)?, || {
            invalid("$.status_reason.coding[0].code", "Invalid status reason for such composition type and category")
        })?;
    }
    Ok(())
}
