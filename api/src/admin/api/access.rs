//! A patient's access trail. It is asked for by POST, so that the patient's id is in no URL and no proxy's log.

use medevents_shared::admin::{PageSize, Reason, Role};
use serde::Deserialize;

use super::exchange::{Answer, admit, body, ok};
use crate::http::Call;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Wanted {
    patient_id: String,
    reason: Option<String>,
    before: Option<i64>,
    limit: Option<i64>,
}

pub async fn trail(call: Call) -> Answer {
    let admin = admit(&call, Role::Operator).await?;
    let Wanted { patient_id, reason, before, limit } = body(&call).await?;
    let size = limit.map_or(Ok(PageSize::USUAL), |limit| PageSize::parse(&limit.to_string()))?;
    ok(admin.access_trail(&patient_id, &Reason::required(reason.as_deref())?, before, Some(size)).await?)
}
