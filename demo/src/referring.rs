//! Valid requests about service requests and their results.

use medevents_medical::{
    base::json::{concept, reference},
    procedure,
    registry::systems::LOINC,
    service_request::{ending, order::CATEGORIES},
    specimen::{self, handling},
};
use serde_json::{Value, json};
use uuid::Uuid;

use crate::{
    Chart,
    journey::{doctor, minutes_ago},
    parts::{joined, millilitres},
    world::{CLINIC, DIAGNOSTIC_SERVICE, LAB_PROGRAM_SERVICE, LAB_SERVICE, Member, PROGRAM, SERVICE_PROGRAM},
};

fn in_error(shown: Value, more: Value) -> Value {
    joined(joined(shown, more), json!({"status": "entered_in_error"}))
}

impl Chart {
    /// The doctor asks for two blood tests under the program.
    pub fn new_service_request(self, id: Uuid) -> Value {
        joined(self.service_order(), json!({"id": id, "program": reference("medical_program", SERVICE_PROGRAM)}))
    }

    fn service_order(self) -> Value {
        json!({
            "status": "active", "intent": "order", "priority": "routine", "category": concept(CATEGORIES, "laboratory_procedure"),
            "code": reference("service", LAB_SERVICE), "quantity": {"value": 2, "system": "SERVICE_UNIT", "code": "PIECE"},
            "context": reference("encounter", self.encounter()), "patient_instruction": "Не їсти вісім годин",
            "requester_employee": doctor(), "requester_legal_entity": reference("legal_entity", CLINIC),
        })
    }

    /// The body of PreQualify: the same request, asked of a program for services and of one for devices.
    pub fn service_prequalification(self) -> Value {
        json!({"service_request": self.service_order(), "programs": ([SERVICE_PROGRAM, PROGRAM].map(|id| reference("medical_program", id)))})
    }

    /// The content that recalls `shown`, a request as a GET shows it.
    pub fn recalled_service_request(shown: Value) -> Value {
        joined(
            shown,
            json!({"status_reason": concept(ending::RECALL_REASONS, "cured"), "explanatory_letter": "Обстеження вже не потрібне"}),
        )
    }

    pub fn cancelled_service_request(shown: Value) -> Value {
        in_error(shown, json!({"status_reason": concept(ending::CANCEL_REASONS, "default")}))
    }

    pub fn service_qualification() -> Value {
        json!({"programs": [reference("medical_program", SERVICE_PROGRAM)]})
    }

    pub fn service_request_use(by: &Member) -> Value {
        json!({
            "used_by_legal_entity": reference("legal_entity", by.legal_entity), "used_by_employee": reference("employee", by.employee()),
            "program": reference("medical_program", SERVICE_PROGRAM),
        })
    }

    pub fn service_request_completion(report: Uuid) -> Value {
        json!({"completed_with": reference("diagnostic_report", report), "program_service": reference("program_service", LAB_PROGRAM_SERVICE)})
    }

    /// The result of a blood test, which answers `request`.
    pub fn new_report_package(by: &Member, request: Uuid, [report, observation]: [Uuid; 2]) -> Value {
        let (employee, issued) = (reference("employee", by.employee()), minutes_ago(0));
        json!({
            "diagnostic_report": {
                "id": report, "status": "final", "based_on": reference("service_request", request), "code": reference("service", LAB_SERVICE),
                "category": [concept("eHealth/diagnostic_report_categories", "laboratory_procedure")], "issued": issued, "primary_source": true,
                "recorded_by": employee, "performer": [{"reference": employee}], "managing_organization": reference("legal_entity", by.legal_entity),
            },
            "observations": [{
                "id": observation, "diagnostic_report": reference("diagnostic_report", report), "status": "valid", "issued": issued,
                "categories": [concept("eHealth/observation_categories", "laboratory")], "code": concept(LOINC, "15074-8"), "primary_source": true,
                "performer": employee, "value_quantity": {"value": 7.8, "unit": "ммоль/л", "system": "eHealth/ucum/units", "code": "mmol/L"},
            }],
        })
    }

    pub fn report_package_in_error(report: Value, observation: Value) -> Value {
        let why = json!({"cancellation_reason": concept("eHealth/cancellation_reasons", "incorrect_patient"), "explanatory_letter": "Переплутано пробірки"});
        json!({"diagnostic_report": in_error(report, why), "observations": [in_error(observation, json!({}))]})
    }

    /// An electrocardiogram, on a paper referral.
    pub fn new_procedure(id: Uuid) -> Value {
        json!({
            "id": id, "status": "completed", "code": reference("service", DIAGNOSTIC_SERVICE), "performed_date_time": minutes_ago(5),
            "category": concept("eHealth/procedure_categories", "diagnostic_procedure"), "primary_source": true,
            "paper_referral": {"requester_legal_entity_edrpou": "00000000", "requester_employee_name": "Тарас Умовний", "service_request_date": "2025-03-01"},
            "recorded_by": doctor(), "performer": doctor(), "managing_organization": reference("legal_entity", CLINIC),
        })
    }

    pub fn procedure_in_error(shown: Value) -> Value {
        in_error(
            shown,
            json!({"status_reason": concept(procedure::cancel::REASONS, "default"), "explanatory_letter": "Внесено не тому пацієнтові"}),
        )
    }

    /// Blood that the doctor has taken for `request`.
    pub fn new_specimen(id: Uuid, request: Uuid) -> Value {
        let tube = json!({"identifier": "1", "type": concept("specimen_container_types", "default"), "capacity": millilitres(5), "specimen_quantity": millilitres(4)});
        json!({
            "id": id, "status": "available", "type": concept("specimen_types", "default"), "request": [reference("service_request", request)],
            "registered_by": doctor(), "managing_organization": reference("legal_entity", CLINIC), "container": [tube],
            "collection": {"collector": doctor(), "collected_date_time": minutes_ago(5), "quantity": millilitres(4)},
        })
    }

    pub fn specimen_receipt() -> Value {
        json!({"received_time": minutes_ago(0)})
    }

    pub fn specimen_rejection() -> Value {
        json!({"status_reason": concept(handling::REJECT_REASONS, "default")})
    }

    pub fn specimen_invalidation() -> Value {
        json!({"status_reason": concept(handling::INVALIDATE_REASONS, "used")})
    }

    pub fn specimen_in_error(shown: Value) -> Value {
        in_error(shown, json!({"status_reason": concept(specimen::cancel::REASONS, "default")}))
    }
}
