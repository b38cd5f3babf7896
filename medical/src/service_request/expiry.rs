//! A request that nobody has begun to serve is recalled when it expires.

use anyhow::Result;
use serde_json::json;
use uuid::Uuid;

use super::{Referral, ending::CANCEL_REASONS};
use crate::{
    Changes, Now, Reader,
    base::{json::concept, time},
    records::{Record, STATUS_HISTORY, Status},
};

pub async fn on_deadline(now: Now, reader: &mut Reader<'_>, record: Record) -> Result<Changes> {
    let (referral, mut changes) = (Referral::of(reader, record).await?, Changes::default());
    let (request, record) = (referral.request(), &referral.record);
    changes.deadlines.insert(record.key(), None);
    if request.is_active() && referral.answers.is_empty() && request.stage().is_none_or(|stage| stage == Status::New) {
        let (status, reason) = (Status::Recalled, concept(CANCEL_REASONS, "autoexpired"));
        let row = json!({"status": status.name(), "status_reason": reason, "inserted_at": time::render(now.0), "inserted_by": Uuid::nil()});
        changes.time_out(now, record, status);
        changes.amend(record, |amendments| {
            amendments.fields.insert("status_reason".to_owned(), reason);
            amendments.appended.entry(STATUS_HISTORY.to_owned()).or_default().push(row);
        });
        referral.give_back_the_rest(&mut changes);
    }
    Ok(changes)
}
