//! Cancel specimen.

use http::Method;

use crate::{
    Body, Concept, Content, Operation,
    Successor::*,
    base::{
        refusal::{conflict, not_found, not_in_enum, quoting, require},
        shaped::{Request, shaped},
    },
    legal_entity::active_legal_entity,
    members::cancelling::rights::{FOREIGN, Rights},
    records::{ENTERED_IN_ERROR, Status, kind, means_in_error},
    registry::Post,
    rule_context::{Decision, RuleContext},
};

pub static OPERATION: Operation = Operation {
    kind: "specimen.cancel",
    summary: "Cancel specimen",
    method: Method::PATCH,
    other_method: None,
    path: "specimens/{id}/actions/cancel",
    scope: "specimen:cancel",
    body: Body::Signed(Content::of::<SpecimenInError>(
        "Signed content: the `data` of the specimen's GET, with `status` set to `entered_in_error` and a reason.",
    )),
    joins_repeats: true,
    superseded_by: &[OnSameRecord("specimen.cancel")],
    no_patient: "not found",
    holds_back: false,
    dictionaries: || vec![REASONS],
    rules: |context| Box::pin(run(context)),
    prefetch: |_| Vec::new(),
};

pub const REASONS: &str = "specimen_cancel_reasons";

shaped! {
    /// The other fields copy the record as a GET shows it. They are compared with it, and not validated.
    pub struct SpecimenInError(open_object) {
        status: String,
        status_reason: Concept,
    }
}

async fn run(context: &mut RuleContext<'_>) -> Decision {
    let (facts, key) = (context.facts, (kind::SPECIMEN, context.target()?));
    active_legal_entity(facts)?;
    let specimen = context.reader.record(key).await?.ok_or_else(|| not_found("not found"))?;
    let signed = context.signed(422)?;
    signed.is_by(&facts.actor.party, 409)?;
    let rights = Rights::of(facts, &mut context.reader, &specimen, FOREIGN).await?;
    require(rights.include_the_user(|it| it.works_as(Post::Doctor) || it.works_as(Post::Specialist)), || {
        conflict(
            "Employee is not the one who registered the specimen, doesn't have an approval or required employee type",
        )
    })?;
    rights.check_it_stands_alone()?;
    require(!specimen.is_in_error(), || {
        conflict(quoting!("Specimen in status {status} cannot be cancelled", status = specimen.status()))
    })?;
    let SpecimenInError { status, status_reason: reason } = SpecimenInError::checked(&signed.content)?;
    reason.check_in(facts.catalog, REASONS, "$.status_reason")?;
    require(means_in_error(&status), || not_in_enum("$.status", &[ENTERED_IN_ERROR]))?;
    specimen.check_copy(&signed.content, &["status", "status_reason"], "specimen")?;

    let mut changes = super::ended(facts, &specimen, Status::EnteredInError, reason);
    changes.add_signed_content(facts, &facts.settings.referrals.specimen_bucket, &specimen, "cancel")?;
    Ok((changes, context.link(key)))
}
