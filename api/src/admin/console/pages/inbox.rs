//! The sandbox's SMS and events.

use maud::html;

use crate::admin::console::{
    layout::INBOX,
    visit::{Shown, Visit},
    widgets::{channel_name, heading, job_link, table, tabs, when},
};

pub async fn page(visit: Visit) -> Shown {
    let params = &visit.params;
    let messages = visit.admin.inbox(params.text("channel"), params.uuid("job_id")?, params.page_size()?).await?;
    let rows = messages.iter().map(|message| {
        let text = |pointer| message.body.pointer(pointer).and_then(|value| value.as_str()).unwrap_or_default();
        html! {
            td { (when(message.received_at)) }
            td { (channel_name(&message.channel)) }
            td.grow {
                @if message.channel == "sms" {
                    div.text lang="uk" { (text("/text")) }
                    div.hint.mono { (text("/phone_number")) }
                } @else {
                    details {
                        summary { (text("/entity_type")) " is now " strong { (text("/properties/status/new_value")) } }
                        pre { (format!("{:#}", message.body)) }
                    }
                }
            }
            td { @if let Some(job) = message.job_id { (job_link(job)) } }
        }
    });
    let channels = tabs(params, "/admin/inbox", "channel", [("", "All"), ("sms", "SMS"), ("event", "Events")]);
    let content = html! {
        (heading(INBOX.name, "The newest SMS and events. With SMS_GATEWAY=inbox no SMS reaches a phone.", channels))
        section.card #inbox data-live { (table(&["Received", "Channel", "Message", "Job"], rows, "Nothing has arrived yet.")) }
    };
    visit.show(INBOX, INBOX.name, content).await
}
