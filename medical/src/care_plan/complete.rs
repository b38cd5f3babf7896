//! Complete care plan.

use http::Method;

use super::ending::{self, ENDINGS};
use crate::{
    Body, Changes, Concept, Content, Operation,
    activity::Activity,
    base::{
        refusal::{conflict, require},
        shaped::shaped,
    },
    records::Status,
    rule_context::{Decision, RuleContext},
};

pub static OPERATION: Operation = Operation {
    kind: "care_plan.complete",
    summary: "Complete care plan",
    method: Method::PATCH,
    other_method: None,
    path: "care_plans/{id}/actions/complete",
    scope: "care_plan:write",
    body: Body::Plain(Content::of::<CarePlanCompletion>("The reason is of `eHealth/care_plan_complete_reasons`.")),
    joins_repeats: true,
    superseded_by: ENDINGS,
    no_patient: "not found",
    holds_back: false,
    dictionaries: || vec![REASONS],
    rules: |context| Box::pin(run(context)),
    prefetch: |_| Vec::new(),
};

pub const REASONS: &str = "eHealth/care_plan_complete_reasons";

shaped! {
    pub struct CarePlanCompletion(object) {
        status_reason: Concept,
    }
}

async fn run(context: &mut RuleContext<'_>) -> Decision {
    let (facts, plan) = (context.facts, ending::find(context).await?);
    ending::is_unfinished(&plan, Status::Completed)?;
    let reason = context.request::<CarePlanCompletion>()?.status_reason;
    reason.check_in(facts.catalog, REASONS, "$.status_reason")?;
    let activities = context.reader.inside(&[plan.key()]).await?;
    require(!activities.iter().any(|it| Activity(it).is_unfinished()), || {
        conflict("Care plan has scheduled or in-progress activities")
    })?;
    require(activities.iter().any(|it| Activity(it).state() == Status::Completed), || {
        conflict("Care plan has no one completed activity")
    })?;

    let mut changes = Changes::default();
    ending::end(facts, &mut changes, &plan, Status::Completed, Some(&reason));
    Ok((changes, context.link(plan.key())))
}
