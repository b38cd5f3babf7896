//! The first patient's service requests and results on which examples change something, so that none spoils another.

use medevents_medical::base::json::{Shapes, reference, walk};
use serde_json::{Value, json};

use crate::{
    Chart,
    parts::{clinic, doctor, entered, entered_by_doctor, joined, on},
    records::{Kinded, RecordsOf},
    world::{DOCTOR, FAR_AHEAD},
};

pub const TO_RECALL: u16 = 0x81;
pub const TO_CANCEL: u16 = 0x82;
pub const TO_USE: u16 = 0x83;
pub const TO_PROCESS: u16 = 0x84;
pub const TO_RELEASE: u16 = 0x85;
pub const TO_COMPLETE: u16 = 0x86;
/// It has no quantity, so it takes any number of answers.
pub const TO_ANSWER: u16 = 0x87;
/// Each report's observation has the next number.
pub const ANSWERING_REPORT: u16 = 0x72;
pub const REPORT_TO_CANCEL: u16 = 0x74;
pub const PROCEDURE_TO_CANCEL: u16 = 0x76;
pub const SPECIMEN_TO_PROCESS: u16 = 0xb1;
pub const SPECIMEN_TO_REJECT: u16 = 0xb2;
pub const SPECIMEN_TO_INVALIDATE: u16 = 0xb3;
pub const SPECIMEN_TO_CANCEL: u16 = 0xb4;
pub const REQUISITION_OF_REFERRAL: &str = "0000-0000-0000-0083";

pub fn of(chart: Chart) -> Vec<Kinded> {
    let records = RecordsOf(chart.0);
    let referral = |number, stage: &str| {
        let mut own = json!({
            "requisition": records.number(number), "subject": records.patient(), "expiration_date": FAR_AHEAD, "program_processing_status": stage,
            "status_history": [{"status": "active", "inserted_at": on(10)}],
        });
        if stage != "new" {
            (own["used_by_legal_entity"], own["used_by_employee"]) = (clinic(), doctor());
        }
        let mut request = as_stored(chart.new_service_request(chart.id(number)));
        request.as_object_mut().map(|fields| fields.remove("quantity"));
        ("service_request", entered(10, joined(request, own)))
    };
    let package = |number, request| {
        let mut package = as_stored(Chart::new_report_package(
            &DOCTOR,
            chart.id(request),
            [number, number + 1].map(|it| chart.id(it)),
        ));
        package["diagnostic_report"]["origin_episode"] = as_stored(reference("episode", chart.episode()));
        [("diagnostic_report", package["diagnostic_report"].take()), ("observation", package["observations"][0].take())]
            .map(|(kind, it)| (kind, entered(12, it)))
    };
    let specimen = |number| {
        let own = json!({"subject": records.patient(), "accession_identifier": records.number(number).to_uppercase()});
        (
            "specimen",
            entered_by_doctor(12, joined(as_stored(Chart::new_specimen(chart.id(number), chart.id(TO_ANSWER))), own)),
        )
    };
    let stages = [(TO_PROCESS, "in_queue"), (TO_RELEASE, "in_progress"), (TO_COMPLETE, "in_progress")];
    let referrals = [TO_RECALL, TO_CANCEL, TO_USE, TO_ANSWER].map(|number| (number, "new")).into_iter().chain(stages);
    referrals
        .map(|(number, stage)| referral(number, stage))
        .chain([package(ANSWERING_REPORT, TO_COMPLETE), package(REPORT_TO_CANCEL, TO_ANSWER)].concat())
        .chain([("procedure", entered(12, as_stored(Chart::new_procedure(chart.id(PROCEDURE_TO_CANCEL)))))])
        .chain([SPECIMEN_TO_PROCESS, SPECIMEN_TO_REJECT, SPECIMEN_TO_INVALIDATE, SPECIMEN_TO_CANCEL].map(specimen))
        .collect()
}

/// With the fixed date of the sandbox's records, and a `display_value` in each reference.
fn as_stored(mut content: Value) -> Value {
    walk(&mut content, &mut |value| {
        if value.ref_id().is_some() {
            value["display_value"] = json!("");
        } else if value.text().ends_with('Z') && value.moment().is_some() {
            *value = json!(on(12));
        }
    });
    content
}
