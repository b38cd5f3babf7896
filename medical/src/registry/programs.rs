//! Medical programs and what they pay for, as the import format gives them.

use serde::{Deserialize, Serialize};
use serde_json::Number;
use uuid::Uuid;

use super::entries::yes;
use crate::base::{spelling::read_words, time::Moment};

#[derive(Serialize, Deserialize)]
pub struct MedicalProgram {
    pub id: Uuid,
    pub name: String,
    #[serde(rename = "type", deserialize_with = "read_words")]
    pub kind: String,
    #[serde(default = "yes")]
    pub is_active: bool,
    #[serde(default = "yes")]
    pub request_allowed: bool,
    #[serde(default)]
    pub settings: ProgramSettings,
}

/// An empty list imposes no limit.
#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub struct ProgramSettings {
    pub request_notification_disabled: bool,
    pub dispense_period_day: Option<u16>,
    pub request_max_period_day: Option<u16>,
    pub care_plan_required: bool,
    #[serde(deserialize_with = "read_words")]
    pub device_request_allowed_code_types: Vec<String>,
    #[serde(deserialize_with = "read_words")]
    pub employee_types_to_create_request: Vec<String>,
    #[serde(deserialize_with = "read_words")]
    pub speciality_types_allowed: Vec<String>,
    #[serde(deserialize_with = "read_words")]
    pub speciality_types_request_allowed: Option<Vec<String>>,
    pub conditions_icd10_am_allowed: Vec<String>,
    pub conditions_icpc2_allowed: Vec<String>,
    pub skip_employee_validation: bool,
    pub skip_request_employee_declaration_verify: bool,
    pub skip_request_legal_entity_declaration_verify: bool,
    pub skip_treatment_period: bool,
    #[serde(deserialize_with = "read_words")]
    pub providing_conditions_allowed: Vec<String>,
    pub patient_categories_allowed: Vec<String>,
    pub skip_dispense_division_dls_verify: bool,
}

#[derive(Serialize, Deserialize)]
pub struct ProgramDevice {
    pub id: Uuid,
    pub medical_program_id: Uuid,
    pub device_definition_id: Uuid,
    pub start_date: Moment,
    pub end_date: Option<Moment>,
    pub max_daily_count: Option<f64>,
    /// Without one, the program pays nothing.
    pub reimbursement: Option<Reimbursement>,
    #[serde(default = "yes")]
    pub is_active: bool,
}

/// What a program pays for one package.
#[derive(Serialize, Deserialize)]
pub struct Reimbursement {
    #[serde(rename = "type", deserialize_with = "read_words")]
    pub kind: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub percentage_discount: Option<Number>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reimbursement_amount: Option<Number>,
}

impl Reimbursement {
    /// Otherwise it is a fixed amount.
    pub fn is_a_percentage(&self) -> bool {
        self.kind == "PERCENTAGE"
    }
}

#[derive(Serialize, Deserialize)]
pub struct ProgramService {
    pub id: Uuid,
    pub medical_program_id: Uuid,
    pub service_id: Option<Uuid>,
    pub service_group_id: Option<Uuid>,
    #[serde(default = "yes")]
    pub is_active: bool,
    #[serde(default = "yes")]
    pub request_allowed: bool,
}
