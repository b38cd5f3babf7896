//! Complete activity.

use http::Method;
use serde_json::Value;

use super::{
    Activity,
    ending::{ENDINGS, Ending},
};
use crate::{
    Body, Changes, Concept, Content, Operation,
    base::{
        refusal::{conflict, require},
        schema::{Schema, list_of},
        shaped::shaped,
    },
    records::Status,
    rule_context::{Decision, RuleContext},
};

pub static OPERATION: Operation = Operation {
    kind: "activity.complete",
    summary: "Complete activity",
    method: Method::PATCH,
    other_method: None,
    path: "care_plans/{care_plan_id}/activities/{id}/actions/complete",
    scope: "care_plan:write",
    body: Body::Plain(Content::of::<ActivityCompletion>(
        "The outcomes are of `eHealth/care_plan_activity_outcomes`. `outcome_reference` is ignored.",
    )),
    joins_repeats: true,
    superseded_by: ENDINGS,
    no_patient: "not found",
    holds_back: true,
    dictionaries: || vec![REASONS, OUTCOMES],
    rules: |context| Box::pin(run(context)),
    prefetch: |_| Vec::new(),
};

pub const REASONS: &str = "eHealth/care_plan_activity_complete_reasons";
pub const OUTCOMES: &str = "eHealth/care_plan_activity_outcomes";

shaped! {
    pub struct ActivityCompletion(object) {
        outcome_codeable_concept: Vec<Concept> = list_of(1, 100, Concept::schema()),
        outcome_reference: Option<Value> = Schema::LeftToRule("object array"),
        detail: CompletedDetail,
    }
}

shaped! {
    pub struct CompletedDetail(object) {
        status_reason: Concept,
    }
}

async fn run(context: &mut RuleContext<'_>) -> Decision {
    let (facts, ending) = (context.facts, Ending::find(context).await?);
    ending.is_unfinished()?;
    require(Activity(&ending.activity).state() == Status::InProgress, || {
        conflict("Activity can be completed only if it has in_progress status")
    })?;
    let ActivityCompletion { outcome_codeable_concept: outcomes, detail, .. } = context.request()?;
    detail.status_reason.check_in(facts.catalog, REASONS, "$.detail.status_reason")?;
    for (index, outcome) in outcomes.iter().enumerate() {
        outcome.check_in(facts.catalog, OUTCOMES, &format!("$.outcome_codeable_concept[{index}]"))?;
    }
    ending.has_no_open_request(facts, &mut context.reader, "complete").await?;

    let (mut changes, outcomes) = (Changes::default(), outcomes.into_iter().map(|it| it.as_given).collect());
    changes.update(facts, &ending.activity, [("outcome_codeable_concept", outcomes)]);
    ending.end(facts, changes, Status::Completed, detail.status_reason)
}
