//! One job: what happened to it, and what an admin can do about it.

use chrono::Utc;
use maud::{Markup, html};
use medevents_medical::base::time::{self, Timestamp};
use medevents_shared::{
    admin::{
        Reason, Role,
        wording::{between, counted},
    },
    jobs::admin::{JobDetail, JobSummary},
};
use serde_json::Value;

use super::deliveries;
use crate::admin::{
    console::{
        layout::JOBS,
        visit::{Shown, Visit},
        widgets::{badge, card, heading, job_link, reason_field, when},
    },
    params::path_id,
};

pub async fn page(visit: Visit) -> Shown {
    let detail = visit.admin.job(path_id(&visit.call)?).await?;
    let job = &detail.summary;
    let content = html! {
        div.stack #outcome data-live {
            div.heading { div { h1 { (job.kind) " " (badge(&job.state)) @if job.retrying { (badge("retrying")) } } p.hint.mono { (job.id) } } }
            (outcome(&visit, job))
        }
        div.split {
            div.stack.filling #course data-live {
                (card("Timeline", html! {}, timeline(&detail)))
            }
            div.stack {
                div #facts data-live { (card("Details", html! {}, facts(&detail))) }
                (card("Patient, payload and result", html! {}, hidden_payload(&visit, &detail)))
                div.part #giving-up data-live {
                    @if job.may_be_discarded() && visit.admin.may(Role::Operator) { (card("Give up", html! {}, giving_up(&visit, job))) }
                }
            }
        }
        div #deliveries data-live {
            (card("Deliveries", html! {}, deliveries::listed(&visit, &detail.deliveries, "This job has posted no SMS, event or signed content.")))
        }
    };
    visit.show(JOBS, &job.kind, content).await
}

/// The answer to a POST, so that no link or prefetch can reveal anything.
pub async fn reveal(visit: Visit) -> Shown {
    visit.admin.require(Role::Operator)?;
    let id = path_id(&visit.call)?;
    let payload = visit.admin.reveal(id, &Reason::required(visit.params.text("reason"))?).await?;
    let title = if payload.signed_data.is_some() { "Signed content" } else { "Request" };
    let content = html! {
        (heading("Payload", &format!("Of job {id}"), html! { a.button href={"/admin/jobs/" (id)} { "Back to the job" } }))
        p.notice.warn { "This is patient data. The audit log now shows that you have seen it." }
        (card("Patient", html! {}, html! { p.body.mono { (payload.patient_id) } }))
        (card(title, html! {}, match (&payload.content, &payload.signed_data) {
            (Value::Null, Some(_)) => html! { p.empty { "What was sent cannot be read as a signed file." } },
            (Value::Null, None) => html! { p.empty { "This operation takes no body." } },
            (content, _) => pretty(content),
        }))
        @if let Some(unsigned) = &payload.unsigned { (card("Sent beside it, unsigned", html! {}, pretty(unsigned))) }
        @if let Some(result) = &payload.result { (card("What the MIS was told", html! {}, pretty(result))) }
    };
    visit.show(JOBS, "Payload", content).await
}

fn pretty(value: &Value) -> Markup {
    html! { pre { (format!("{value:#}")) } }
}

