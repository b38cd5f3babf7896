//! `medevents admin`

use medevents_medical::base::refusal::Failure;
use medevents_shared::admin::{Admin, PageSize, Role, wording::timestamp};
use serde_json::json;

use super::{
    output::{Format, next_page, or_blank, table},
    print,
};

#[derive(clap::Subcommand)]
pub enum Command {
    /// Add an admin and print their token, which cannot be shown again
    Add {
        name: String,
        /// A viewer reads; a retrier also retries; an operator also reveals payloads, pauses, scales and imports
        #[arg(long, value_parser = ["viewer", "retrier", "operator"])]
        role: String,
    },
    /// List the admins
    List(Format),
    /// Remove an admin; their token and sessions stop working at once
    Remove { name: String },
    /// Show who did what, when and why, newest first
    Audit {
        /// Only entries older than this one
        #[arg(long, value_name = "ID")]
        before: Option<i64>,
        /// The most entries to show
        #[arg(long, default_value = "50")]
        limit: String,
        #[command(flatten)]
        format: Format,
    },
}

pub async fn run(command: Command, admin: &Admin) -> Result<(), Failure> {
    match command {
        Command::Add { name, role } => {
            let token = Admin::new_token();
            admin.add_account(&name, Role::parse(&role)?, &token).await?;
            print(&format!("{token}\n"))?;
        }
        Command::List(format) => {
            let accounts = admin.accounts().await?;
            let rows = accounts.iter().map(|it| [it.name.clone(), it.role.name().to_owned(), timestamp(it.created_at)]);
            format.show(&json!({"data": accounts}), |_| table(["NAME", "ROLE", "ADDED (UTC)"], rows))?;
        }
        Command::Remove { name } => {
            admin.remove_account(&name).await?;
            eprintln!("Removed {name}.");
        }
        Command::Audit { before, limit, format } => {
            format.show(&admin.audit_log(before, PageSize::parse(&limit)?).await?, |page| {
                let rows = page.data.iter().map(|entry| {
                    let (job, reason) = (or_blank(entry.job_id), or_blank(entry.reason.as_ref()));
                    [timestamp(entry.at), entry.actor.clone(), entry.summary.clone(), job, reason]
                });
                table(["WHEN (UTC)", "WHO", "WHAT", "JOB", "WHY"], rows) + &next_page(page.next)
            })?;
        }
    }
    Ok(())
}
