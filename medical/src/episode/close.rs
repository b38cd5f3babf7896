//! Close episode.

use http::Method;
use serde_json::json;

use super::managing::{self, AFTER_AN_ENDING, FOREIGN_ORGANIZATION, ended, has_status, outcome};
use crate::{
    Body, Concept, Content, Operation,
    base::{
        refusal::{invalid, require},
        shaped::shaped,
        time::Timestamp,
    },
    episode::Episode,
    records::Status,
    rule_context::{Decision, RuleContext},
};

pub static OPERATION: Operation = Operation {
    kind: "episode.close",
    summary: "Close episode",
    method: Method::PATCH,
    other_method: None,
    path: "episodes/{id}/actions/close",
    scope: "episode:write",
    body: Body::Plain(Content::of::<EpisodeClosing>("The reason is of `eHealth/episode_closing_reasons`.")),
    joins_repeats: true,
    superseded_by: AFTER_AN_ENDING,
    no_patient: "Patient not found",
    holds_back: true,
    dictionaries: || vec![CLOSING_REASONS],
    rules: |context| Box::pin(run(context)),
    prefetch: |_| Vec::new(),
};

pub const CLOSING_REASONS: &str = "eHealth/episode_closing_reasons";

shaped! {
    pub struct EpisodeClosing(object) {
        period: PeriodEnd,
        status_reason: Concept,
        closing_summary: Option<String>,
    }
}

shaped! {
    pub struct PeriodEnd(object) {
        end: Timestamp,
    }
}

async fn run(context: &mut RuleContext<'_>) -> Decision {
    let (facts, request) = (context.facts, context.request::<EpisodeClosing>()?);
    let record = managing::find(context, FOREIGN_ORGANIZATION).await?;
    let (episode, reason, end) = (Episode(&record), &request.status_reason, request.period.end);
    has_status(&record, &[Status::Active], "closed")?;
    facts.catalog.dictionary(CLOSING_REASONS)?.check_concept("$.status_reason", &reason.codings)?;
    require(episode.period().start.is_none_or(|start| start <= end), || {
        invalid("$.period.end", "End date must be greater or equal than start date")
    })?;
    require(facts.accepted.has_reached(end), || invalid("$.period.end", "End date must be in past"))?;

    let period = Episode(&record).period_until(end);
    let fields = [("period", period), ("closing_summary", json!(request.closing_summary))];
    Ok((ended(facts, &record, (Status::Closed, reason), fields), outcome(facts, record.id)))
}
