//! `medevents deliveries`

use chrono::Utc;
use medevents_medical::base::refusal::{Failure, require};
use medevents_shared::{
    admin::{
        Admin, PageSize, Reason, unusable,
        wording::{counted, timestamp},
    },
    jobs::admin::{Delivery, DeliveryFilter},
};
use serde_json::json;
use uuid::Uuid;

use super::output::{Format, Intent, confirm, confirm_discard, next_page, or_blank, table};

#[derive(clap::Subcommand)]
pub enum Command {
    /// List deliveries that have failed or wait for another attempt, newest first
    List {
        /// sms, event or media
        #[arg(long)]
        channel: Option<String>,
        /// Only deliveries older than this one
        #[arg(long, value_name = "ID")]
        before: Option<Uuid>,
        #[command(flatten)]
        format: Format,
    },
    /// Send one failed or postponed delivery again, or all of them
    Retry {
        id: Option<Uuid>,
        /// sms, event or media
        #[arg(long, conflicts_with = "id")]
        channel: Option<String>,
        /// For the audit log
        #[arg(long)]
        reason: String,
        /// Do not ask first
        #[arg(long)]
        yes: bool,
        #[command(flatten)]
        format: Format,
    },
    /// Give up on the deliveries named, or else on all that have failed or are postponed
    Discard(Discard),
}

#[derive(clap::Args)]
pub struct Discard {
    #[arg(value_name = "ID")]
    ids: Vec<Uuid>,
    /// sms, event or media
    #[arg(long)]
    channel: Option<String>,
    /// failed; postponed; troubled, which is both; or unsent, which also takes those that were never tried
    #[arg(long)]
    state: Option<String>,
    #[command(flatten)]
    intent: Intent,
}

pub async fn run(command: Command, admin: &Admin) -> Result<(), Failure> {
    match command {
        Command::List { channel, before, format } => {
            let page = admin.troubled_deliveries(channel.as_deref(), before, PageSize::USUAL).await?;
            Ok(format.show(&page, |page| listed(&page.data) + &next_page(page.next))?)
        }
        Command::Retry { id, channel, reason, yes, format } => {
            let (reason, channel) = (Reason::required(Some(&reason))?, channel.as_deref());
            let (count, entry) = match id {
                Some(id) => (1, admin.retry_delivery(id, &reason).await?),
                None => {
                    if !yes {
                        let count = admin.count_delivery_retry(channel).await?;
                        confirm(&format!("Retry {}?", counted(count, "delivery", "deliveries")))?;
                    }
                    admin.retry_deliveries(channel, &reason).await?
                }
            };
            Ok(format.show(&json!({"count": count}), |_| entry.summary)?)
        }
        Command::Discard(arguments) => discard(admin, arguments).await,
    }
}

async fn discard(admin: &Admin, arguments: Discard) -> Result<(), Failure> {
    let Discard { ids, channel, state, intent: Intent { reason, dry_run, yes, format } } = arguments;
    if let ([id], None, None, false) = (&ids[..], &channel, &state, dry_run) {
        let entry = admin.discard_delivery(*id, &Reason::required(reason.as_deref())?).await?;
        return Ok(format.show(&json!({"count": 1}), |_| entry.summary)?);
    }
    let (ids, as_of) = (Some(ids).filter(|ids| !ids.is_empty()), Some(Utc::now().to_rfc3339()));
    let filter = DeliveryFilter { channel, state, as_of, ids };
    let mut count = admin.count_delivery_discard(&filter).await?;
    let mut summary = format!("Would discard {}", counted(count, "delivery", "deliveries"));
    if !dry_run {
        require(filter.ids.is_none() || count > 0, || {
            unusable("None of the deliveries named is pending or failed and matches the filter")
        })?;
        let reason = Reason::required(reason.as_deref())?;
        if !yes {
            confirm_discard(&format!("{summary}."))?;
        }
        (count, summary) =
            admin.discard_deliveries(&filter, &reason).await.map(|(count, entry)| (count, entry.summary))?;
    }
    Ok(format.show(&json!({"count": count, "dry_run": dry_run}), |_| summary)?)
}

pub fn listed(deliveries: &[Delivery]) -> String {
    let rows = deliveries.iter().map(|it| {
        let (attempts, error) = (it.attempts.to_string(), or_blank(it.error.as_ref()));
        let state = it.state.clone() + if it.is_postponed() { " (postponed)" } else { "" };
        [it.id.to_string(), it.channel.clone(), state, timestamp(it.created_at), attempts, error]
    });
    table(["DELIVERY", "CHANNEL", "STATE", "POSTED (UTC)", "ATTEMPTS", "ERROR"], rows)
}
