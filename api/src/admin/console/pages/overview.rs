//! The backlog, recent history and the workers, at a glance.

use chrono::TimeDelta;
use maud::{Markup, html};
use medevents_shared::{
    admin::wording::{counted, duration, grouped},
    jobs::admin::{
        history::{Bucket, History},
        status::{Backlog, Totals},
    },
};

use super::workers;
use crate::admin::console::{
    chart::Charts,
    layout::OVERVIEW,
    visit::{Shown, Visit},
    widgets::{badge, card, heading, number_cell, table, tabs},
};

/// For each period: its value in the query, its label, the minutes in a step and the number of steps.
const PERIODS: [(&str, &str, i64, i32); 5] = [
    ("30m", "30 min", 1, 30),
    ("2h", "2 hours", 2, 60),
    ("6h", "6 hours", 5, 72),
    ("24h", "24 hours", 30, 48),
    ("7d", "7 days", 180, 56),
];

pub async fn page(visit: Visit) -> Shown {
    let (admin, params) = (&visit.admin, &visit.params);
    let chosen = PERIODS.into_iter().find(|period| params.text("period") == Some(period.0));
    let (_, _, minutes, steps) = chosen.unwrap_or(PERIODS[0]);
    let history = admin.history(TimeDelta::minutes(minutes), steps).await?;
    let (backlog, totals, fleet) = (admin.backlog().await?, admin.totals().await?, admin.fleet().await?);
    let periods = tabs(params, "/admin", "period", PERIODS.map(|(value, label, ..)| (value, label)));
    let manage = html! { a href="/admin/workers" { "Manage" } };
    let content = html! {
        (heading("Overview", "The queue now, and the jobs that have ended.", periods))
        div.banners #dictionaries {
            @for (notice, names) in admin.unimported_dictionaries().await?.notices() {
                details.notice.warn { summary { (notice) "." } p.mono { (names) } }
            }
        }
        div.stack #now data-live {
            (tiles(&backlog, &totals, fleet.data.iter().map(|worker| i64::from(worker.concurrency)).sum()))
            (charts(&Charts { history: &history, kinds: &admin.kinds }))
            div.split {
                (card("Operations", html! { span.hint { "ready now, and ended in this period" } }, operations(&backlog, &history)))
                (card("Workers", manage, workers::load(&fleet)))
            }
        }
    };
    visit.show(OVERVIEW, OVERVIEW.name, content).await
}

fn tiles(backlog: &Backlog, totals: &Totals, slots: i64) -> Markup {
    let jobs = &backlog.waiting;
    let tile = |name: &str, value: String, note: &str, path: &str, is_alarming: bool| {
        html! { a.card.tile.alarming[is_alarming] href=(path) { span { (name) } strong { (value) } span.hint { (note) } } }
    };
    let not_ready = format!(
        "{} blocked, {} scheduled, {} held",
        grouped(jobs.blocked),
        grouped(jobs.scheduled),
        grouped(jobs.held)
    );
    let capacity = format!(
        "{} on {}",
        counted(slots as usize, "slot", "slots"),
        counted(backlog.workers as usize, "worker", "workers")
    );
    let (pending, oldest) = ("/admin/jobs?state=pending", jobs.oldest_ready_seconds);
    let age = jobs.oldest_unfinished_seconds;
    let oldest_job = if age > 60.0 { format!("oldest job: {}", duration(age)) } else { "of a ready job".to_owned() };
    html! {
        div.tiles.six {
            (tile("Ready", grouped(jobs.ready), &not_ready, pending, false))
            (tile("Oldest wait", duration(oldest), &oldest_job, pending, oldest > 60.0 || age > 300.0))
            (tile("Running", grouped(jobs.running), &capacity, "/admin/jobs?state=running", false))
            (tile("Retrying", grouped(jobs.retrying), "after a failed attempt", "/admin/jobs?state=retrying", jobs.retrying > 0))
            (tile("Faulted jobs", grouped(totals.faulted_jobs), "wait for an admin", "/admin/failures", totals.faulted_jobs > 0))
            (tile("Failed deliveries", grouped(totals.failed_deliveries), "SMS, events and content", "/admin/deliveries", totals.failed_deliveries > 0))
        }
    }
}

fn charts(charts: &Charts) -> Markup {
    let step = duration(charts.history.step.as_seconds_f64());
    let per_step = html! { span.hint { "jobs per " (step.strip_prefix("1 ").unwrap_or(&step)) } };
    html! {
        div.charts {
            (card("Throughput", per_step.clone(), charts.bars("Jobs ended, by operation", Bucket::ended)))
            (card("Latency", html! { span.hint { "mean, from accepted to ended" } }, charts.latency("Mean latency, by operation")))
            (card("Faults", per_step.clone(), charts.bars("Jobs faulted, by operation", |bucket| bucket.faulted)))
            (card("Refusals", per_step, charts.bars("Jobs refused, by operation", |bucket| bucket.refused)))
        }
        (charts.legend())
    }
}

fn operations(backlog: &Backlog, history: &History) -> Markup {
    let rows = backlog.operations.iter().map(|operation| {
        let own = || history.buckets.iter().filter(|bucket| bucket.kind == operation.kind);
        html! {
            td.nowrap.lead {
                a href={"/admin/jobs?kind=" (operation.kind)} { (operation.kind) }
                @if operation.paused { " " (badge("paused")) }
            }
            (number_cell("Ready", operation.waiting.ready))
            (number_cell("Processed", own().map(|bucket| bucket.processed).sum()))
            (number_cell("Refused", own().map(|bucket| bucket.refused).sum()))
            (number_cell("Faulted", own().map(|bucket| bucket.faulted).sum()))
        }
    });
    table(&["Operation", "#Ready", "#Processed", "#Refused", "#Faulted"], rows, "")
}
