//! Cancel procedure.

use http::Method;
use serde_json::json;

use crate::{
    Body, Changes, Concept, Content, Operation,
    Successor::*,
    base::{
        refusal::{conflict, invalid, not_found, require},
        shaped::{Request, shaped},
    },
    members::{
        ORIGIN_EPISODE,
        cancelling::{NONE_IS_MARKED, mismatch, rights::Rights},
    },
    records::{ENTERED_IN_ERROR, kind, means_in_error},
    rule_context::{Decision, RuleContext},
    service_request,
};

pub static OPERATION: Operation = Operation {
    kind: "procedure.cancel",
    summary: "Cancel procedure",
    method: Method::PATCH,
    other_method: None,
    path: "procedures/{id}/actions/cancel",
    scope: "procedure:cancel",
    body: Body::Signed(Content::of::<ProcedureInError>(
        "Signed content: the `data` of the procedure's GET, with `status` set to `entered_in_error` and a reason.",
    )),
    joins_repeats: true,
    superseded_by: &[OnSameRecord("procedure.cancel")],
    no_patient: "not found",
    holds_back: false,
    dictionaries: || vec![REASONS],
    rules: |context| Box::pin(run(context)),
    prefetch: |_| Vec::new(),
};

pub const REASONS: &str = "eHealth/procedure_status_reasons";
/// The official description names this one, and clients the other.
const OTHER_REASONS: &str = "eHealth/procedure_cancel_reasons";
const FOREIGN: &str = "Managing_organization in the procedure does not correspond to user`s legal_entity";

shaped! {
    /// The other fields copy the record as a GET shows it. They are compared with it, and not validated.
    pub struct ProcedureInError(open_object) {
        status: String,
        status_reason: Concept,
        explanatory_letter: Option<String>,
    }
}

async fn run(context: &mut RuleContext<'_>) -> Decision {
    let (facts, key) = (context.facts, (kind::PROCEDURE, context.target()?));
    let procedure = context.reader.record(key).await?.ok_or_else(|| not_found("not found"))?;
    let rights = Rights::of(facts, &mut context.reader, &procedure, FOREIGN).await?;
    rights.check_patient_and_user()?;
    let signed = context.signed(400)?;
    signed.is_by(&facts.actor.party, 409)?;
    rights.check_it_stands_alone()?;
    require(!procedure.is_in_error(), || conflict("Invalid transition"))?;
    let ProcedureInError { status, status_reason: reason, explanatory_letter } =
        ProcedureInError::checked(&signed.content)?;
    require(means_in_error(&status), || conflict(NONE_IS_MARKED))?;
    let reasons = if reason.codings.iter().any(|it| it.system == OTHER_REASONS) { OTHER_REASONS } else { REASONS };
    let known = facts.catalog.dictionary(reasons)?.check_concept("", &reason.codings);
    known.map_err(|_| {
        invalid("$.status_reason", "status_reason not in a dictionary eHealth/procedure_status_reasons")
    })?;
    let paths =
        procedure.differences("$", &signed.content, &["status", "status_reason", "explanatory_letter", ORIGIN_EPISODE]);
    require(paths.is_empty(), || mismatch().at_paths(&paths))?;

    let (mut changes, letter) = (Changes::default(), explanatory_letter.map(|it| ("explanatory_letter", json!(it))));
    changes.add_signed_content(facts, &facts.settings.referrals.procedure_bucket, &procedure, "cancel")?;
    changes.update(
        facts,
        &procedure,
        [("status", json!(ENTERED_IN_ERROR)), ("status_reason", reason.as_given)].into_iter().chain(letter),
    );
    changes.announce(facts, key, ENTERED_IN_ERROR);
    service_request::take_back(facts, &mut context.reader, &[&procedure], &mut changes).await?;
    Ok((changes, context.link(key)))
}
