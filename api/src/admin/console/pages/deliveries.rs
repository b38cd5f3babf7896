//! The outbox: how far behind each channel is, and what could not be delivered.

use chrono::Utc;
use maud::{Markup, html};
use medevents_medical::base::outbox::Channel;
use medevents_shared::{
    admin::{
        Role,
        wording::{between, duration, grouped},
    },
    jobs::admin::Delivery,
};

use crate::admin::console::{
    layout::DELIVERIES,
    visit::{Shown, Visit},
    widgets::{badge, card, channel_name, heading, job_link, number_cell, pager, table, tabs, time_cell},
};

const PATH: &str = "/admin/deliveries";

pub async fn page(visit: Visit) -> Shown {
    let (admin, params) = (&visit.admin, &visit.params);
    let page = admin.troubled_deliveries(params.text("channel"), params.uuid("before")?, params.page_size()?).await?;
    let channels = admin.channels().await?;
    let choices = [("", "All")].into_iter().chain(Channel::ALL.map(|it| (it.name(), channel_name(it.name()))));
    let for_all = html! {
        div.buttons {
            @if admin.may(Role::Retrier) && page.data.iter().any(|delivery| delivery.retryable) {
                a.button.small #retry-all href=(params.link("/admin/deliveries/retry", &[("before", "")])) { "Retry all…" }
            }
            @if admin.may(Role::Operator) && channels.iter().any(|status| status.pending + status.failed > 0) {
                a.button.small #discard-all href=(params.link("/admin/deliveries/discard", &[("before", "")])) { "Discard all…" }
            }
        }
    };
    let list = html! { (listed(&visit, &page.data, "No delivery is in trouble.")) (pager(params, PATH, page.next)) };
    let content = html! {
        (heading(DELIVERIES.name, "What jobs send out. Each channel is retried by itself, and holds up no job.", tabs(params, PATH, "channel", choices)))
        div.stack #outbox data-live {
            div.tiles {
                @for status in &channels {
                    div.card.tile {
                        span { (channel_name(&status.channel)) }
                        strong { (grouped(status.pending)) small { " pending" } }
                        span.hint {
                            "Oldest " (duration(status.lag_seconds)) " · "
                            span.alarm[status.failed > 0] { (grouped(status.failed)) " failed" }
                        }
                    }
                }
            }
            (card("Failed or postponed", for_all, list))
        }
    };
    visit.show(DELIVERIES, DELIVERIES.name, content).await
}

pub fn listed(visit: &Visit, deliveries: &[Delivery], empty: &str) -> Markup {
    let rows = deliveries.iter().map(|delivery| {
        let is_postponed = delivery.is_postponed();
        html! {
            td.nowrap title=(delivery.id) { (channel_name(&delivery.channel)) }
            td { (badge(if is_postponed { "postponed" } else { &delivery.state })) }
            td.grow {
                @if let Some(error) = &delivery.error { div.text { (error) } }
                @match (delivery.finished_at, delivery.due_at) {
                    (Some(end), _) => div.hint { "Ended after " (between(delivery.created_at, end)) },
                    (_, Some(due)) if is_postponed => div.hint { "Next attempt in " (between(Utc::now(), due)) },
                    _ => {},
                }
            }
            td { @if let Some(job) = delivery.job_id { (job_link(job)) } }
            (time_cell("Posted", delivery.created_at))
            (number_cell("Attempts", delivery.attempts.into()))
            td.controls {
                @if delivery.retryable && visit.admin.may(Role::Retrier) {
                    a.button.small href={"/admin/deliveries/retry?delivery=" (delivery.id)} { "Retry…" }
                }
                @if delivery.may_be_discarded() && visit.admin.may(Role::Operator) {
                    a.button.small href={"/admin/deliveries/discard?delivery=" (delivery.id)} { "Discard…" }
                }
            }
        }
    });
    table(&["Channel", "State", "Outcome", "Job", "Posted", "#Attempts", "~Actions"], rows, empty)
}
