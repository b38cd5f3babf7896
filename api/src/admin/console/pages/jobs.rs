//! The list of jobs, with its filters.

use maud::{Markup, html};
use medevents_medical::base::refusal::Failure;
use medevents_shared::{
    admin::{Page, Role, wording::between},
    jobs::admin::{FILTER_STATES, JobSummary},
};
use uuid::Uuid;

use crate::admin::console::{
    layout::JOBS,
    visit::{Shown, Visit},
    widgets::{badge, heading, job_link, pager, table, tabs, when},
};

const PATH: &str = "/admin/jobs";

pub async fn page(visit: Visit) -> Shown {
    let params = &visit.params;
    let found = async { visit.admin.jobs(&params.filter()?, params.uuid("before")?, params.page_size()?).await };
    // A mistyped filter stays on the page, to be corrected.
    let (status, results) = match found.await {
        Ok(page) => (None, html! { div #jobs data-live { (results(&visit, &page)) } }),
        Err(Failure::Refused(refusal)) => {
            (refusal.status().try_into().ok(), html! { p.notice.bad role="alert" { (refusal.summary()) } })
        }
        Err(fault) => return Err(fault.into()),
    };
    let states = [("", "all")].into_iter().chain(FILTER_STATES.map(|state| (state, state)));
    let content = html! {
        (heading(JOBS.name, "Newest first.", html! { div.capitalised { (tabs(params, PATH, "state", states)) } }))
        (filters(&visit))
        (results)
    };
    let mut response = visit.show(JOBS, JOBS.name, content).await?;
    *response.status_mut() = status.unwrap_or_default();
    Ok(response)
}

fn filters(Visit { admin, params, .. }: &Visit) -> Markup {
    html! {
        form.filters action=(PATH) {
            @for name in ["state", "q", "cause"] {
                @if let Some(value) = params.text(name) { input type="hidden" name=(name) value=(value); }
            }
            label {
                "Operation"
                select name="kind" {
                    option value="" { "Any" }
                    @for kind in &admin.kinds { option selected[params.text("kind") == Some(kind)] { (kind) } }
                }
            }
            label.wide { "Legal entity" input type="text" name="legal_entity" value=[params.text("legal_entity")] placeholder="Its id, or click a name below"; }
            label { "Accepted from" input type="datetime-local" name="from" value=[params.text("from")]; }
            label { "Accepted to" input type="datetime-local" name="to" value=[params.text("to")]; }
            button { "Filter" }
            a.button.quiet href=(PATH) { "Clear" }
        }
        @for (name, label) in [("q", "Search"), ("cause", "Cause")] {
            @if let Some(value) = params.text(name) {
                p.chip { span.hint { (label) } span.text { (value) } a href=(params.link(PATH, &[(name, ""), ("before", "")])) aria-label={"Remove: " (label)} { "×" } }
            }
        }
    }
}

fn results(visit: &Visit, page: &Page<JobSummary, Uuid>) -> Markup {
    let params = &visit.params;
    let can_retry = visit.admin.may(Role::Retrier) && page.data.iter().any(JobSummary::has_failed);
    let can_discard = visit.admin.may(Role::Operator) && page.data.iter().any(JobSummary::may_be_discarded);
    let (can_select, all_matching) = (can_retry || can_discard, |path| params.link(path, &[("before", "")]));
    let matching = match params.text("state") {
        Some("refused") => "refusals",
        Some("pending" | "retrying") => "jobs",
        _ => "faults",
    };
    // With no state chosen, "all matching" means faults, and there may be none.
    let offers_all = params.text("state").is_some() || page.data.iter().any(|job| job.state == "faulted");
    let columns = ["~Select", "Job", "State", "Operation", "Legal entity", "Accepted", "#Took"];
    let rows = page.data.iter().map(|job| {
        let is_selectable = (can_retry && job.has_failed()) || (can_discard && job.may_be_discarded());
        row(visit, job, can_select.then_some(is_selectable))
    });
    html! {
        form.card action="/admin/retry" {
            input type="hidden" name="selection" value="true";
            @if can_select {
                header {
                    label.check { input type="checkbox" data-select-all; "Select all on this page" }
                    div.buttons {
                        @if can_retry {
                            button.small #retry-selected { "Retry selected…" }
                            @if offers_all { a.button.small #retry-matching href=(all_matching("/admin/retry")) { "Retry all matching " (matching) "…" } }
                        }
                        @if can_discard {
                            button.small #discard-selected formaction="/admin/discard" { "Discard selected…" }
                            @if offers_all { a.button.small #discard-matching href=(all_matching("/admin/discard")) { "Discard all matching " (matching) "…" } }
                        }
                    }
                }
            }
            (table(&columns[usize::from(!can_select)..], rows, "No job matches."))
            (pager(params, PATH, page.next))
        }
    }
}

/// `is_selectable` is `None` on a page that has no column of checkboxes.
fn row(visit: &Visit, job: &JobSummary, is_selectable: Option<bool>) -> Markup {
    let legal_entity = job.legal_entity_id.to_string();
    html! {
        @if let Some(is_selectable) = is_selectable {
            td.tick { @if is_selectable { input type="checkbox" name="id" value=(job.id) aria-label={"Select " (job.id)}; } }
        }
        td { (job_link(job.id)) }
        td.nowrap { (badge(&job.state)) }
        td.grow {
            (job.kind)
            @if job.paused { " " (badge("paused")) }
            @if job.retrying { " " (badge("retrying")) }
            @if job.superseded_by.is_some() { " " (badge("probably superseded")) }
            @if let Some(cause) = &job.full_cause { div.hint.clipped title=(cause) { (cause) } }
        }
        td {
            a.plain.clipped.name href=(visit.params.link(PATH, &[("legal_entity", &legal_entity), ("before", "")])) title=(legal_entity) {
                (job.legal_entity_name.as_ref().unwrap_or(&legal_entity))
            }
        }
        td { (when(job.accepted_at)) }
        td.number data-label="Took" { @if let Some(end) = job.finished_at { (between(job.accepted_at, end)) } }
    }
}
