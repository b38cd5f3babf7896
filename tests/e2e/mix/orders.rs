//! Valid requests about a chart's imported records, which every release takes.

use medevents::sandbox::{
    Chart,
    world::{DOCTOR, Member, SPECIALIST},
};
use reqwest::Method;
use serde_json::{Value, json};
use uuid::Uuid;

pub const ORDERS_PER_CHART: u32 = 5;

pub type Orders = [Order; ORDERS_PER_CHART as usize];

/// One valid request.
pub struct Order {
    pub sender: &'static Member,
    pub method: Method,
    pub path: String,
    pub content: Value,
    pub visit: Option<Value>,
    /// Where its signed content belongs in media storage; `None` if it is not signed.
    pub file: Option<String>,
}

impl Order {
    pub fn plain(method: Method, path: String, content: Value) -> Self {
        Self { sender: &DOCTOR, method, path, content, visit: None, file: None }
    }

    pub fn signed(
        method: Method,
        path: String,
        content: Value,
        (chart, bucket, id, action): (Chart, &str, Uuid, &str),
    ) -> Self {
        Self { file: Some(format!("{bucket}/{}/{id}/{action}", chart.patient())), ..Self::plain(method, path, content) }
    }
}

pub fn new_device_request(chart: Chart) -> Uuid {
    chart.id(0x90)
}

/// For a chart that was imported as `entries`. They succeed in any order.
pub fn orders(chart: Chart, entries: &[Value]) -> Orders {
    let stored = |id: Uuid| entries.iter().find(|entry| entry["data"]["id"] == json!(id)).unwrap()["data"].clone();
    let (created, request, composition) = (new_device_request(chart), chart.device_request(), chart.composition());
    let encounter = chart.mistaken_encounter();
    [
        Order::signed(
            Method::POST,
            "device_requests".to_owned(),
            chart.new_device_request(created),
            (chart, "device-requests", created, "create"),
        ),
        Order::signed(
            Method::PATCH,
            format!("device_requests/{request}/actions/mark_in_error"),
            Chart::device_request_in_error(stored(request)),
            (chart, "device-requests", request, "mark_in_error"),
        ),
        Order::signed(
            Method::PATCH,
            format!("compositions/{composition}/actions/mark_in_error"),
            Chart::composition_in_error(stored(composition)),
            (chart, "compositions", composition, "mark_in_error"),
        ),
        Order::signed(
            Method::PATCH,
            "encounter_package".to_owned(),
            Chart::package_in_error(stored(encounter), stored(chart.id(0x31)), stored(chart.id(0x32))),
            (chart, "encounters", encounter, "cancel"),
        ),
        Order {
            sender: &SPECIALIST,
            ..Order::plain(Method::POST, "approvals".to_owned(), chart.new_approval(&SPECIALIST))
        },
    ]
}
