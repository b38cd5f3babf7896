//! Cancel activity.

use http::Method;
use serde_json::Value;

use super::{
    draft::fill_reason_systems,
    ending::{ENDINGS, Ending},
};
use crate::{
    Body, Changes, Concept, Content, Operation,
    base::shaped::{Request, shaped},
    records::{Record, Status},
    rule_context::{Decision, RuleContext},
};

pub static OPERATION: Operation = Operation {
    kind: "activity.cancel",
    summary: "Cancel activity",
    method: Method::PATCH,
    other_method: None,
    path: "care_plans/{care_plan_id}/activities/{id}/actions/cancel",
    scope: "care_plan:write",
    body: Body::Signed(Content::of::<CancelledActivity>(
        "Signed content: the `data` of the activity's GET, with a reason in `detail`.",
    )),
    joins_repeats: true,
    superseded_by: ENDINGS,
    no_patient: "not found",
    holds_back: true,
    dictionaries: || vec![REASONS],
    rules: |context| Box::pin(run(context)),
    prefetch: |_| Vec::new(),
};

pub const REASONS: &str = "eHealth/care_plan_activity_cancel_reasons";

shaped! {
    /// The other fields copy the record as a GET shows it. They are compared with it, and not validated.
    pub struct CancelledActivity(open_object) {
        detail: CancelledDetail,
    }
}

shaped! {
    pub struct CancelledDetail(open_object) {
        status_reason: Concept,
    }
}

async fn run(context: &mut RuleContext<'_>) -> Decision {
    let (facts, ending, signed) = (context.facts, Ending::find(context).await?, context.signed(400)?);
    signed.is_by_requester(facts.actor.party.as_ref())?;
    ending.is_unfinished()?;
    let reason = CancelledActivity::checked(&signed.content)?.detail.status_reason;
    reason.check_in(facts.catalog, REASONS, "$.detail.status_reason")?;
    ending.has_no_open_request(facts, &mut context.reader, "cancel").await?;
    let stored = Record { data: comparable(&ending.activity.data), ..ending.activity.clone() };
    stored.check_copy(&comparable(&signed.content), &["outcome_reference"], "activity")?;

    let mut changes = Changes::default();
    changes.add_signed_content(facts, &facts.settings.care_plans.activity_bucket, &ending.activity, "cancel")?;
    ending.end(facts, changes, Status::Cancelled, reason)
}

/// Without what the server adds or others change, since a client may sign its own copy of what it once sent.
fn comparable(activity: &Value) -> Value {
    let mut copy = activity.clone();
    fill_reason_systems(&mut copy);
    for (holder, field) in [
        ("/detail", "status_reason"),
        ("/detail", "remaining_quantity"),
        ("/detail", "remaining_quantity_type"),
        ("/detail/quantity", "unit"),
        ("/detail/daily_amount", "unit"),
    ] {
        copy.pointer_mut(holder).and_then(Value::as_object_mut).map(|fields| fields.remove(field));
    }
    copy
}
