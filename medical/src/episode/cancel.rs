//! Cancel episode.

use http::Method;
use serde_json::json;

use super::managing::{self, AFTER_AN_ENDING, FOREIGN_ORGANIZATION, ended, has_status, outcome};
use crate::{
    Body, Concept, Content, Operation,
    access::hidden_among,
    base::{
        refusal::{conflict, require},
        shaped::shaped,
    },
    records::{Record, Status},
    registry::systems::CANCELLATION_REASONS,
    rule_context::{Decision, RuleContext},
};

pub static OPERATION: Operation = Operation {
    kind: "episode.cancel",
    summary: "Cancel episode",
    method: Method::PATCH,
    other_method: None,
    path: "episodes/{id}/actions/cancel",
    scope: "episode:write",
    body: Body::Plain(Content::of::<EpisodeCancellation>(
        "The reason is of `eHealth/cancellation_reasons`. Cancel its encounters first.",
    )),
    joins_repeats: true,
    superseded_by: AFTER_AN_ENDING,
    no_patient: "Patient not found",
    holds_back: true,
    dictionaries: || vec![CANCELLATION_REASONS],
    rules: |context| Box::pin(run(context)),
    prefetch: |_| Vec::new(),
};

shaped! {
    pub struct EpisodeCancellation(object) {
        status_reason: Concept,
        explanatory_letter: Option<String>,
    }
}

async fn run(context: &mut RuleContext<'_>) -> Decision {
    let (facts, request) = (context.facts, context.request::<EpisodeCancellation>()?);
    let (episode, reason) = (managing::find(context, FOREIGN_ORGANIZATION).await?, &request.status_reason);
    has_status(&episode, &[Status::Active, Status::Closed], "canceled")?;
    facts.catalog.dictionary(CANCELLATION_REASONS)?.check_concept("$.status_reason", &reason.codings)?;
    let encounters = context.reader.inside(&[episode.key()]).await?;
    // A hidden encounter counts as not cancelled, or the answer would reveal its status.
    let hidden = hidden_among(facts, &mut context.reader, encounters.iter().collect()).await?;
    require(hidden.is_empty() && encounters.iter().all(Record::is_in_error), || {
        conflict("Episode can not be canceled while it has not canceled encounters")
    })?;

    let fields = [("explanatory_letter", json!(request.explanatory_letter))];
    Ok((ended(facts, &episode, (Status::EnteredInError, reason), fields), outcome(facts, episode.id)))
}
