//! Process, reject and invalidate a specimen. The laboratory that does so is seldom the clinic that collected it.

use http::Method;
use serde_json::json;

use crate::{
    Body, Changes, Concept, Content, Operation, Period,
    Successor::{self, *},
    access::Policy,
    base::{
        json::{Shapes, is_nothing},
        refusal::{Failure, conflict, forbidden, invalid, not_found, require},
        shaped::shaped,
        time::{self, Timestamp},
    },
    legal_entity::active_legal_entity,
    records::{Record, Status, kind},
    rule_context::{Decision, RuleContext},
};

pub static PROCESS: Operation = Operation {
    kind: "specimen.process",
    summary: "Process specimen",
    method: Method::PATCH,
    other_method: None,
    path: "specimens/{id}/actions/process",
    scope: "specimen:process",
    body: Body::Plain(Content::of::<SpecimenReceipt>("When the laboratory received it.")),
    joins_repeats: true,
    superseded_by: &[OnSameRecord("specimen.process")],
    no_patient: "not found",
    holds_back: true,
    dictionaries: Vec::new,
    rules: |context| Box::pin(process(context)),
    prefetch: |_| Vec::new(),
};

pub static REJECT: Operation = Operation {
    kind: "specimen.reject",
    summary: "Reject specimen",
    method: Method::PATCH,
    other_method: None,
    path: "specimens/{id}/actions/reject",
    scope: "specimen:reject",
    body: Body::Plain(Content {
        name: "SpecimenRejection",
        ..Content::of::<SpecimenEnding>("The reason is of `specimen_reject_reasons`.")
    }),
    joins_repeats: true,
    superseded_by: ENDINGS,
    no_patient: "not found",
    holds_back: true,
    dictionaries: || vec![REJECT_REASONS],
    rules: |context| Box::pin(end(context, Status::Unsatisfactory, REJECT_REASONS)),
    prefetch: |_| Vec::new(),
};

pub static INVALIDATE: Operation = Operation {
    kind: "specimen.invalidate",
    summary: "Invalidate specimen",
    method: Method::PATCH,
    other_method: None,
    path: "specimens/{id}/actions/invalidate",
    scope: "specimen:invalidate",
    body: Body::Plain(Content {
        name: "SpecimenInvalidation",
        ..Content::of::<SpecimenEnding>("The reason is of `specimen_invalidate_reasons`.")
    }),
    joins_repeats: true,
    superseded_by: ENDINGS,
    no_patient: "not found",
    holds_back: true,
    dictionaries: || vec![INVALIDATE_REASONS],
    rules: |context| Box::pin(end(context, Status::Unavailable, INVALIDATE_REASONS)),
    prefetch: |_| Vec::new(),
};

const ENDINGS: &[Successor] =
    &[OnSameRecord("specimen.reject"), OnSameRecord("specimen.invalidate"), OnSameRecord("specimen.cancel")];
pub const REJECT_REASONS: &str = "specimen_reject_reasons";
pub const INVALIDATE_REASONS: &str = "specimen_invalidate_reasons";

shaped! {
    pub struct SpecimenReceipt(object) {
        received_time: Timestamp,
    }
}

shaped! {
    pub struct SpecimenEnding(object) {
        status_reason: Concept,
    }
}

async fn process(context: &mut RuleContext<'_>) -> Decision {
    let (facts, specimen) = (context.facts, available(context).await?);
    require(is_nothing(&specimen.data["received_time"]), || conflict("Specimen is already received"))?;
    let (received, collection) = (context.request::<SpecimenReceipt>()?.received_time, &specimen.data["collection"]);
    let Period { start, end } = Period::of(&collection["collected_period"]);
    let collected = collection["collected_date_time"].moment().or(end).or(start);
    require(collected.is_none_or(|at| at <= received) && facts.accepted.has_reached(received), || {
        invalid("$.received_time", "Invalid received time")
    })?;

    let mut changes = Changes::default();
    changes.update(facts, &specimen, [("received_time", json!(time::render(received)))]);
    changes.amend(&specimen, |amendments| amendments.processed_by = Some(facts.actor.legal_entity_id));
    Ok((changes, context.link(specimen.key())))
}

async fn end(context: &mut RuleContext<'_>, status: Status, reasons: &str) -> Decision {
    let (facts, specimen) = (context.facts, available(context).await?);
    let reason = context.request::<SpecimenEnding>()?.status_reason;
    reason.check_in(facts.catalog, reasons, "$.status_reason")?;
    Ok((super::ended(facts, &specimen, status, reason), context.link(specimen.key())))
}

/// The specimen of the URL. Once a laboratory has received it, only that and its owner may act on it.
async fn available(context: &mut RuleContext<'_>) -> Result<Record, Failure> {
    let (facts, key) = (context.facts, (kind::SPECIMEN, context.target()?));
    active_legal_entity(facts)?;
    facts.actor.check_employed()?;
    let specimen = context.reader.record(key).await?.ok_or_else(|| not_found("not found"))?;
    let policy = Policy::read(facts, &mut context.reader, std::slice::from_ref(&specimen)).await?;
    // It may have been received elsewhere, by a laboratory that we do not know.
    let is_unreceived = is_nothing(&specimen.data["received_time"]);
    let may_act = specimen.amendments.processed_by.map_or(is_unreceived, |it| it == facts.actor.legal_entity_id)
        || policy.is_own(&specimen);
    require(may_act && !policy.hides(&specimen), || forbidden("Access denied"))?;
    require(specimen.state() == Status::Available, || conflict("Specimen is not in available status"))?;
    Ok(specimen)
}
