//! Lists and retries outgoing SMS, events and signed content. Their bodies are never read, except in the sandbox's
//! inbox.

use anyhow::Result;
use medevents_medical::base::{
    outbox::Channel,
    refusal::{Failure, Refusal, conflict, general, not_found, require},
    time::Timestamp,
};
use serde::Serialize;
use serde_json::json;
use sqlx::{AssertSqlSafe, FromRow};
use uuid::Uuid;

use crate::{
    admin::{Admin, AuditEntry, Page, PageSize, Reason, Role, audit::NewAuditEntry, one_of, wording::counted},
    jobs::outbox::inbox::{self, InboxMessage},
    settings::SmsGateway,
};

#[derive(FromRow, Serialize)]
pub struct Delivery {
    pub id: Uuid,
    pub channel: String,
    /// `pending`, `delivered`, `failed`, `expired` or `discarded`.
    pub state: String,
    pub job_id: Option<Uuid>,
    pub entity_id: Uuid,
    pub attempts: i32,
    pub created_at: Timestamp,
    pub due_at: Option<Timestamp>,
    pub finished_at: Option<Timestamp>,
    pub error: Option<String>,
    pub retryable: bool,
}

impl Delivery {
    pub fn may_be_discarded(&self) -> bool {
        matches!(self.state.as_str(), "pending" | "failed")
    }
}

impl Delivery {
    /// Whether it waits for another attempt after one that failed.
    pub fn is_postponed(&self) -> bool {
        self.state == "pending" && self.error.is_some()
    }
}

/// SQL for a message that has failed, or is postponed for longer than a sender's lease, so that nobody is sending it
/// now.
const RETRYABLE: &str = "(state = 'failed' or (state = 'pending' and due_at > now() + interval '15 seconds'))";
/// SQL for discarded signed content, which its job still holds. It is sent again only when asked for by its id.
const IS_KEPT: &str = "(state = 'discarded' and channel = 'media')";

fn select_where(rest: &str) -> AssertSqlSafe<String> {
    AssertSqlSafe(format!(
        "select id, channel, state, job_id, entity_id, attempts, created_at, finished_at, error, {RETRYABLE} or {IS_KEPT} as retryable,
             case when state = 'pending' then due_at end as due_at
         from outbox where {rest}"
    ))
}

fn channel_named(name: &str) -> Result<&'static str, Refusal> {
    one_of("channel", name, &Channel::ALL.map(Channel::name))
}

pub(super) fn channels(wanted: Option<&str>) -> Result<Vec<&'static str>, Refusal> {
    Ok(match wanted {
        Some(name) => vec![channel_named(name)?],
        None => Channel::ALL.map(Channel::name).into(),
    })
}

impl Admin {
    pub(super) async fn deliveries_of_job(&self, job: Uuid) -> Result<Vec<Delivery>> {
        Ok(sqlx::query_as(select_where("job_id = $1 order by position")).bind(job).fetch_all(self.db()).await?)
    }

    pub async fn delivery(&self, id: Uuid) -> Result<Delivery, Failure> {
        let found = sqlx::query_as(select_where("id = $1")).bind(id).fetch_optional(self.db()).await?;
        Ok(found.ok_or_else(|| not_found("There is no such delivery"))?)
    }

    /// The deliveries that have failed, and those that wait for another attempt.
    pub async fn troubled_deliveries(
        &self,
        channel: Option<&str>,
        before: Option<Uuid>,
        size: PageSize,
    ) -> Result<Page<Delivery, Uuid>, Failure> {
        // `offset 0` keeps the planner from walking the primary key past every delivered message.
        let query = select_where(
            "id = any(array(select id from (
                 select id from outbox where state = 'failed' and channel = any($1) union all
                 select id from outbox where state = 'pending' and channel = any($1) and error is not null offset 0
             ) troubled where id < $2 order by id desc limit $3)) order by id desc",
        );
        let query = sqlx::query_as(query).bind(channels(channel)?).bind(before.unwrap_or(Uuid::max()));
        let found = query.bind(size.rows_to_fetch()).persistent(false).fetch_all(self.db()).await?;
        Ok(size.page(found, |delivery: &Delivery| delivery.id))
    }

    pub async fn retry_delivery(&self, id: Uuid, reason: &Reason) -> Result<AuditEntry, Failure> {
        self.require(Role::Retrier)?;
        let delivery = self.delivery(id).await?;
        require(delivery.retryable, || {
            conflict(general!("Only a failed or postponed delivery can be retried; this one is {}", delivery.state))
        })?;
        Ok(self.send_again(Some(id), None, reason).await?.1)
    }

    pub async fn count_delivery_retry(&self, channel: Option<&str>) -> Result<usize, Failure> {
        self.require(Role::Retrier)?;
        let query = AssertSqlSafe(format!("select count(*) from outbox where channel = any($1) and {RETRYABLE}"));
        let query = sqlx::query_scalar::<_, i64>(query).bind(channels(channel)?).persistent(false);
        Ok(query.fetch_one(self.db()).await? as usize)
    }

    pub async fn retry_deliveries(
        &self,
        channel: Option<&str>,
        reason: &Reason,
    ) -> Result<(usize, AuditEntry), Failure> {
        self.require(Role::Retrier)?;
        self.send_again(None, channel, reason).await
    }

    /// Queues messages again, and ends any pause of their channels. Each keeps its id, so a receiver can drop a
    /// duplicate.
    async fn send_again(
        &self,
        id: Option<Uuid>,
        channel: Option<&str>,
        reason: &Reason,
    ) -> Result<(usize, AuditEntry), Failure> {
        let query = AssertSqlSafe(format!(
            "with retried as (
                 update outbox set state = 'pending', attempts = 0, due_at = now(), finished_at = null, is_retried = true
                 where ($1::uuid is null or id = $1) and channel = any($2) and ({RETRYABLE} or id = $1 and {IS_KEPT})
                 returning job_id, channel
             ), resumed as (delete from channel_pauses where channel in (select channel from retried))
             select job_id from retried"
        ));
        let query = sqlx::query_scalar(query).bind(id).bind(channels(channel)?).persistent(false);
        self.transact(async |db| {
            let jobs: Vec<Option<Uuid>> = query.fetch_all(&mut *db).await?;
            let count = jobs.len();
            let new_entry = NewAuditEntry {
                reason: Some(reason),
                jobs: &jobs.into_iter().flatten().collect::<Vec<_>>(),
                details: json!({"count": count, "delivery_id": id, "channel": channel}),
                ..NewAuditEntry::new("delivery_retry", format!("Retried {}", counted(count, "delivery", "deliveries")))
            };
            Ok((count, self.record(db, new_entry).await?))
        })
        .await
    }

    pub fn has_inbox(&self) -> bool {
        self.services.settings.delivery.sms_gateway == SmsGateway::Inbox
    }

    /// Newest first.
    pub async fn inbox(
        &self,
        channel: Option<&str>,
        job: Option<Uuid>,
        size: PageSize,
    ) -> Result<Vec<InboxMessage>, Failure> {
        require(self.has_inbox(), || not_found("The inbox exists only with SMS_GATEWAY=inbox"))?;
        let channel = channel.map(channel_named).transpose()?;
        let wanted = inbox::Wanted { legal_entity: None, job, channel, most: size.0 };
        Ok(inbox::newest(self.db(), &self.services.keys, wanted).await?)
    }
}
