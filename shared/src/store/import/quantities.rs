//! Imported device requests against the activities that they are based on. An import cannot refuse what has happened.

use std::collections::HashMap;

use anyhow::Result;
use serde_json::Value;
use sqlx::PgConnection;
use uuid::Uuid;

use super::warnings::{Lines, Warnings};
use crate::{
    json::Shapes,
    medical::{device_request::DeviceRequest, records::Status},
};

/// Keeps memory flat.
const MAX_ACTIVITIES: usize = 50_000;

/// For each activity: whether its live requests exceed its quantity, and whether one is in another unit.
const TALLY: &str = "
    select activity.id,
           coalesce(sum(case when jsonb_typeof(r.data#>'{quantity,value}') = 'number' then (r.data#>'{quantity,value}')::numeric end)
               > case when jsonb_typeof(planned->'value') = 'number' then (planned->'value')::numeric end, false),
           coalesce(bool_or(lower(r.data#>>'{quantity,code}') <> lower(planned->>'code')), false)
    from (select id, patient, data#>'{detail,quantity}' as planned from records where kind = 'activity' and id = any($1)) activity,
         lateral (select * from records where patient = activity.patient and kind = 'device_request' offset 0) r
    where strpos(lower((r.data->'based_on')::text), activity.id::text) > 0 and lower(r.data->>'status') in ('active', 'completed')
      and not exists (select from amendments where kind = r.kind and id = r.id and data->'fields' ? 'status')
    group by activity.id, planned";

/// The activity that a live request draws on. Says so if the request cannot be counted.
pub fn activity_of(request: &Value, doubts: &mut Vec<String>) -> Option<Uuid> {
    let (_, activity) = DeviceRequest::activity_in(request)?;
    let is_live = Status::of_record(request["status"].text()).is_live();
    let lacking = match request["quantity"]["value"].as_f64() {
        _ if request["status"].is_null() => Some("status: is missing"),
        Some(quantity) if quantity > 0.0 => None,
        _ => is_live.then_some("quantity.value: is not a number above 0"),
    };
    doubts.extend(lacking.map(|cause| format!("data.{cause}, so the request holds nothing of its activity")));
    is_live.then_some(activity)
}

/// The activities that a file's live requests draw on.
#[derive(Default)]
pub struct Drawn(HashMap<Uuid, Lines>);

impl Drawn {
    pub fn add(&mut self, activity: Uuid, line: usize) {
        if self.0.len() < MAX_ACTIVITIES || self.0.contains_key(&activity) {
            self.0.entry(activity).or_default().merge(Lines::only(line));
        }
    }

    pub async fn report(mut self, db: &mut PgConnection, warnings: &mut Warnings) -> Result<()> {
        if self.0.is_empty() {
            return Ok(());
        }
        let query = sqlx::query_as(TALLY).persistent(false).bind(Vec::from_iter(self.0.keys().copied()));
        let tallies: Vec<(Uuid, bool, bool)> = query.fetch_all(db).await?;
        for (activity, is_overdrawn, mixes_units) in tallies {
            let doubt = match (mixes_units, is_overdrawn) {
                (true, _) => {
                    "data.quantity.code: a request on this activity is in another unit, and counts as if it were not"
                }
                (_, true) => "data.quantity.value: the live requests on this activity add up to more than its quantity",
                _ => continue,
            };
            warnings.add(doubt.to_owned(), self.0.remove(&activity).unwrap_or_default());
        }
        Ok(())
    }
}
