//! `medevents jobs`

use chrono::Utc;
use medevents_medical::base::refusal::{Failure, require};
use medevents_shared::{
    admin::{
        Admin, PageSize, Reason, unusable,
        wording::{between, counted, timestamp},
    },
    jobs::admin::{Discarded, Filter, JobDetail, JobSummary, Retried},
};
use serde_json::json;
use uuid::Uuid;

use super::{
    deliveries,
    output::{Format, Intent, confirm, confirm_discard, next_page, or_blank, table},
    print,
};

#[derive(clap::Subcommand)]
pub enum Command {
    /// List jobs, newest first
    List {
        #[command(flatten)]
        matching: Matching,
        /// Only jobs older than this one
        #[arg(long, value_name = "ID")]
        before: Option<Uuid>,
        /// The most jobs to show
        #[arg(long, default_value = "50")]
        limit: String,
        #[command(flatten)]
        format: Format,
    },
    /// Show a job with its attempts and deliveries
    Show {
        /// Whole, short, or as a link
        id: String,
        #[command(flatten)]
        format: Format,
    },
    /// Group faulted, retrying and refused jobs by cause
    Failures(Format),
    /// Print a job's patient and content as JSON. This is audited
    Reveal {
        id: String,
        /// For the audit log
        #[arg(long)]
        reason: String,
    },
    /// Retry the jobs named, or else every faulted job that matches
    Retry(Retry),
    /// Give up on the jobs named, or else on every faulted job that matches. Their MIS sees them as failed
    Discard(Batch),
}

#[derive(clap::Args)]
pub struct Matching {
    /// pending, retrying, running, processed, refused, faulted or discarded
    #[arg(long)]
    state: Option<String>,
    /// An operation, such as device_request.create
    #[arg(long)]
    kind: Option<String>,
    /// The legal entity that sent it
    #[arg(long, value_name = "ID")]
    legal_entity: Option<String>,
    /// Accepted at or after this day in Kyiv, or this time, which is UTC unless it has an offset
    #[arg(long, value_name = "TIME")]
    from: Option<String>,
    /// Accepted at or before this date or time
    #[arg(long, value_name = "TIME")]
    to: Option<String>,
    /// Any id of a job, its link, its idempotency key or a requisition; or else part of a cause or of a clinic's name
    #[arg(long, short = 'q', value_name = "TEXT")]
    search: Option<String>,
    /// The whole cause, as `jobs failures` shows it
    #[arg(long, value_name = "TEXT")]
    cause: Option<String>,
}

impl From<Matching> for Filter {
    fn from(Matching { state, kind, legal_entity, from, to, search, cause }: Matching) -> Self {
        Self { state, kind, legal_entity, from, to, q: search, cause, ..Self::default() }
    }
}

#[derive(clap::Args)]
pub struct Retry {
    #[command(flatten)]
    batch: Batch,
    /// Retry one job even though the MIS has probably sent it again
    #[arg(long, conflicts_with = "dry_run")]
    force: bool,
}

/// Which jobs to act on, and why.
#[derive(clap::Args)]
pub struct Batch {
    #[arg(value_name = "ID")]
    ids: Vec<String>,
    #[command(flatten)]
    matching: Matching,
    #[command(flatten)]
    intent: Intent,
}

pub async fn run(command: Command, admin: &Admin) -> Result<(), Failure> {
    match command {
        Command::List { matching, before, limit, format } => {
            let page = admin.jobs(&matching.into(), before, PageSize::parse(&limit)?).await?;
            format.show(&page, |page| listed(&page.data) + &next_page(page.next))?;
        }
        Command::Show { id, format } => format.show(&admin.job(admin.job_id(&id).await?).await?, described)?,
        Command::Failures(format) => {
            let all = admin.all_failures(&Filter::default()).await?;
            let states = [("faulted", &all.faulted), ("retrying", &all.retrying), ("refused", &all.refused)];
            let rows = states.into_iter().flat_map(|(state, groups)| {
                groups
                    .iter()
                    .map(move |it| [state.to_owned(), it.count.to_string(), it.kind.clone(), it.full_cause.clone()])
            });
            format.show(&all, |_| table(["STATE", "JOBS", "OPERATION", "CAUSE"], rows))?;
        }
        Command::Reveal { id, reason } => {
            let payload = admin.reveal(admin.job_id(&id).await?, &Reason::required(Some(&reason))?).await?;
            print(&format!("{:#}\n", json!(payload)))?;
        }
        Command::Retry(arguments) => retry(admin, arguments).await?,
        Command::Discard(batch) => discard(admin, batch).await?,
    }
    Ok(())
}

enum Target {
    One(Uuid),
    Many(Box<Filter>),
}

impl Target {
    /// A filter is limited to the jobs that match at this moment, however long the admin takes to confirm.
    async fn of(admin: &Admin, named: &[String], matching: Matching, dry_run: bool) -> Result<Self, Failure> {
        let (filter, mut ids) = (Filter::from(matching), Vec::new());
        for text in named {
            ids.push(admin.job_id(text).await?);
        }
        if let ([id], false, None) = (&ids[..], dry_run, filter.pairs().next()) {
            return Ok(Self::One(*id));
        }
        let (ids, ended_before) = (Some(ids).filter(|ids| !ids.is_empty()), Some(Utc::now().to_rfc3339()));
        Ok(Self::Many(Box::new(Filter { ids, ended_before, ..filter })))
    }
}

