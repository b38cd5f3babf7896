//! Gives up on messages. One that is on its way at that moment may still arrive, and then counts as delivered.

use medevents_medical::base::{
    refusal::{Failure, Refusal, conflict, general, require},
    time::parse_moment,
};
use serde_json::{Value, json};
use sqlx::{Postgres, QueryBuilder};
use uuid::Uuid;

use super::{deliveries::channels, filter::moment};
use crate::admin::{Admin, AuditEntry, Reason, Role, audit::NewAuditEntry, one_of, wording::counted};

/// The states that a filter may name. Each has its name, the SQL condition for it, and SQL for when a message entered
/// it. The first is the default, and is what the list of deliveries shows.
const STATES: [(&str, &str, &str); 4] = [
    ("troubled", "(state = 'failed' or state = 'pending' and error is not null)", "troubled_since"),
    ("failed", "state = 'failed'", "finished_at"),
    ("postponed", "state = 'pending' and error is not null", "troubled_since"),
    ("unsent", "(state = 'failed' or state = 'pending')", "created_at"),
];

/// Which deliveries to discard, as the admin typed it.
#[derive(Default)]
pub struct DeliveryFilter {
    pub channel: Option<String>,
    pub state: Option<String>,
    /// The time of an earlier count. Messages that entered the state after it are not discarded.
    pub as_of: Option<String>,
    /// If ids are given, the default state is `unsent`.
    pub ids: Option<Vec<Uuid>>,
}

impl DeliveryFilter {
    fn push(&self, sql: &mut QueryBuilder<Postgres>) -> Result<(), Refusal> {
        let default = if self.ids.is_some() { "unsent" } else { "troubled" };
        let state = one_of("state", self.state.as_deref().unwrap_or(default), &STATES.map(|(name, ..)| name))?;
        let (_, condition, since) = STATES.into_iter().find(|(name, ..)| *name == state).unwrap_or(STATES[0]);
        sql.push(" where channel = any(").push_bind(channels(self.channel.as_deref())?).push(") and ").push(condition);
        if let Some(instant) = moment("as_of", &self.as_of, parse_moment)? {
            sql.push(format_args!(" and {since} <= ")).push_bind(instant);
        }
        if let Some(ids) = &self.ids {
            sql.push(" and id = any(").push_bind(ids).push(")");
        }
        Ok(())
    }

    fn for_the_log(&self) -> Value {
        let fields = [("channel", &self.channel), ("state", &self.state)];
        fields.into_iter().filter_map(|(name, value)| Some((name, value.clone()?))).collect()
    }
}

impl Admin {
    pub async fn discard_delivery(&self, id: Uuid, reason: &Reason) -> Result<AuditEntry, Failure> {
        self.require(Role::Operator)?;
        let delivery = self.delivery(id).await?;
        require(delivery.may_be_discarded(), || {
            conflict(general!("Only a pending or failed delivery can be discarded; this one is {}", delivery.state))
        })?;
        Ok(self.discard_deliveries(&DeliveryFilter { ids: Some(vec![id]), ..Default::default() }, reason).await?.1)
    }

    pub async fn count_delivery_discard(&self, filter: &DeliveryFilter) -> Result<usize, Failure> {
        self.require(Role::Operator)?;
        let mut sql = QueryBuilder::new("select count(*) from outbox");
        filter.push(&mut sql)?;
        Ok(sql.build_query_scalar::<i64>().persistent(false).fetch_one(self.db()).await? as usize)
    }

    /// An SMS is erased. Signed content stays with its job, which holds the only copy.
    pub async fn discard_deliveries(
        &self,
        filter: &DeliveryFilter,
        reason: &Reason,
    ) -> Result<(usize, AuditEntry), Failure> {
        self.require(Role::Operator)?;
        let mut sql = QueryBuilder::new(
            "update outbox set state = 'discarded', finished_at = now(), body = case when channel <> 'sms' then body end",
        );
        filter.push(&mut sql)?;
        sql.push(" returning job_id");
        self.transact(async |db| {
            let jobs: Vec<Option<Uuid>> = sql.build_query_scalar().persistent(false).fetch_all(&mut *db).await?;
            let count = jobs.len();
            let new_entry = NewAuditEntry {
                reason: Some(reason),
                jobs: &Vec::from_iter(jobs.into_iter().flatten()),
                details: json!({"count": count, "delivery_ids": filter.ids, "filter": filter.for_the_log()}),
                ..NewAuditEntry::new(
                    "delivery_discard",
                    format!("Discarded {}", counted(count, "delivery", "deliveries")),
                )
            };
            Ok((count, self.record(db, new_entry).await?))
        })
        .await
    }
}