fn outcome(visit: &Visit, job: &JobSummary) -> Markup {
    let (tone, title, advice) = match job.state.as_str() {
        "faulted" => ("bad", "Faulted", "Nothing was changed. Mend the cause, then retry: every rule runs again."),
        "refused" => (
            "warn",
            "Refused",
            "This is the answer to the request. A retry helps only if the data behind the rule has changed.",
        ),
        "discarded" => ("plain", "Discarded", "An admin gave up on it. It changed nothing, and will not run again."),
        _ if job.paused => {
            return html! { p.notice.warn { "This operation is " a href="/admin/workers" { "paused" } ", so the job is held." } };
        }
        _ if job.retrying => ("warn", "Retrying", "Its last attempt failed. Mend the cause, and it goes on by itself."),
        _ => return html! {},
    };
    let fields = html! {
        (reason_field(true))
        @if job.superseded_by.is_some() { label.check { input type="checkbox" name="force" required; "Retry anyway" } }
        button.primary #retry { "Retry" }
    };
    html! {
        section class={"card body outcome " (tone)} {
            h2 { (title) @if let Some(code) = job.status_code { " with " (code) } }
            @if let Some(cause) = &job.full_cause { p.mono.text #cause { (cause) } }
            p.hint { (advice) }
            @if let Some(later) = job.superseded_by {
                p.notice.warn {
                    "Probably superseded: the clinic also sent " (job_link(later)) " for this patient. A retry may double or undo care."
                }
            }
            @if job.has_failed() && visit.admin.may(Role::Retrier) { (visit.form(&format!("/admin/jobs/{}/retry", job.id), fields)) }
        }
    }
}

fn giving_up(visit: &Visit, job: &JobSummary) -> Markup {
    let fields = html! { (reason_field(true)) button.danger #discard { "Discard" } };
    html! {
        div.body {
            p.hint { "The job ends as failed for its MIS, having changed nothing. This cannot be undone." }
            (visit.form(&format!("/admin/jobs/{}/discard", job.id), fields))
        }
    }
}

fn timeline(JobDetail { summary: job, attempts, audit, .. }: &JobDetail) -> Markup {
    let mut steps: Vec<(Timestamp, Markup)> = vec![(job.accepted_at, html! { strong { "Accepted" } })];
    for (number, attempt) in (1..).zip(attempts) {
        let step = html! {
            strong { "Attempt " (number) } " " (badge(&attempt.outcome))
            span.hint {
                " " (between(attempt.started_at, attempt.finished_at.unwrap_or_else(Utc::now)))
                @if let Some(worker) = &attempt.worker_name { " on " (worker) }
            }
            @if let Some(error) = &attempt.error { p.mono.text.quoted { (error) } }
        };
        steps.push((attempt.started_at, step));
    }
    for entry in audit {
        let step = html! {
            strong { (entry.summary) } span.hint { " by " (entry.actor) }
            @if let Some(reason) = &entry.reason { p.text.quoted { (reason) } }
        };
        steps.push((entry.at, step));
    }
    if let Some(due) = job.due_at.filter(|due| *due > Utc::now()) {
        steps.push((due, html! { strong { "Next attempt" } span.hint { " in " (between(Utc::now(), due)) } }));
    }
    steps.sort_by_key(|(at, _)| *at);
    html! {
        ol.timeline {
            @for (at, step) in steps {
                li { time.hint datetime=(time::render(at)) { (at.format("%b %-d, %H:%M:%S%.3f")) } (step) }
            }
        }
    }
}

fn facts(JobDetail { summary: job, facts, .. }: &JobDetail) -> Markup {
    html! {
        dl.body {
            dt { "Legal entity" }
            dd {
                @if let Some(name) = &job.legal_entity_name { div { (name) } }
                a.mono href={"/admin/jobs?legal_entity=" (job.legal_entity_id)} { (job.legal_entity_id) }
            }
            dt { "User" } dd.mono { (job.user_id) }
            @if let Some(record) = job.record_id { dt { "Record" } dd { a.mono href={"/admin/jobs?q=" (record)} { (record) } } }
            dt { "Request id" } dd.mono { (job.request_id) }
            @if let Some(trace) = &facts.trace_id { dt { "Trace id" } dd.mono { (trace) } }
            dt { "Accepted" } dd { (when(job.accepted_at)) }
            @if let Some(end) = job.finished_at { dt { "Ended" } dd { (when(end)) span.hint { " after " (between(job.accepted_at, end)) } } }
        }
    }
}

fn hidden_payload(visit: &Visit, detail: &JobDetail) -> Markup {
    let size = counted(detail.facts.payload_bytes as usize, "byte", "bytes");
    let fields = html! { (reason_field(true)) button #reveal { "Reveal" } };
    html! {
        div.body {
            p.hint { "Hidden (" (size) "). An operator can reveal them, and that is audited." }
            @if visit.admin.may(Role::Operator) { (visit.form(&format!("/admin/jobs/{}/reveal", detail.summary.id), fields)) }
        }
    }
}
