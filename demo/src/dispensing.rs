//! Valid requests from the sandbox's pharmacist.

use medevents_medical::{
    base::json::{concept, reference},
    device_dispense::mark_in_error::REASONS,
};
use serde_json::{Value, json};
use uuid::Uuid;

use crate::{
    Chart,
    journey::minutes_ago,
    parts::{joined, pieces},
    world::{DEVICE_DEFINITION, PHARMACIST, PHARMACY, PHARMACY_DIVISION, PROGRAM, PROGRAM_DEVICE},
};

/// What the program pays for one box.
const RATE: f64 = 250.5;

impl Chart {
    pub fn qualification() -> Value {
        json!({"location": reference("division", PHARMACY_DIVISION), "programs": [reference("medical_program", PROGRAM)]})
    }

    /// One box of 50 test strips under the program. A request that was made here also needs the `verification_code`.
    pub fn new_dispense(id: Uuid, request: Uuid) -> Value {
        let detail = json!({"device": reference("device_definition", DEVICE_DEFINITION), "quantity": pieces(50), "sell_price": 300, "discount_amount": RATE});
        json!({
            "id": id, "status": "in_progress", "primary_source": true, "based_on": reference("device_request", request),
            "performer": reference("employee", PHARMACIST.employee()), "location": reference("division", PHARMACY_DIVISION),
            "program": reference("medical_program", PROGRAM), "details": [detail],
        })
    }

    /// What a GET shows of [`Self::new_dispense`], apart from names and times.
    pub fn shown_dispense(self, id: Uuid, request: Uuid) -> Value {
        let added = json!({"subject": reference("patient", self.patient()), "performer_legal_entity": reference("legal_entity", PHARMACY)});
        let mut shown = joined(Self::new_dispense(id, request), added);
        let detail = &mut shown["details"][0];
        (detail["program_device"], detail["reimbursement_amount"]) =
            (reference("program_device", PROGRAM_DEVICE), json!(RATE));
        detail["quantity"]["unit"] = json!("шт");
        shown
    }

    /// The content that completes `shown`, a dispense as a GET shows it.
    pub fn completed_dispense(shown: Value) -> Value {
        joined(
            shown,
            json!({"status": "completed", "when_handed_over": minutes_ago(0), "payment_amount": 49.5, "payment_id": "1239804"}),
        )
    }

    pub fn dispense_in_error(shown: Value) -> Value {
        joined(shown, json!({"status": "entered_in_error", "status_reason": concept(REASONS, "incorrect_patient")}))
    }
}
