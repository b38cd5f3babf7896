//! The page that confirms a bulk action: it shows how many items will be affected, and asks for a reason.

use chrono::Utc;
use maud::{Markup, html};
use medevents_medical::base::refusal::Refusal;
use medevents_shared::{admin::wording::counted, jobs::admin::Filter};

use crate::admin::console::{visit::Visit, widgets::reason_field};

pub enum Count {
    Exactly(usize),
    UpTo(usize),
}

pub struct Confirmation<'a> {
    /// "Retry" or "Discard".
    pub verb: &'a str,
    pub count: Count,
    /// The items' name in the singular and in the plural.
    pub nouns: (&'a str, &'a str),
    /// Describes which items are affected.
    pub scope: Markup,
    pub action: &'a str,
    /// The form's hidden fields.
    pub fields: Markup,
    pub way_back: &'a str,
}

impl Confirmation<'_> {
    pub fn shown_to(self, visit: &Visit) -> Markup {
        let (count, bound) = match self.count {
            Count::Exactly(count) => (count, ""),
            Count::UpTo(count) => (count, "up to "),
        };
        let (things, verb) =
            (format!("{bound}{}", counted(count, self.nouns.0, self.nouns.1)), self.verb.to_lowercase());
        let fields = html! {
            (self.fields) (reason_field(true))
            button.primary.danger[verb == "discard"] #confirm { (self.verb) " " (things) }
            a.button.quiet href=(self.way_back) { "Cancel" }
        };
        html! {
            section.card.body.narrow {
                h2.large #count { @if count == 0 { "Nothing to " (verb) } @else { "This will " (verb) " " (things) } }
                (self.scope)
                @if count == 0 { p { a.button href=(self.way_back) { "Back" } } } @else { (visit.form(self.action, fields)) }
            }
        }
    }
}

/// The filter in the page's query, fixed at this moment so that jobs which end after the count are left out.
pub fn chosen_jobs(visit: &Visit) -> Result<Filter, Refusal> {
    let mut filter = visit.params.filter()?;
    filter.ended_before = Some(Utc::now().to_rfc3339());
    if filter.ids.is_none() {
        filter.state.get_or_insert_with(|| "faulted".to_owned());
    }
    Ok(filter)
}

pub fn hidden_fields(filter: &Filter) -> Markup {
    html! {
        @for (name, value) in filter.pairs() { input type="hidden" name=(name) value=(value); }
        @for id in filter.ids.iter().flatten() { input type="hidden" name="id" value=(id); }
        @if filter.ids.is_some() { input type="hidden" name="selection" value="true"; }
    }
}

pub fn described(filter: &Filter) -> Markup {
    html! {
        dl {
            @if let Some(ids) = &filter.ids { dt { "Selected" } dd { (counted(ids.len(), "job", "jobs")) } }
            @for (name, value) in filter.pairs().filter(|(name, _)| *name != "ended_before") { dt { (label(name)) } dd.text { (value) } }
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
