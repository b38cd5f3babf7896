//! What revoking a device request and marking it in error have in common: both are signed, and give its quantity back.

use anyhow::Result;
use medevents_shared::{
    medical::{
        Changes, Concept, Reader,
        device_request::DeviceRequest,
        records::{Record, Status},
    },
    refusal::{Check, invalid, not_in_enum, require},
};
use serde_json::{Value, json};

use super::texts;
use crate::case::{Case, Decision};

pub struct SignedEnding<'a> {
    pub status: Status,
    /// The dictionary of its reasons.
    pub reasons: &'static str,
    /// Names the signed file in media storage.
    pub action: &'static str,
    pub sms_template: &'a str,
}

impl SignedEnding<'_> {
    /// Checks the signed `content`, and ends the request. `status` and `reason` were read from that content.
    pub async fn end(
        &self,
        case: &mut Case<'_>,
        record: &Record,
        content: &Value,
        status: &str,
        reason: Concept,
    ) -> Decision {
        case.facts.catalog.dictionary(self.reasons)?.check_concept("$.status_reason", &reason.codings)?;
        require(Status::exactly(status) == self.status, || not_in_enum("$.status", &[self.status.name()]))?;
        content_matches(record, content)?;

        let (facts, mut changes, status) = (case.facts, Changes::default(), self.status.name());
        let bucket = &facts.settings.device_requests.bucket;
        let links = changes.keep_signed_content(bucket, record.id, record.signed_content_links(), self.action)?;
        let fields = [("status", json!(status)), ("status_reason", reason.as_given), ("signed_content_links", links)];
        changes.update(facts, record, fields);
        give_quantity_back(&mut case.reader, &mut changes, DeviceRequest(record)).await?;
        texts::tell_of_end(facts, &mut changes, DeviceRequest(record), self.sms_template)?;
        changes.announce(facts, record.key(), status);
        Ok((changes, case.link(record.key())))
    }
}

fn content_matches(stored: &Record, signed: &Value) -> Check {
    // The specification exempts only `status` from the comparison, but the reason is new too and could never match.
    let paths = stored.differences("$", signed, &["status", "status_reason"]);
    require(paths.is_empty(), || {
        invalid("$.signed_data", "Signed content doesn't match with previously created device request").at_paths(&paths)
    })
}

async fn give_quantity_back(reader: &mut Reader<'_>, changes: &mut Changes, request: DeviceRequest<'_>) -> Result<()> {
    // A revoked request can still be marked in error. Keep the quantity that was recorded when it was revoked.
    changes.amend(request.0, |amendments| _ = amendments.reserved.get_or_insert(-request.quantity_held()));
    if let (Some(key), true) = (request.activity(), request.0.state().is_live())
        && let Some(activity) = reader.activity_without(key, request.0.id).await?
        && activity.remaining_quantity().is_some()
    {
        changes.amend(&activity, |amendments| _ = amendments.reserved.get_or_insert(0));
    }
    Ok(())
}
