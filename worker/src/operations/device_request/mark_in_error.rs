//! Mark in error Device request.

use medevents_shared::{
    medical::{
        Changes, Facts, Reader, Request,
        access::check_not_hidden,
        device_request::{DeviceRequest, DeviceRequestInError, notifications_are_on},
        records::{ENTERED_IN_ERROR, Record, Status, kind},
        spelling::is_among,
    },
    refusal::{Check, conflict, invalid, not_found, not_in_enum, require},
    text::fill,
};
use serde_json::{Value, json};

use crate::case::{Case, Decision};

const NOT_ALLOWED: &str = "Action is not allowed for the legal entity";

pub async fn run(case: &mut Case<'_>) -> Decision {
    let (facts, id) = (case.facts, case.target()?);
    may_transact(facts)?;
    facts.actor.check_employed()?;
    let record =
        case.reader.record((kind::DEVICE_REQUEST, id)).await?.ok_or_else(|| not_found("Device request not found"))?;
    let stored = DeviceRequest(&record);
    require(stored.requester_legal_entity() == Some(facts.actor.legal_entity_id), || conflict(NOT_ALLOWED))?;
    check_not_hidden(facts, &mut case.reader, &record).await?;
    let signed = case.signed(400)?;
    signed.is_by(&facts.actor.party, 422)?;
    require(!record.is_in_error(), || conflict("Device request in status entered_in_error cannot be marked in error"))?;
    let request = DeviceRequestInError::checked(&signed.content)?;
    let reasons = facts.catalog.dictionary("device_request_mark_in_error_reasons")?;
    reasons.check_concept("$.status_reason", &request.status_reason.codings)?;
    require(Status::exactly(&request.status) == Status::EnteredInError, || {
        not_in_enum("$.status", &[ENTERED_IN_ERROR])
    })?;
    content_matches(&record, &signed.content)?;

    let (mut changes, settings) = (Changes::default(), &facts.settings.device_requests);
    let links = changes.keep_signed_content(&settings.bucket, id, record.signed_content_links(), "mark_in_error")?;
    let reason = request.status_reason.as_given;
    changes.update(
        facts,
        &record,
        [("status", json!(ENTERED_IN_ERROR)), ("status_reason", reason), ("signed_content_links", links)],
    );
    give_quantity_back(&mut case.reader, &mut changes, stored).await?;
    if notifications_are_on(facts, stored.program()) {
        let text = fill(&settings.in_error_sms, &[("requisition", stored.requisition())]);
        changes.text(facts, facts.contact(record.chosen_method()), id, text, None)?;
    }
    changes.announce(facts, record.key(), ENTERED_IN_ERROR);
    Ok((changes, case.link(record.key())))
}

fn may_transact(facts: Facts) -> Check {
    let (allowed_types, legal_entity) =
        (&facts.settings.transacting_legal_entity_types, facts.actor.legal_entity.as_ref());
    require(
        legal_entity
            .is_some_and(|entity| is_among(&entity.kind, allowed_types) && entity.is_active() && entity.nhs_verified),
        || conflict(NOT_ALLOWED),
    )
}

fn content_matches(stored: &Record, signed: &Value) -> Check {
    // The specification leaves out only `status`, but the reason is new too and could never match.
    let paths = stored.differences("$", signed, &["status", "status_reason"]);
    require(paths.is_empty(), || {
        invalid("$.signed_data", "Signed content doesn't match with previously created device request").at_paths(&paths)
    })
}

async fn give_quantity_back(
    reader: &mut Reader<'_>,
    changes: &mut Changes,
    request: DeviceRequest<'_>,
) -> anyhow::Result<()> {
    changes.amend(request.0, |amendments| amendments.reserved = Some(-request.quantity_held()));
    if let (Some(key), true) = (request.activity(), request.0.state().is_live())
        && let Some(activity) = reader.activity_without(key, request.0.id).await?
        && activity.remaining_quantity().is_some()
    {
        changes.amend(&activity, |amendments| _ = amendments.reserved.get_or_insert(0));
    }
    Ok(())
}
