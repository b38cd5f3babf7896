//! What revoking a device request and marking it in error have in common: both are signed, and give its quantity back.

use serde_json::{Value, json};

use super::texts;
use crate::{
    Changes, Concept,
    Successor::{self, *},
    base::refusal::{not_in_enum, require},
    device_request::DeviceRequest,
    records::{Record, Status},
    rule_context::{Decision, RuleContext},
};
use crate::{device_dispense::handing_over, records::kind};

pub(super) const ENDINGS: &[Successor] = &[
    OnSameRecord("device_request.mark_in_error"),
    OnSameRecord("device_request.revoke"),
    OnSameRecord("device_request.complete"),
];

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
        context: &mut RuleContext<'_>,
        record: &Record,
        content: &Value,
        status: &str,
        reason: Concept,
    ) -> Decision {
        context.facts.catalog.dictionary(self.reasons)?.check_concept("$.status_reason", &reason.codings)?;
        require(Status::exactly(status) == self.status, || not_in_enum("$.status", &[self.status.name()]))?;
        // The specification exempts only `status` from the comparison, but the reason is new too and could never match.
        record.check_copy(content, &["status", "status_reason"], "device request")?;

        let (facts, mut changes, status) = (context.facts, Changes::default(), self.status.name());
        changes.add_signed_content(facts, &facts.settings.device_requests.bucket, record, self.action)?;
        changes.update(facts, record, [("status", json!(status)), ("status_reason", reason.as_given)]);
        // A revoked request can still be marked in error, and then gives back nothing more.
        if record.amendments.given_back.is_none() {
            let (request, dispenses) =
                (DeviceRequest(record), context.reader.based_on(&[kind::DEVICE_DISPENSE], record.key()).await?);
            changes.amend(record, |amendments| {
                amendments.count(handing_over::left(request, &dispenses));
                amendments.given_back = Some(request.quantity_held());
            });
        }
        texts::tell_of_end(facts, &mut changes, DeviceRequest(record), self.sms_template)?;
        changes.announce(facts, record.key(), status);
        Ok((changes, context.link(record.key())))
    }
}
