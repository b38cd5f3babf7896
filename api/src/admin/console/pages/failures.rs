//! Jobs by the cause of their failure: faults, those that still retry, and refusals.

use maud::{Markup, html};
use medevents_shared::{
    admin::{Role, wording::grouped},
    jobs::admin::{FAILURES_GROUPED, FailureGroup},
};

use crate::admin::console::{
    layout::FAILURES,
    visit::{Shown, Visit},
    widgets::{card, heading, number_cell, table, time_cell},
};

pub async fn page(visit: Visit) -> Shown {
    let all = visit.admin.all_failures(&visit.params.filter()?).await?;
    let subtitle =
        format!("Grouped by cause, path and reason, over the newest {} jobs of each list.", grouped(FAILURES_GROUPED));
    let content = html! {
        (heading(FAILURES.name, &subtitle, html! {}))
        div.stack #failures data-live {
            (card("Faults", html! { span.hint { "Trouble on our side. Mend the cause, then retry." } }, groups(&visit, "faulted", &all.faulted)))
            (card("Retrying", html! { span.hint { "An attempt has failed, and more will follow by themselves." } }, groups(&visit, "retrying", &all.retrying)))
            (card("Refusals", html! { span.hint { "A rule said no, and the MIS has that answer." } }, groups(&visit, "refused", &all.refused)))
        }
    };
    visit.show(FAILURES, FAILURES.name, content).await
}

fn groups(visit: &Visit, state: &str, groups: &[FailureGroup]) -> Markup {
    let rows = groups.iter().map(|group| {
        let link = |path| visit.params.link(path, &[("state", state), ("kind", &group.kind), ("cause", &group.full_cause)]);
        html! {
            td.grow {
                a.text href=(link("/admin/jobs")) { (group.full_cause) }
                div.hint { @if state != "retrying" { (group.status_code) " · " } (group.kind) }
            }
            (number_cell("Jobs", group.count))
            (time_cell("First", group.first_at))
            (time_cell("Last", group.last_at))
            td.controls {
                @if state != "retrying" && visit.admin.may(Role::Retrier) { a.button.small href=(link("/admin/retry")) { "Retry…" } }
                @if state != "refused" && visit.admin.may(Role::Operator) { a.button.small href=(link("/admin/discard")) { "Discard…" } }
            }
        }
    });
    table(&["Cause", "#Jobs", "First", "Last", "~Actions"], rows, &format!("No job is {state}."))
}
