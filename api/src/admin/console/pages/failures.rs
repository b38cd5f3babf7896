//! Failed jobs by cause, with faults apart from refusals.

use maud::{Markup, html};
use medevents_shared::admin::{FAILURES_GROUPED, FailureGroup, Role, wording::grouped};

use crate::admin::console::{
    layout::FAILURES,
    visit::{Shown, Visit},
    widgets::{card, heading, number_cell, table, when},
};

pub async fn page(visit: Visit) -> Shown {
    let filter = visit.params.filter()?;
    let (faults, refusals) =
        tokio::try_join!(visit.admin.failures("faulted", &filter), visit.admin.failures("refused", &filter))?;
    let subtitle =
        format!("Grouped by cause, over the newest {} faults and as many refusals.", grouped(FAILURES_GROUPED));
    let content = html! {
        (heading(FAILURES.name, &subtitle, html! {}))
        div.stack #failures data-live {
            (card("Faults", html! { span.hint { "Trouble on our side. Mend the cause, then retry." } }, groups(&visit, "faulted", &faults)))
            (card("Refusals", html! { span.hint { "A rule said no, and the MIS has that answer." } }, groups(&visit, "refused", &refusals)))
        }
    };
    visit.show(FAILURES, FAILURES.name, content).await
}

fn groups(visit: &Visit, state: &str, groups: &[FailureGroup]) -> Markup {
    let rows = groups.iter().map(|group| {
        let link = |path| visit.params.link(path, &[("state", state), ("kind", &group.kind), ("cause", &group.cause)]);
        html! {
            td.grow { a.text href=(link("/admin/jobs")) { (group.cause) } div.hint { (group.status_code) " · " (group.kind) } }
            (number_cell(group.count))
            td { (when(group.first_at)) }
            td { (when(group.last_at)) }
            td.controls { @if visit.admin.may(Role::Retrier) { a.button.small href=(link("/admin/retry")) { "Retry…" } } }
        }
    });
    table(&["Cause", "#Jobs", "First", "Last", ""], rows, &format!("No job is {state}."))
}
