//! The count that comes before a retry of many, and the form that asks why.

use chrono::Utc;
use maud::{Markup, html};
use medevents_shared::admin::{Role, wording::counted};

use crate::admin::console::{
    layout::{DELIVERIES, JOBS},
    visit::{Shown, Visit},
    widgets::{channel_name, heading, reason_field},
};

/// Telling whether a job is superseded takes a look-up. Past this many the page waits to be asked.
const COUNTED_AT_ONCE: usize = 2000;

enum Count {
    Exactly(usize),
    UpTo(usize),
}

pub async fn page(visit: Visit) -> Shown {
    let mut filter = visit.params.filter()?;
    filter.ended_before = Some(Utc::now().to_rfc3339());
    if filter.ids.is_none() {
        filter.state.get_or_insert_with(|| "faulted".to_owned());
    }
    let matching = visit.admin.count_failed(&filter).await?;
    let found = match matching <= COUNTED_AT_ONCE || visit.params.text("exact").is_some() {
        true => Some(visit.admin.count_retry(&filter).await?),
        false => None,
    };
    let count = found.as_ref().map_or(Count::UpTo(matching), |found| Count::Exactly(found.count));
    let fields = html! {
        @for (name, value) in filter.pairs() { input type="hidden" name=(name) value=(value); }
        @for id in filter.ids.iter().flatten() { input type="hidden" name="id" value=(id); }
        @if filter.ids.is_some() { input type="hidden" name="selection" value="true"; }
    };
    let scope = html! {
        dl {
            @if let Some(ids) = &filter.ids { dt { "Selected" } dd { (counted(ids.len(), "job", "jobs")) } }
            @for (name, value) in filter.pairs().filter(|(name, _)| *name != "ended_before") { dt { (label(name)) } dd.text { (value) } }
        }
        @if found.is_none() {
            p.hint {
                "Those that are probably superseded will be left out. "
                a href=(visit.params.link("/admin/retry", &[("exact", "true")])) { "Count them first" }
            }
        }
        @if let Some(found) = found.filter(|found| found.superseded > 0) {
            p.notice.warn #superseded {
                (counted(found.superseded, "job is", "jobs are")) " left out as probably superseded: the same user has since sent "
                "another for that patient. Open one to retry it anyway."
            }
        }
    };
    let content = html! {
        (heading("Retry jobs", "Each runs every rule again, as of when it was accepted. None can take effect twice.", html! {}))
        (confirmation(&visit, (count, "job", "jobs"), scope, ("/admin/retry", fields), "/admin/jobs"))
    };
    visit.show(JOBS, "Retry jobs", content).await
}

pub async fn deliveries_page(visit: Visit) -> Shown {
    visit.admin.require(Role::Retrier)?;
    let (id, channel) = (visit.params.uuid("delivery")?, visit.params.text("channel"));
    let count = if id.is_some() { 1 } else { visit.admin.count_delivery_retry(channel).await? };
    let fields = html! {
        input type="hidden" name="delivery" value=[id];
        input type="hidden" name="channel" value=[channel];
    };
    let scope = html! {
        dl {
            @match id {
                Some(id) => { dt { "Delivery" } dd.mono { (id) } },
                None => { dt { "State" } dd { "failed or postponed" } dt { "Channel" } dd { (channel.map_or("All", channel_name)) } },
            }
        }
    };
    let content = html! {
        (heading("Retry deliveries", "Each is sent again now, with the same id, so that its receiver can drop a repeat.", html! {}))
        (confirmation(&visit, (Count::Exactly(count), "delivery", "deliveries"), scope, ("/admin/deliveries/retry", fields), "/admin/deliveries"))
    };
    visit.show(DELIVERIES, "Retry deliveries", content).await
}

fn confirmation(
    visit: &Visit,
    (count, one, many): (Count, &str, &str),
    scope: Markup,
    (action, fields): (&str, Markup),
    way_back: &str,
) -> Markup {
    let (count, bound) = match count {
        Count::Exactly(count) => (count, ""),
        Count::UpTo(count) => (count, "up to "),
    };
    let things = format!("{bound}{}", counted(count, one, many));
    let cancel = html! { a.button.quiet href=(way_back) { "Cancel" } };
    html! {
        section.card.body.narrow {
            h2.large #count { @if count == 0 { "Nothing to retry" } @else { "This will retry " (things) } }
            (scope)
            @if count == 0 { p { a.button href=(way_back) { "Back" } } } @else {
                (visit.form(action, html! { (fields) (reason_field(true)) button.primary #confirm { "Retry " (things) } (cancel) }))
            }
        }
    }
}

fn label(field: &str) -> &str {
    match field {
        "state" => "State",
        "kind" => "Operation",
        "legal_entity" => "Legal entity",
        "from" => "Accepted from",
        "to" => "Accepted to",
        "q" => "Search",
        "cause" => "Cause",
        other => other,
    }
}