async fn retry(admin: &Admin, Retry { batch, force }: Retry) -> Result<(), Failure> {
    let Batch { ids, matching, intent: Intent { reason, dry_run, yes, format } } = batch;
    let filter = match Target::of(admin, &ids, matching, dry_run).await? {
        Target::One(id) => {
            let entry = admin.retry_job(id, &Reason::required(reason.as_deref())?, force).await?;
            return Ok(format.show(&admin.job(id).await?, |_| entry.summary)?);
        }
        Target::Many(filter) => filter,
    };
    require(!force, || unusable("--force takes exactly one job id, and no filter"))?;
    let mut retried = admin.count_retry(&filter).await?;
    if !dry_run {
        let reason = Reason::required(reason.as_deref())?;
        if !yes {
            confirm(&format!("{} Go on?", outcome(&retried)))?;
        }
        retried = admin.retry_jobs(&filter, &reason).await?.0;
    }
    Ok(format.show(&retried, |retried| {
        let rows = retried.left_out.iter().map(|job| [job.id.to_string(), job.superseded_by.to_string()]);
        let named = (retried.superseded > 0).then(|| format!("\n{}", table(["LEFT OUT", "SUPERSEDED BY"], rows)));
        outcome(retried) + &or_blank(named)
    })?)
}

fn outcome(retried: &Retried) -> String {
    let verb = if retried.dry_run { "Would retry" } else { "Retried" };
    let left_out =
        (retried.superseded > 0).then(|| format!("; {} left out as probably superseded", retried.superseded));
    format!("{verb} {}{}.", counted(retried.count, "job", "jobs"), or_blank(left_out))
}

async fn discard(
    admin: &Admin,
    Batch { ids, matching, intent: Intent { reason, dry_run, yes, format } }: Batch,
) -> Result<(), Failure> {
    let filter = match Target::of(admin, &ids, matching, dry_run).await? {
        Target::One(id) => {
            let entry = admin.discard_job(id, &Reason::required(reason.as_deref())?).await?;
            return Ok(format.show(&admin.job(id).await?, |_| entry.summary)?);
        }
        Target::Many(filter) => filter,
    };
    let outcome = |it: &Discarded| {
        format!("{} {}.", if it.dry_run { "Would discard" } else { "Discarded" }, counted(it.count, "job", "jobs"))
    };
    let mut discarded = admin.count_discard(&filter).await?;
    if !dry_run {
        require(ids.is_empty() || discarded.count > 0, || {
            unusable("None of the jobs named is pending or faulted and matches the filter")
        })?;
        let reason = Reason::required(reason.as_deref())?;
        if !yes {
            confirm_discard(&outcome(&discarded))?;
        }
        discarded = admin.discard_jobs(&filter, &reason).await?.0;
    }
    Ok(format.show(&discarded, outcome)?)
}

fn listed(jobs: &[JobSummary]) -> String {
    let rows = jobs.iter().map(|job| {
        let remark = [(job.superseded_by.is_some(), " (superseded)"), (job.retrying, " (retrying)")];
        let state = job.state.clone() + remark.iter().find(|(holds, _)| *holds).map_or("", |(_, remark)| remark);
        [job.id.to_string(), job.kind.clone(), state, timestamp(job.accepted_at), or_blank(job.full_cause.as_ref())]
    });
    table(["JOB", "OPERATION", "STATE", "ACCEPTED (UTC)", "CAUSE"], rows)
}

fn described(detail: &JobDetail) -> String {
    let job = &detail.summary;
    let facts = [
        ("Job", job.id.to_string()),
        ("Operation", job.kind.clone()),
        ("State", job.state.clone()),
        ("Status code", or_blank(job.status_code)),
        ("Cause", or_blank(job.full_cause.as_ref())),
        ("Probably superseded by", or_blank(job.superseded_by)),
        ("Legal entity", format!("{} {}", job.legal_entity_id, or_blank(job.legal_entity_name.as_ref()))),
        ("User", job.user_id.to_string()),
        ("Record", or_blank(job.record_id)),
        ("Request id", job.request_id.clone()),
        ("Accepted (UTC)", timestamp(job.accepted_at)),
        ("Ended (UTC)", or_blank(job.finished_at.map(timestamp))),
    ];
    let facts = facts.into_iter().filter(|(_, value)| !value.is_empty()).map(|(name, value)| [name.to_owned(), value]);
    let attempts = detail.attempts.iter().map(|attempt| {
        let took = or_blank(attempt.finished_at.map(|end| between(attempt.started_at, end)));
        [timestamp(attempt.started_at), took, attempt.outcome.clone(), or_blank(attempt.error.as_ref())]
    });
    let sections = [
        Some(table(["", ""], facts)),
        (!detail.attempts.is_empty()).then(|| table(["ATTEMPT (UTC)", "TOOK", "OUTCOME", "ERROR"], attempts)),
        (!detail.deliveries.is_empty()).then(|| deliveries::listed(&detail.deliveries)),
    ];
    sections.into_iter().flatten().collect::<Vec<_>>().join("\n")
}
