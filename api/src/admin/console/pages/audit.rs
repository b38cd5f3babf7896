//! Who did what, when and why.

use maud::html;

use crate::admin::console::{
    layout::AUDIT,
    visit::{Shown, Visit},
    widgets::{heading, job_link, pager, table, when},
};

pub async fn page(visit: Visit) -> Shown {
    let params = &visit.params;
    let page = visit.admin.audit_log(params.parsed("before", "a whole number")?, params.page_size()?).await?;
    let rows = page.data.iter().map(|entry| {
        html! {
            td { (when(entry.at)) }
            td.nowrap { (entry.actor) }
            td.half {
                (entry.summary)
                @if let Some(job) = entry.job_id { " " (job_link(job)) }
                @for (name, value) in entry.details["filter"].as_object().into_iter().flatten().filter(|(name, _)| *name != "ended_before") {
                    div.hint.text { (name) ": " (value.as_str().unwrap_or_default()) }
                }
            }
            td.half.text { (entry.reason.as_deref().unwrap_or_default()) }
        }
    });
    let content = html! {
        (heading(AUDIT.name, "Every change and every look at patient data, from the console, the API or a shell. Entries are never removed.", html! {}))
        section.card #audit data-live {
            (table(&["When", "Who", "What", "Why"], rows, "Nothing has been done yet."))
            (pager(params, "/admin/audit", page.next))
        }
    };
    visit.show(AUDIT, AUDIT.name, content).await
}
