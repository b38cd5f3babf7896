//! The requests about service requests and their results that end a journey, and what they must come to. The clinic serves its
//! own request, so that they stay in order.

use medevents::sandbox::{Chart, world::DOCTOR};
use medevents_medical::base::json::reference;
use reqwest::Method;
use serde_json::{Value, json};
use uuid::Uuid;

use super::orders::Order;
use crate::support::patched;

pub const JOBS: u32 = 17;
/// Creating, recalling, cancelling and resending a request each send one.
pub const TEXTS: usize = 4;

/// The numbers of a chart's records. The first ten are imported: a route that names no patient finds only a stored request.
/// A report's observation has the next number.
const RECALLED: u16 = 0xc0;
const CANCELLED: u16 = 0xc1;
const RELEASED: u16 = 0xc2;
const MISTAKEN_REPORT: u16 = 0xc3;
const MISTAKEN_PROCEDURE: u16 = 0xc5;
const REJECTED: u16 = 0xc6;
const INVALIDATED: u16 = 0xc7;
const MISTAKEN_SPECIMEN: u16 = 0xc8;
const SERVED: u16 = 0xc9;
const SPECIMEN: u16 = 0xca;
const REPORT: u16 = 0xcb;
const PROCEDURE: u16 = 0xcd;
const REQUEST: u16 = 0xce;

/// What a chart needs beside its own entries, and the requests.
pub fn of(chart: Chart) -> (Vec<Value>, [Order; JOBS as usize]) {
    let id = |number| chart.id(number);
    let request = |number| {
        patched(chart.new_service_request(id(number)), json!({"requisition": format!("{}-{number}", chart.0)}))
    };
    let package = |number, request| Chart::new_report_package(&DOCTOR, id(request), [number, number + 1].map(id));
    let specimen = |number| Chart::new_specimen(id(number), id(RELEASED));
    let queued = json!({"program_processing_status": "in_queue", "used_by_legal_entity": reference("legal_entity", DOCTOR.legal_entity)});
    let (mut mistaken, procedure, tube) =
        (package(MISTAKEN_REPORT, RECALLED), Chart::new_procedure(id(MISTAKEN_PROCEDURE)), specimen(MISTAKEN_SPECIMEN));
    let (report, observation) = (mistaken["diagnostic_report"].take(), mistaken["observations"][0].take());
    let imported = [
        ("service_request", request(RECALLED)),
        ("service_request", request(CANCELLED)),
        ("service_request", patched(request(RELEASED), queued)),
        ("service_request", patched(request(SERVED), json!({"program_processing_status": "new"}))),
        ("diagnostic_report", report.clone()),
        ("observation", observation.clone()),
        ("procedure", procedure.clone()),
        ("specimen", specimen(REJECTED)),
        ("specimen", specimen(INVALIDATED)),
        ("specimen", tube.clone()),
    ];

    let plain = |list: &str, number, action, content| {
        Order::plain(Method::PATCH, format!("{list}/{}/actions/{action}", id(number)), content)
    };
    let serve = |number, action, content| plain("/api/service_requests", number, action, content);
    let signed = |method, path: &str, bucket, number, action, content| {
        Order::signed(method, path.to_owned(), content, (chart, bucket, id(number), action))
    };
    let create = |list, bucket, number, content| signed(Method::POST, list, bucket, number, "create", content);
    let end = |list, bucket, number, action, content| {
        signed(Method::PATCH, &plain(list, number, action, Value::Null).path, bucket, number, action, content)
    };
    let (requests, reports) = ("service_requests", "diagnostic_report_package");
    let orders = [
        create(requests, "service-requests", REQUEST, chart.new_service_request(id(REQUEST))),
        serve(SERVED, "use", Chart::service_request_use(&DOCTOR)),
        create("specimens", "specimens", SPECIMEN, Chart::new_specimen(id(SPECIMEN), id(REQUEST))),
        plain("specimens", SPECIMEN, "process", Chart::specimen_receipt()),
        create(reports, "diagnostic-reports", REPORT, package(REPORT, SERVED)),
        serve(SERVED, "complete", Chart::service_request_completion(id(REPORT))),
        end(requests, "service-requests", RECALLED, "recall", Chart::recalled_service_request(request(RECALLED))),
        end(requests, "service-requests", CANCELLED, "cancel", Chart::cancelled_service_request(request(CANCELLED))),
        plain(requests, RELEASED, "resend", json!({})),
        serve(RELEASED, "process", json!({})),
        serve(RELEASED, "release", json!({})),
        signed(
            Method::PATCH,
            reports,
            "diagnostic-reports",
            MISTAKEN_REPORT,
            "cancel",
            Chart::report_package_in_error(report, observation),
        ),
        create("procedures", "procedures", PROCEDURE, Chart::new_procedure(id(PROCEDURE))),
        end("procedures", "procedures", MISTAKEN_PROCEDURE, "cancel", Chart::procedure_in_error(procedure)),
        plain("specimens", REJECTED, "reject", Chart::specimen_rejection()),
        plain("specimens", INVALIDATED, "invalidate", Chart::specimen_invalidation()),
        end("specimens", "specimens", MISTAKEN_SPECIMEN, "cancel", Chart::specimen_in_error(tube)),
    ];
    (imported.map(|(kind, data)| json!({"kind": kind, "patient_id": chart.patient(), "data": data})).into(), orders)
}

/// The records that get events, each with their number.
pub fn announced(chart: Chart) -> impl Iterator<Item = (Uuid, usize)> {
    let once = [
        RECALLED,
        CANCELLED,
        MISTAKEN_REPORT,
        MISTAKEN_REPORT + 1,
        MISTAKEN_PROCEDURE,
        REJECTED,
        INVALIDATED,
        MISTAKEN_SPECIMEN,
        SPECIMEN,
        SERVED,
        REQUEST,
    ];
    once.into_iter().map(move |it| (chart.id(it), 1))
}

/// Each is SQL for rows of which every journey leaves exactly one.
pub fn traces() -> impl Iterator<Item = String> {
    let made = ["service_request", "specimen", "diagnostic_report", "procedure"]
        .map(|kind| format!("records where created_here and kind = '{kind}'"));
    let ended = |status| format!(r#"$.fields.status == "{status}" && $.fields.signed_content_links.size() == 1"#);
    let amended = [
        ("service_request", "$.dispensed.* == 1 && $.appended.program_processing_status_history.size() == 2 && $.appended.status_history.size() == 1".into()),
        ("service_request", r#"$.resent_by.* == 1 && $.fields.program_processing_status == "new" && $.appended.program_processing_status_history.size() == 2"#.into()),
        ("service_request", ended("recalled")),
        ("service_request", ended("entered_in_error")),
        ("diagnostic_report", ended("entered_in_error")),
        ("procedure", ended("entered_in_error")),
        ("specimen", ended("entered_in_error")),
        ("specimen", "exists($.processed_by)".into()),
        ("specimen", r#"$.fields.status == "unsatisfactory""#.into()),
        ("specimen", r#"$.fields.status == "unavailable""#.into()),
    ];
    made.into_iter().chain(
        amended.map(|(kind, holds): (_, String)| format!("amendments where kind = '{kind}' and data @@ '{holds}'")),
    )
}
