//! Checks imported requests against the quantities of the activities that they are based on.

use std::collections::HashMap;

use anyhow::Result;
use futures::TryStreamExt;
use medevents_medical::{
    activity::quantity::{Holding, balance},
    base::json::Shapes,
    device_request::DeviceRequest,
    records::Status,
};
use serde_json::Value;
use sqlx::{AssertSqlSafe, PgConnection, types::Json};
use uuid::Uuid;

use super::remarks::{Lines, Remarks};
use crate::store::reading::{HOLDING, IS_HOLDING, WITH_AMENDMENTS};

/// The activities are checked whenever this many have gathered, which bounds memory.
const MAX_ACTIVITIES: usize = 50_000;

/// The activity that an active or completed request draws on.
pub fn activity_of(request: &Value) -> Option<Uuid> {
    let (_, activity) = DeviceRequest::activity_in(request)?;
    Status::of_record(request["status"].text()).is_live().then_some(activity)
}

/// The activities that a file imports, or that its requests draw on, each with the lines that mention it.
#[derive(Default)]
pub struct ActivitiesToCheck(HashMap<Uuid, Mentions>);

#[derive(Default)]
struct Mentions {
    by_requests: Option<Lines>,
    own: Lines,
}

/// How a line of the file relates to an activity: it is that activity, or a request that draws on it.
#[derive(Clone, Copy)]
pub enum ActivityMention {
    Is(Uuid),
    DrawsOn(Uuid),
}

impl ActivitiesToCheck {
    pub fn add(
        &mut self,
        mention @ (ActivityMention::Is(activity) | ActivityMention::DrawsOn(activity)): ActivityMention,
        line: usize,
    ) {
        let mentions = self.0.entry(activity).or_default();
        match mention {
            ActivityMention::Is(_) => mentions.own.merge(Lines::only(line)),
            ActivityMention::DrawsOn(_) => mentions.by_requests.get_or_insert_default().merge(Lines::only(line)),
        }
    }

    pub fn is_full(&self) -> bool {
        self.0.len() >= MAX_ACTIVITIES
    }

    pub async fn report(mut self, db: &mut PgConnection, remarks: &mut Remarks) -> Result<()> {
        if self.0.is_empty() {
            return Ok(());
        }
        let statement = format!(
            "select w.id, w.detail, held.all
             from (select id, id::text as key, patient, coalesce(data->'detail', 'null') as detail from records
                   where kind = 'activity' and id = any($1)) w,
                  lateral (select json_agg({HOLDING}) as all from records r {WITH_AMENDMENTS} where {IS_HOLDING}) held
             where held.all is not null"
        );
        let query = sqlx::query_as(AssertSqlSafe(statement)).persistent(false);
        let mut rows = query.bind(Vec::from_iter(self.0.keys().copied())).fetch(db);
        while let Some(row) = rows.try_next().await? {
            let (activity, detail, Json(mut holdings)): (Uuid, Value, Json<Vec<Holding>>) = row;
            holdings.retain(|holding| holding.draws_on(activity));
            let (lines, path) = match self.0.remove(&activity).unwrap_or_default() {
                Mentions { by_requests: Some(lines), .. } => (lines, "data.quantity"),
                Mentions { own, .. } => (own, "data.detail.quantity"),
            };
            if holdings.iter().any(|holding| holding.is_in_other_unit(&detail)) {
                remarks
                    .refuse_lines(&lines, &format!("{path}.code: a request and its activity are in different units"));
            } else if balance(&detail, &Vec::from_iter(&holdings)) < 0.0 {
                // The requests have been made already, and the activity is rightly left with nothing.
                remarks.warn_lines(
                    lines,
                    &format!("{path}.value: the live requests on this activity add up to more than its quantity"),
                );
            }
        }
        Ok(())
    }
}
