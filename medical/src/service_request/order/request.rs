//! The shape of a new service request.

use serde_json::Number;

use crate::{
    Concept, GivenPeriod, InformWith, Reference,
    base::{
        schema::{list_of, one_of, reference, single_concept},
        shaped::shaped,
        time::Timestamp,
    },
};

pub const UNITS: &str = "SERVICE_UNIT";
const MAX_ITEMS: usize = 1000;
const REASONS: &[&str] = &["condition", "observation", "diagnostic_report"];
const EPISODES: &[&str] = &["episode", "episode_of_care"];

shaped! {
    /// A request without its id and its program.
    pub struct ServiceOrder(object) {
        status: String = one_of(&["active"]),
        intent: String = one_of(&["order", "plan"]),
        priority: String = one_of(&["routine", "urgent", "asap", "stat"]),
        category: Concept = single_concept(),
        code: Reference = reference(&["service", "service_group"]),
        context: Option<Reference> = reference(&["encounter"]),
        based_on: Option<Vec<Reference>> = list_of(2, 2, reference(&["care_plan", "activity"])),
        occurrence_date_time: Option<Timestamp>,
        occurrence_period: Option<GivenPeriod>,
        requester_employee: Reference = reference(&["employee"]),
        requester_legal_entity: Reference = reference(&["legal_entity"]),
        reason_reference: Option<Vec<Reference>> = list_of(0, MAX_ITEMS, reference(REASONS)),
        supporting_info: Option<Vec<Reference>> = list_of(0, MAX_ITEMS, reference(&[REASONS, EPISODES, &["device_request"]].concat())),
        permitted_resources: Option<Vec<Reference>> = list_of(0, MAX_ITEMS, reference(&[EPISODES, &["diagnostic_report"]].concat())),
        specimens: Option<Vec<Reference>> = list_of(0, MAX_ITEMS, reference(&["specimen"])),
        focus: Option<Vec<Reference>> = list_of(0, MAX_ITEMS, reference(&["specimen"])),
        performer: Option<Reference> = reference(&["legal_entity"]),
        location_reference: Option<Reference> = reference(&["division"]),
        performer_type: Option<Concept>,
        quantity: Option<Quantity>,
        note: Option<String>,
        patient_instruction: Option<String>,
        inform_with: Option<InformWith>,
    }
}

shaped! {
    pub struct Quantity(object) {
        value: Number,
        system: String = one_of(&[UNITS]),
        code: String,
        unit: Option<String>,
    }
}

impl ServiceOrder {
    pub fn chosen_method(&self) -> Option<uuid::Uuid> {
        self.inform_with.as_ref()?.auth_method_id
    }
}
