//! Mark in error Device request.

use medevents_shared::{
    contents::DEVICE_REQUEST_IN_ERROR,
    device_requests::notifications_are_on,
    json::{Shapes, compare::differences},
    records::{ENTERED_IN_ERROR, Record, key_of, kind},
    refusal::{Check, Failure, conflict, invalid, not_found, not_in_enum, require},
    registry::Situation,
    text::fill,
};
use serde_json::{Value, json};

use crate::{Job, Operation, Outcome};

pub const OPERATION: Operation = Operation {
    kind: "device_request.mark_in_error",
    is_signed: true,
    run: |situation, job| Box::pin(run(situation, job)),
};

const NOT_ALLOWED: &str = "Action is not allowed for the legal entity";

async fn run(situation: &Situation, job: &mut Job) -> Result<Outcome, Failure> {
    may_transact(situation)?;
    let id = job.target()?;
    let stored = situation
        .records(&mut job.db)
        .get(kind::DEVICE_REQUEST, id)
        .await?
        .ok_or_else(|| not_found("Device request not found"))?;
    require(stored.data["requester_legal_entity"].ref_id() == Some(situation.actor.legal_entity_id), || {
        conflict(NOT_ALLOWED)
    })?;
    let signed = job.signed(400)?;
    signed.is_by(situation.actor.party.as_ref(), 422)?;
    let content = &signed.content;
    require(!stored.is_in_error(), || conflict("Device request in status entered_in_error cannot be marked in error"))?;
    DEVICE_REQUEST_IN_ERROR.check(content)?;
    situation
        .catalog
        .dictionary("device_request_mark_in_error_reasons")?
        .check_concept("$.status_reason", &content["status_reason"].codings())?;
    require(content["status"] == ENTERED_IN_ERROR, || not_in_enum("$.status", &[ENTERED_IN_ERROR]))?;
    content_matches(&stored, content)?;

    let settings = &situation.rules().device_requests;
    let links = job.store_signed_content(&settings.bucket, id, &stored.data, "mark_in_error")?;
    job.update(
        situation,
        &stored,
        [
            ("status", json!(ENTERED_IN_ERROR)),
            ("status_reason", content["status_reason"].clone()),
            ("signed_content_links", links),
        ],
    );
    give_quantity_back(situation, job, &stored).await?;
    if notifications_are_on(situation, &stored.data) {
        let text = fill(&settings.in_error_sms, &[("requisition", stored.data["requisition"].text())]);
        job.text(situation, situation.contact(stored.chosen_method(), job.now), id, text, None)?;
    }
    job.announce(situation, stored.key(), ENTERED_IN_ERROR);
    Ok(Outcome::link(situation, stored.key()))
}

fn may_transact(situation: &Situation) -> Check {
    let allowed_types = &situation.rules().transacting_legal_entity_types;
    let legal_entity = situation.actor.legal_entity.as_ref();
    require(
        legal_entity
            .is_some_and(|entity| allowed_types.contains(&entity.kind) && entity.is_active() && entity.nhs_verified),
        || conflict(NOT_ALLOWED),
    )
}

fn content_matches(stored: &Record, signed: &Value) -> Check {
    // The specification leaves out only `status`, but the reason is new too and could never match.
    let paths = differences("$", &stored.data, signed, &["status", "status_reason"]);
    require(paths.is_empty(), || {
        invalid("$.signed_data", "Signed content doesn't match with previously created device request").at_paths(&paths)
    })
}

/// A revoked request has given its quantity back already.
async fn give_quantity_back(situation: &Situation, job: &mut Job, request: &Record) -> anyhow::Result<()> {
    let activity = request.data["based_on"].items().iter().filter_map(key_of).find(|(kind, _)| *kind == kind::ACTIVITY);
    let (Some((kind, id)), Some(quantity), true) =
        (activity, request.data["quantity"]["value"].whole(), request.has_status(&["active", "completed"]))
    else {
        return Ok(());
    };
    if let Some(activity) = situation.records(&mut job.db).get(kind, id).await?
        && let (Some(total), Some(remaining)) =
            (activity.data["detail"]["quantity"]["value"].whole(), activity.remaining_quantity())
    {
        job.amend(&activity, |amendments| {
            *amendments.reserved.get_or_insert(0) -= quantity.min(total - remaining).max(0)
        });
    }
    Ok(())
}
