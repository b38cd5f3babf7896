//! What is about to be discarded.

use chrono::Utc;
use maud::html;

use super::confirmation::{Confirmation, Count, chosen_jobs, described, hidden_fields};
use crate::admin::console::{
    layout::{DELIVERIES, JOBS},
    visit::{Shown, Visit},
    widgets::{channel_name, heading, job_link, tabs},
};

const DELIVERY_STATES: [(&str, &str); 4] =
    [("troubled", "Failed or postponed"), ("failed", "Failed"), ("postponed", "Postponed"), ("unsent", "All unsent")];

pub async fn page(visit: Visit) -> Shown {
    let filter = chosen_jobs(&visit)?;
    let confirmation = Confirmation {
        verb: "Discard",
        count: Count::Exactly(visit.admin.count_discard(&filter).await?.count),
        nouns: ("job", "jobs"),
        scope: html! { (described(&filter)) p.hint { "Only jobs that wait or have faulted can be discarded." } },
        action: "/admin/discard",
        fields: hidden_fields(&filter),
        way_back: "/admin/jobs",
    };
    let warning = "Each ends as failed for its MIS, having changed nothing. This cannot be undone.";
    let content = html! { (heading("Discard jobs", warning, html! {})) (confirmation.shown_to(&visit)) };
    visit.show(JOBS, "Discard jobs", content).await
}

pub async fn deliveries_page(visit: Visit) -> Shown {
    const PATH: &str = "/admin/deliveries/discard";
    let (params, mut filter) = (&visit.params, visit.params.delivery_filter()?);
    filter.as_of = Some(Utc::now().to_rfc3339());
    let id = filter.ids.iter().flatten().next();
    let named = match id {
        Some(id) => Some(visit.admin.delivery(*id).await?),
        None => None,
    };
    let confirmation = Confirmation {
        verb: "Discard",
        count: Count::Exactly(visit.admin.count_delivery_discard(&filter).await?),
        nouns: ("delivery", "deliveries"),
        scope: html! {
            @if let Some(delivery) = &named {
                dl {
                    dt { "Delivery" } dd.mono { (delivery.id) }
                    dt { "Channel" } dd { (channel_name(&delivery.channel)) }
                    @if let Some(job) = delivery.job_id { dt { "Job" } dd { (job_link(job)) } }
                    @if let Some(error) = &delivery.error { dt { "Last error" } dd.text { (error) } }
                }
            } @else {
                (tabs(params, PATH, "state", DELIVERY_STATES))
                dl { dt { "Channel" } dd { (filter.channel.as_deref().map_or("All", channel_name)) } }
            }
        },
        action: PATH,
        fields: html! {
            input type="hidden" name="delivery" value=[id];
            @for (name, value) in [("channel", &filter.channel), ("state", &filter.state), ("as_of", &filter.as_of)] {
                input type="hidden" name=(name) value=[value];
            }
        },
        way_back: "/admin/deliveries",
    };
    let warning = "An SMS or an event is given up for good, and later events of its record go on. Signed content stays with its job.";
    let content = html! { (heading("Discard deliveries", warning, html! {})) (confirmation.shown_to(&visit)) };
    visit.show(DELIVERIES, "Discard deliveries", content).await
}
