//! The requests with which a MIS makes and ends records, and what they must come to. Each builds on the one before it,
//! and none waits for it.

use medevents::sandbox::{Chart, world::DOCTOR};
use medevents_medical::base::json::reference;
use reqwest::Method;
use serde_json::{Value, json};
use uuid::Uuid;

use super::orders::Order;
use crate::support::patched;

pub const JOBS_PER_JOURNEY: u32 = 10;
/// Each of the jobs about a device request or an approval sends one.
pub const TEXTS_PER_JOURNEY: usize = 5;

/// The numbers of a chart's records. The first six are imported.
const EMPTY_EPISODE: u16 = 0xe0;
const REVOKED: u16 = 0xe1;
const COMPLETED: u16 = 0xe2;
const RESENT: u16 = 0xe3;
const UNVERIFIED_APPROVAL: u16 = 0xe9;
const CANCELLED_APPROVAL: u16 = 0xea;
const EPISODE: u16 = 0xe4;
const VISIT: u16 = 0xe5;
const PACKAGE: [u16; 3] = [0xe6, 0xe7, 0xe8];

/// What a chart that is imported as `entries` needs beside them.
pub fn entries(chart: Chart, entries: &[Value]) -> [Value; 6] {
    let copy = |of: Uuid, number, changes| {
        let entry = entries.iter().find(|entry| entry["data"]["id"] == json!(of)).unwrap();
        patched(entry.clone(), json!({"data": patched(changes, json!({"id": chart.id(number)}))}))
    };
    let request = |number| {
        copy(chart.device_request(), number, json!({"quantity": null, "requisition": format!("0000-{number:04}")}))
    };
    let episode = copy(chart.episode(), EMPTY_EPISODE, json!({"current_diagnoses": [], "diagnoses_history": []}));
    let approval = |number, is_verified| {
        let data = json!({
            "id": chart.id(number), "granted_to": reference("employee", DOCTOR.employee()), "access_level": "read",
            "granted_resources": [reference("device_request", chart.id(RESENT))],
            "is_verified": is_verified, "expires_at": "2099-01-01T00:00:00Z",
        });
        json!({"kind": "approval", "patient_id": chart.patient(), "data": data})
    };
    let (unverified, cancelled) = (approval(UNVERIFIED_APPROVAL, false), approval(CANCELLED_APPROVAL, true));
    [episode, request(REVOKED), request(COMPLETED), request(RESENT), unverified, cancelled]
}

/// `imported` is what [`entries`] gave.
pub fn orders(chart: Chart, imported: &[Value; 6]) -> [Order; JOBS_PER_JOURNEY as usize] {
    let (package, episode) =
        (Chart::new_package(chart.id(EPISODE), chart.id(VISIT), PACKAGE.map(|it| chart.id(it))), chart.id(EPISODE));
    let action = |list, number, action| format!("{list}/{}/actions/{action}", chart.id(number));
    let plain = |path, content| Order::plain(Method::PATCH, path, content);
    let revocation = Chart::revoked_device_request(imported[1]["data"].clone());
    [
        Order::plain(Method::POST, "episodes".to_owned(), Chart::new_episode(episode)),
        Order {
            visit: Some(Chart::visit_of(&package)),
            ..Order::signed(
                Method::POST,
                "encounter_package".to_owned(),
                package,
                (chart, "encounters", chart.id(PACKAGE[0]), "create"),
            )
        },
        plain(format!("episodes/{episode}"), Chart::episode_update()),
        plain(action("episodes", EPISODE, "close"), Chart::episode_closing()),
        plain(action("episodes", EMPTY_EPISODE, "cancel"), Chart::episode_cancellation()),
        Order::signed(
            Method::PATCH,
            action("device_requests", REVOKED, "revoke"),
            revocation,
            (chart, "device-requests", chart.id(REVOKED), "revoke"),
        ),
        plain(action("device_requests", COMPLETED, "complete"), json!({})),
        plain(action("device_requests", RESENT, "resend"), json!({})),
        plain(action("approvals", UNVERIFIED_APPROVAL, "resend"), json!({})),
        plain(action("approvals", CANCELLED_APPROVAL, "cancel"), json!({})),
    ]
}

/// The records that get an event.
pub fn announced(chart: Chart) -> [Uuid; 3] {
    [REVOKED, COMPLETED, CANCELLED_APPROVAL].map(|number| chart.id(number))
}

/// Each is SQL for rows of which every journey leaves exactly one.
pub fn traces() -> Vec<String> {
    let made = ["episode_of_care", "visit", "encounter", "condition", "observation"];
    let amended = [
        "data#>>'{fields,status}' = 'closed' and data#>'{fields,name}' is not null and jsonb_array_length(data#>'{appended,status_history}') = 1
         and jsonb_array_length(data#>'{appended,diagnoses_history}') = 1",
        "kind = 'episode_of_care' and data#>>'{fields,status}' = 'entered_in_error' and jsonb_array_length(data#>'{appended,status_history}') = 1",
        "data#>>'{fields,status}' = 'revoked' and jsonb_array_length(data#>'{fields,signed_content_links}') = 1",
        "kind = 'device_request' and data#>>'{fields,status}' = 'completed' and not data ? 'dispensed'",
        "kind = 'device_request' and data @@ '$.resent_by.* == 1'",
    ];
    let made = made.map(|kind| format!("records where created_here and kind = '{kind}' and report_id is null"));
    let amended = amended.map(|condition| format!("amendments where {condition}"));
    let approvals = ["resends = 1", "ended_at is not null"].map(|condition| format!("approvals where {condition}"));
    made.into_iter().chain(amended).chain(approvals).collect()
}
