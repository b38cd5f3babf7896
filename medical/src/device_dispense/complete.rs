//! Complete device dispense: the pharmacist signs that the devices were handed over.

use http::Method;
use serde_json::Number;

use super::{
    DeviceDispense,
    ending::{self, ENDINGS},
    handing_over::TOO_MUCH,
    requested::{self, Requested},
};
use crate::{
    Body, Content, Operation,
    base::{
        json::is_nothing,
        refusal::{invalid, not_in_enum, require},
        schema::Schema,
        shaped::{Request, shaped},
        time::Timestamp,
    },
    records::Status,
    rule_context::{Decision, RuleContext},
};

pub static OPERATION: Operation = Operation {
    kind: "device_dispense.complete",
    summary: "Complete device dispense",
    method: Method::PATCH,
    other_method: None,
    path: "device_dispenses/{id}/actions/complete",
    scope: "device_dispense:complete",
    body: Body::Signed(Content::of::<CompletedDeviceDispense>(
        "Signed content: the `data` of the dispense's GET, with these fields set. A program requires `payment_amount`.",
    )),
    joins_repeats: true,
    superseded_by: ENDINGS,
    no_patient: "not found",
    holds_back: true,
    dictionaries: Vec::new,
    rules: |context| Box::pin(run(context)),
    prefetch: |_| Vec::new(),
};

shaped! {
    /// The other fields copy the record as a GET shows it. They are compared with it, and not validated.
    pub struct CompletedDeviceDispense(open_object) {
        status: String,
        when_handed_over: Timestamp,
        payment_amount: Option<Number> = Schema::NotNegative,
        payment_id: Option<String>,
    }
}

const CHANGING: [&str; 4] = ["status", "when_handed_over", "payment_amount", "payment_id"];

async fn run(context: &mut RuleContext<'_>) -> Decision {
    let (facts, record, signed) = (context.facts, ending::find(context, ending::absent).await?, context.signed(400)?);
    signed.is_by(&facts.actor.party, 422)?;
    ending::is_in_progress(facts, &record, "completed")?;
    let (dispense, completed) = (DeviceDispense(&record.data), CompletedDeviceDispense::checked(&signed.content)?);
    require(dispense.program().is_none() || completed.payment_amount.is_some(), || {
        invalid("$.payment_amount", "Required property payment_amount was not present")
    })?;
    let requested =
        Requested::find(facts, &mut context.reader, dispense.request().ok_or_else(requested::not_found)?).await?;
    requested.may_be_handed_over(facts, completed.when_handed_over)?;
    requested.is_active()?;
    requested.is_still_planned(facts)?;
    // An import may have lowered it since the dispense was made.
    require(requested.left().is_none_or(|left| dispense.quantity() <= left), || invalid("$.details", TOO_MUCH))?;
    require(completed.status == Status::Completed.name(), || not_in_enum("$.status", &[Status::Completed.name()]))?;
    record.check_copy(&signed.content, &CHANGING, "device dispense")?;

    let mut changes = ending::ended(facts, &record, Status::Completed);
    let given = CHANGING.map(|name| (name, signed.content[name].clone()));
    changes.update(facts, &record, given.into_iter().filter(|(_, field)| !is_nothing(field)));
    changes.add_signed_content(facts, &facts.settings.dispenses.bucket, &record, "complete")?;
    requested.fill(facts, &mut changes, record.id, dispense.quantity());
    Ok((changes, context.link(record.key())))
}
