//! Live workers, their concurrency, and which operations they may start.

use chrono::Utc;
use maud::{Markup, html};
use medevents_shared::{
    admin::{
        Role,
        wording::{between, duration},
    },
    jobs::admin::status::{Fleet, OperationStatus, Totals},
    settings::MAX_CONCURRENCY,
};

use crate::admin::console::{
    layout::WORKERS,
    visit::{Shown, Visit},
    widgets::{badge, card, heading, number_cell, reason_field, table},
};

pub async fn page(visit: Visit) -> Shown {
    let admin = &visit.admin;
    let (backlog, fleet, totals) = (admin.backlog().await?, admin.fleet().await?, admin.totals().await?);
    let columns =
        ["Operation", "State", "#Ready", "#Running", "#Blocked", "#Scheduled", "#Held", "#Oldest wait", "~Actions"];
    let operations = table(&columns, backlog.operations.iter().map(|status| operation(&visit, status)), "");
    let pausing =
        html! { span.hint { "A paused operation is still accepted; its jobs are held until it is resumed." } };
    let content = html! {
        (heading(WORKERS.name, "Changes here reach every worker within about a second, and outlast restarts.", html! {}))
        div.split {
            div #fleet data-live { (card("Live workers", html! {}, load(&fleet))) }
            div #concurrency data-live { (card("Concurrency", html! {}, concurrency(&visit, &fleet, &totals))) }
        }
        div #operations data-live { (card("Operations", pausing, operations)) }
    };
    visit.show(WORKERS, WORKERS.name, content).await
}

pub fn load(fleet: &Fleet) -> Markup {
    let rows = fleet.data.iter().map(|worker| {
        html! {
            td.mono { (worker.name) }
            td.nowrap {
                progress max=(worker.concurrency) value=(worker.running) aria-label="Busy slots" {}
                (worker.running) " of " (worker.concurrency)
            }
            td.number data-label="Up for" { (between(worker.started_at, Utc::now())) }
        }
    });
    table(&["Worker", "Load", "#Up for"], rows, "No worker is running.")
}

fn concurrency(visit: &Visit, fleet: &Fleet, totals: &Totals) -> Markup {
    let fields = html! {
        input type="number" name="concurrency" min="1" max=(MAX_CONCURRENCY) value=[fleet.concurrency] aria-label="Jobs at once" placeholder="Jobs";
        (reason_field(false))
        button.primary { "Set" }
    };
    html! {
        div.body {
            @match fleet.concurrency {
                Some(slots) => p { "Every worker runs up to " strong { (slots) } " jobs at once. Clear the number to return each to its own setting." },
                None => p { "Each worker follows its own " code { "WORKER_CONCURRENCY" } "." },
            }
            @if visit.admin.may(Role::Operator) { (visit.form("/admin/workers/concurrency", fields)) }
            p.hint { "A worker opens at most 8 PostgreSQL connections, whatever its concurrency. " (totals.connections) " of " (totals.max_connections) " are in use." }
        }
    }
}

fn operation(visit: &Visit, OperationStatus { kind, paused, waiting }: &OperationStatus) -> Markup {
    let verb = if *paused { "Resume" } else { "Pause" };
    let fields = html! {
        input type="hidden" name="kind" value=(kind);
        @if *paused { input type="hidden" name="resume" value="true"; }
        (reason_field(false))
        button.small.fixed.primary[*paused] aria-label={(verb) " " (kind)} { (verb) }
    };
    html! {
        td.lead { a href={"/admin/jobs?kind=" (kind)} { (kind) } }
        td { (badge(if *paused { "paused" } else { "active" })) }
        @for (label, count) in [("Ready", waiting.ready), ("Running", waiting.running), ("Blocked", waiting.blocked), ("Scheduled", waiting.scheduled), ("Held", waiting.held)] {
            (number_cell(label, count))
        }
        td.number.zero[waiting.ready == 0] data-label="Oldest wait" { (duration(waiting.oldest_ready_seconds)) }
        td.controls { @if visit.admin.may(Role::Operator) { (visit.form("/admin/workers/pause", fields)) } }
    }
}
