//! `medevents access`

use medevents_medical::base::refusal::Failure;
use medevents_shared::admin::{Admin, Reason, TrailEntry, wording::timestamp};
use uuid::Uuid;

use super::output::{Format, or_blank, table};

#[derive(clap::Args)]
pub struct Arguments {
    patient_id: String,
    /// For the audit log
    #[arg(long)]
    reason: String,
    #[command(flatten)]
    format: Format,
}

pub async fn run(Arguments { patient_id, reason, format }: Arguments, admin: &Admin) -> Result<(), Failure> {
    let trail = admin.access_trail(&patient_id, &Reason::required(Some(&reason))?, None, None).await?;
    let header = ["WHEN (UTC)", "WHO", "LEGAL ENTITY", "WHAT", "RECORD", "ANSWER", "GROUND"];
    Ok(format.show(&trail, |trail| table(header, trail.page.data.iter().map(row)))?)
}

fn row(entry: &TrailEntry) -> [String; 7] {
    let access = &entry.access;
    let named = |name: &Option<String>, id: Option<Uuid>| name.clone().unwrap_or_else(|| or_blank(id));
    [
        timestamp(entry.at),
        access.admin.as_ref().map_or_else(|| named(&entry.user_name, access.user_id), |name| format!("admin {name}")),
        named(&entry.legal_entity_name, access.legal_entity_id),
        entry.what(),
        or_blank(access.record_id),
        entry.outcome(),
        entry.grounds(),
    ]
}
