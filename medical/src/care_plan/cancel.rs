//! Cancel care plan.

use http::Method;

use super::ending::{self, ENDINGS};
use crate::{
    Body, Changes, Concept, Content, Operation,
    activity::Activity,
    base::{
        refusal::{conflict, require},
        shaped::{Request, shaped},
    },
    records::Status,
    rule_context::{Decision, RuleContext},
};

pub static OPERATION: Operation = Operation {
    kind: "care_plan.cancel",
    summary: "Cancel care plan",
    method: Method::PATCH,
    other_method: None,
    path: "care_plans/{id}/actions/cancel",
    scope: "care_plan:write",
    body: Body::Signed(Content::of::<CancelledCarePlan>(
        "Signed content: the `data` of the plan's GET, with a reason. `status` stays as it is, or is `cancelled`.",
    )),
    joins_repeats: true,
    superseded_by: ENDINGS,
    no_patient: "not found",
    holds_back: false,
    dictionaries: || vec![REASONS],
    rules: |context| Box::pin(run(context)),
    prefetch: |_| Vec::new(),
};

pub const REASONS: &str = "eHealth/care_plan_cancel_reasons";

shaped! {
    /// The other fields copy the record as a GET shows it. They are compared with it, and not validated.
    pub struct CancelledCarePlan(open_object) {
        status_reason: Concept,
    }
}

async fn run(context: &mut RuleContext<'_>) -> Decision {
    let (facts, plan, signed) = (context.facts, ending::find(context).await?, context.signed(400)?);
    signed.is_by_requester(facts.actor.party.as_ref())?;
    ending::is_unfinished(&plan, Status::Cancelled)?;
    let reason = CancelledCarePlan::checked(&signed.content)?.status_reason;
    reason.check_in(facts.catalog, REASONS, "$.status_reason")?;
    let activities = context.reader.inside(&[plan.key()]).await?;
    require(!activities.iter().any(|it| Activity(it).is_unfinished()), || {
        conflict("Care plan has unfinished activities")
    })?;
    let says_cancelled = signed.content["status"] == Status::Cancelled.name();
    plan.check_copy(
        &signed.content,
        if says_cancelled { &["status", "status_reason"] } else { &["status_reason"] },
        "care plan",
    )?;

    let (mut changes, bucket) = (Changes::default(), &facts.settings.care_plans.bucket);
    changes.add_signed_content(facts, bucket, &plan, "cancel")?;
    ending::end(facts, &mut changes, &plan, Status::Cancelled, Some(&reason));
    Ok((changes, context.link(plan.key())))
}
