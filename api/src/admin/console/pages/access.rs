//! Who has read a patient's records.

use maud::{Markup, html};
use medevents_shared::admin::{AccessTrail, Reason, Role, TrailEntry};

use crate::admin::console::{
    layout::ACCESS,
    visit::{Shown, Visit},
    widgets::{card, heading, job_link, reason_field, table, when},
};

const ABOUT: &str = "Who has read a patient’s records, or was refused. Each look at a trail goes in the audit log.";

pub async fn page(visit: Visit) -> Shown {
    visit.admin.require(Role::Operator)?;
    let fields = html! {
        input #patient type="text" name="patient_id" aria-label="Patient’s id" placeholder="Patient’s id" required autocomplete="off";
        (reason_field(true))
        button.primary #look { "Show" }
    };
    let content = html! {
        (heading(ACCESS.name, ABOUT, html! {}))
        (card("Patient", html! {}, html! { div.body { (visit.form("/admin/access", fields)) } }))
    };
    visit.show(ACCESS, ACCESS.name, content).await
}

/// The answer to a POST, so that the patient's id is in no URL, and no link or prefetch can look.
pub async fn trail(visit: Visit) -> Shown {
    visit.admin.require(Role::Operator)?;
    let params = &visit.params;
    let (patient, reason) = (params.text("patient_id").unwrap_or_default(), params.text("reason"));
    let (before, size) = (params.parsed("before", "a whole number")?, params.page_size()?);
    let AccessTrail { page, .. } =
        visit.admin.access_trail(patient, &Reason::required(reason)?, before, Some(size)).await?;
    let content = html! {
        (heading(ACCESS.name, &format!("Of patient {patient}"), html! { a.button href="/admin/access" { "Another patient" } }))
        p.notice.warn { "This is patient data. The audit log now shows that you have seen it." }
        section.card #trail {
            (table(&["When", "Who", "What", "Answer", "Ground"], page.data.iter().map(row), "Nobody has read this patient’s records."))
            @if let Some(next) = page.next {
                footer.buttons {
                    (visit.form("/admin/access", html! {
                        input type="hidden" name="patient_id" value=(patient);
                        input type="hidden" name="reason" value=[reason];
                        input type="hidden" name="before" value=(next);
                        button.small { "Older" }
                    }))
                }
            }
        }
    };
    visit.show(ACCESS, ACCESS.name, content).await
}

fn row(entry: &TrailEntry) -> Markup {
    let access = &entry.access;
    html! {
        td { (when(entry.at)) }
        td.text {
            @if let Some(admin) = &access.admin { "Admin " (admin) }
            @for (id, name) in [(access.user_id, &entry.user_name), (access.legal_entity_id, &entry.legal_entity_name)] {
                @if let Some(name) = name { div { (name) } }
                @if let Some(id) = id { div.hint.mono { (id) } }
            }
        }
        td.text {
            (entry.what())
            @match access.record_id {
                Some(job) if access.admin.is_some() => div { (job_link(job)) },
                Some(record) => div.hint.mono { (record) },
                None => {},
            }
        }
        td.nowrap { span.badge.good[access.status == 200].warn[access.status != 200] { (entry.outcome()) } }
        td.text { (entry.grounds()) }
    }
}
