//! What is about to be retried.

use maud::html;
use medevents_shared::admin::{Role, wording::counted};

use super::confirmation::{Confirmation, Count, chosen_jobs, described, hidden_fields};
use crate::admin::console::{
    layout::{DELIVERIES, JOBS},
    visit::{Shown, Visit},
    widgets::{channel_name, heading, job_link},
};

/// Each job needs a lookup to tell whether it is superseded. With more jobs than this, the page shows an upper bound
/// and counts exactly only on request.
const COUNTED_AT_ONCE: usize = 2000;
const MOST_LISTED: usize = 50;

pub async fn page(visit: Visit) -> Shown {
    let filter = chosen_jobs(&visit)?;
    let matching = visit.admin.count_failed(&filter).await?;
    let found = match matching <= COUNTED_AT_ONCE || visit.params.text("exact").is_some() {
        true => Some(visit.admin.count_retry(&filter).await?),
        false => None,
    };
    let count = found.as_ref().map_or(Count::UpTo(matching), |found| Count::Exactly(found.count));
    let scope = html! {
        (described(&filter))
        @if found.is_none() {
            p.hint {
                "Those that are probably superseded will be left out. "
                a href=(visit.params.link("/admin/retry", &[("exact", "true")])) { "Count them first" }
            }
        }
        @if let Some(found) = found.filter(|found| found.superseded > 0) {
            p.notice.warn #superseded {
                (counted(found.superseded, "job is", "jobs are")) " left out as probably superseded: the clinic has sent "
                "another for that patient. Open one to retry it anyway."
            }
            ul #left-out {
                @for job in found.left_out.iter().take(MOST_LISTED) { li { (job_link(job.id)) ", superseded by " (job_link(job.superseded_by)) } }
                @if found.superseded > MOST_LISTED { li { "and more, which " code { "medevents jobs retry --dry-run" } " lists" } }
            }
        }
    };
    let confirmation = Confirmation {
        verb: "Retry",
        count,
        nouns: ("job", "jobs"),
        scope,
        action: "/admin/retry",
        fields: hidden_fields(&filter),
        way_back: "/admin/jobs",
    };
    let content = html! {
        (heading("Retry jobs", "Each runs every rule again, as of when it was accepted. None can take effect twice.", html! {}))
        (confirmation.shown_to(&visit))
    };
    visit.show(JOBS, "Retry jobs", content).await
}

pub async fn deliveries_page(visit: Visit) -> Shown {
    visit.admin.require(Role::Retrier)?;
    let (id, channel) = (visit.params.uuid("delivery")?, visit.params.text("channel"));
    let scope = html! {
        dl {
            @match id {
                Some(id) => { dt { "Delivery" } dd.mono { (id) } },
                None => { dt { "State" } dd { "failed or postponed" } dt { "Channel" } dd { (channel.map_or("All", channel_name)) } },
            }
        }
        p.hint { "An SMS whose number has been corrected goes to the new one. One with an approval's code does not: the MIS must ask anew." }
    };
    let confirmation = Confirmation {
        verb: "Retry",
        count: Count::Exactly(if id.is_some() { 1 } else { visit.admin.count_delivery_retry(channel).await? }),
        nouns: ("delivery", "deliveries"),
        scope,
        action: "/admin/deliveries/retry",
        fields: html! {
            input type="hidden" name="delivery" value=[id];
            input type="hidden" name="channel" value=[channel];
        },
        way_back: "/admin/deliveries",
    };
    let content = html! {
        (heading("Retry deliveries", "Each is sent again now, with the same id, so that its receiver can drop a repeat.", html! {}))
        (confirmation.shown_to(&visit))
    };
    visit.show(DELIVERIES, "Retry deliveries", content).await
}
