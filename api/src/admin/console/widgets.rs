//! Small parts that pages share.

use maud::{Markup, html};
use medevents_medical::base::time::{self, Timestamp};
use medevents_shared::admin::wording::{grouped, timestamp};
use uuid::Uuid;

use crate::admin::params::Params;

pub fn heading(title: &str, subtitle: &str, controls: Markup) -> Markup {
    html! { div.heading { div { h1 { (title) } p.hint { (subtitle) } } (controls) } }
}

pub fn card(title: &str, controls: Markup, content: Markup) -> Markup {
    html! { section.card { header { h2 { (title) } (controls) } (content) } }
}

/// A column whose name starts with `#` holds numbers. A name that starts with `~` is for screen readers only. Without
/// rows, `empty` is shown in place of the table.
pub fn table(columns: &[&str], rows: impl IntoIterator<Item = Markup>, empty: &str) -> Markup {
    let rows: Vec<_> = rows.into_iter().collect();
    html! {
        @if rows.is_empty() { p.empty { (empty) } } @else {
            div.scroll tabindex="0" { table {
                thead { tr { @for name in columns {
                    th.number[name.starts_with('#')] scope="col" { span.unseen[name.starts_with('~')] { (name.trim_start_matches(['#', '~'])) } }
                } } }
                tbody { @for row in rows { tr { (row) } } }
            } }
        }
    }
}

/// On a phone a row has no header above it, and shows each cell's `label` in its place.
pub fn number_cell(label: &str, number: i64) -> Markup {
    html! { td.number.zero[number == 0] data-label=(label) { (grouped(number)) } }
}

pub fn time_cell(label: &str, instant: Timestamp) -> Markup {
    html! { td data-label=(label) { (when(instant)) } }
}

/// Renders the parts between backticks as code. Meant for our own texts, which quote commands that way.
pub fn with_code(text: &str) -> Markup {
    html! { @for (place, part) in text.split('`').enumerate() { @if place % 2 == 1 { code { (part) } } @else { (part) } } }
}

pub fn badge(state: &str) -> Markup {
    let tone = match state {
        "processed" | "delivered" | "active" => "good",
        "refused" | "paused" | "postponed" | "retrying" => "warn",
        "faulted" | "fault" | "crashed" | "failed" => "bad",
        "running" => "busy",
        _ => "plain",
    };
    html! { span class={"badge " (tone)} { (state.replace('_', " ")) } }
}

pub fn when(instant: Timestamp) -> Markup {
    html! { time datetime=(time::render(instant)) { (timestamp(instant)) } }
}

/// Shows only the end of the id, since ids begin with their time and so look alike at the start.
pub fn job_link(id: Uuid) -> Markup {
    html! { a.mono.nowrap href={"/admin/jobs/" (id)} title=(id) { "…" (id.to_string()[24..]) } }
}

pub fn channel_name(channel: &str) -> &str {
    match channel {
        "sms" => "SMS",
        "event" => "Event",
        "media" => "Signed content",
        other => other,
    }
}

/// Links that set the query parameter `name`. While it is unset, the first choice is shown as selected.
pub fn tabs<'a>(
    params: &Params,
    path: &str,
    name: &str,
    choices: impl IntoIterator<Item = (&'a str, &'a str)>,
) -> Markup {
    html! {
        nav.tabs aria-label=(name) {
            @for (index, (value, label)) in choices.into_iter().enumerate() {
                @let is_chosen = params.text(name).map_or(index == 0, |chosen| chosen == value);
                a href=(params.link(path, &[(name, value), ("before", "")])) aria-current=[is_chosen.then_some("true")] { (label) }
            }
        }
    }
}

pub fn pager(params: &Params, path: &str, next: Option<impl ToString>) -> Markup {
    let is_later_page = params.text("before").is_some();
    html! {
        @if is_later_page || next.is_some() {
            footer.buttons {
                @if is_later_page { a.button.small href=(params.link(path, &[("before", "")])) { "Newest" } }
                @if let Some(next) = next { a.button.small href=(params.link(path, &[("before", &next.to_string())])) { "Older" } }
            }
        }
    }
}

pub fn reason_field(is_required: bool) -> Markup {
    let hint = if is_required { "Reason, for the audit log" } else { "Reason (optional)" };
    html! { input type="text" name="reason" aria-label=(hint) placeholder=(hint) maxlength="500" required[is_required] autocomplete="off"; }
}
