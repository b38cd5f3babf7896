//! Orders and forbidden groups: what an order hides, and what its rules may know.

use super::Case;

use crate::support::*;

impl Case {
    fn hide(&mut self, record: &str, changes: Value) -> &mut Self {
        let code = self.world.forbid("hiv");
        self.edit(record, patched(changes, json!({"reasons": [code]})))
    }
}

refusals! { Case;
    hidden_plan_is_not_found: 422 "Care plan with such id is not found", |case| case.under_plan().hide("plan", json!({}));
    hidden_activity_is_not_found: 422 "Activity not found", |case| case.under_plan().hide("activity", json!({}));
    hidden_diagnosis_qualifies_for_no_program: 422 "Encounter diagnosis is not allowed for the medical program", |case| case.with_settings(json!({"conditions_icd10_am_allowed": ["E11.9"]})).hide("encounter", json!({}));
}

acceptances! { Case;
    hidden_reason_is_not_told_to_be_in_error: |case| case.refer("reason", "condition", "condition").hide("condition", json!({"verification_status": "entered_in_error"}));
    hidden_encounters_date_is_not_told: |case| case.hide("encounter", json!({"date": days(3)}));
}
