//! Mark in error device dispense. One that is completed stays, because the devices are gone.

use http::Method;

use super::ending::{self, ENDINGS};
use crate::{
    Body, Concept, Content, Operation,
    base::{
        refusal::{not_in_enum, require},
        shaped::{Request, shaped},
    },
    records::{ENTERED_IN_ERROR, Status},
    rule_context::{Decision, RuleContext},
};

pub static OPERATION: Operation = Operation {
    kind: "device_dispense.mark_in_error",
    summary: "Mark in error device dispense",
    method: Method::PATCH,
    other_method: None,
    path: "device_dispenses/{id}/actions/mark_in_error",
    scope: "device_dispense:mark_in_error",
    body: Body::Signed(Content::of::<DeviceDispenseInError>(
        "Signed content: the `data` of the dispense's GET, with these fields set.",
    )),
    joins_repeats: true,
    superseded_by: ENDINGS,
    no_patient: "not found",
    holds_back: true,
    dictionaries: || vec![REASONS],
    rules: |context| Box::pin(run(context)),
    prefetch: |_| Vec::new(),
};

pub const REASONS: &str = "device_dispense_mark_in_error_reasons";

shaped! {
    /// The other fields copy the record as a GET shows it. They are compared with it, and not validated.
    pub struct DeviceDispenseInError(open_object) {
        status: String,
        status_reason: Concept,
    }
}

async fn run(context: &mut RuleContext<'_>) -> Decision {
    let (facts, dispense, signed) =
        (context.facts, ending::find(context, ending::foreign).await?, context.signed(400)?);
    signed.is_by(&facts.actor.party, 422)?;
    require(!matches!(dispense.state(), Status::Completed | Status::EnteredInError), || {
        ending::wrong_status(dispense.status(), "marked in error")
    })?;
    let DeviceDispenseInError { status, status_reason } = DeviceDispenseInError::checked(&signed.content)?;
    require(status.replace('-', "_") == ENTERED_IN_ERROR, || not_in_enum("$.status", &[ENTERED_IN_ERROR]))?;
    status_reason.check_in(facts.catalog, REASONS, "$.status_reason")?;
    dispense.check_copy(&signed.content, &["status", "status_reason"], "device dispense")?;

    let mut changes = ending::ended(facts, &dispense, Status::EnteredInError);
    changes.update(facts, &dispense, [("status_reason", status_reason.as_given)]);
    changes.add_signed_content(facts, &facts.settings.dispenses.bucket, &dispense, "mark_in_error")?;
    Ok((changes, context.link(dispense.key())))
}
