//! Stop device dispense, which frees its request for another.

use http::Method;

use super::ending::{self, ENDINGS};
use crate::{
    Body, Operation,
    records::Status,
    rule_context::{Decision, RuleContext},
};

pub static OPERATION: Operation = Operation {
    kind: "device_dispense.stop",
    summary: "Stop device dispense",
    method: Method::PATCH,
    other_method: None,
    path: "device_dispenses/{id}/actions/stop",
    scope: "device_dispense:stop",
    body: Body::Ignored,
    joins_repeats: true,
    superseded_by: ENDINGS,
    no_patient: "not found",
    holds_back: true,
    dictionaries: Vec::new,
    rules: |context| Box::pin(run(context)),
    prefetch: |_| Vec::new(),
};

async fn run(context: &mut RuleContext<'_>) -> Decision {
    let (facts, dispense) = (context.facts, ending::find(context, ending::foreign).await?);
    ending::is_in_progress(facts, &dispense, "stopped")?;
    Ok((ending::ended(facts, &dispense, Status::Stopped), context.link(dispense.key())))
}
