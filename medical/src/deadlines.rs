//! What becomes of a record whose time has run out.

use anyhow::Result;

use crate::{
    Changes, Now, Reader,
    device_dispense::time_out,
    records::{Key, kind},
    service_request::expiry,
    settings::RuleSettings,
};

pub async fn on_deadline(settings: &RuleSettings, now: Now, reader: &mut Reader<'_>, key: Key) -> Result<Changes> {
    let Some(record) = reader.record(key).await? else {
        return Ok(Changes { deadlines: [(key, None)].into(), ..Changes::default() });
    };
    match record.kind == kind::SERVICE_REQUEST {
        true => expiry::on_deadline(now, reader, record).await,
        false => Ok(time_out::on_deadline(settings, now, &record)),
    }
}
