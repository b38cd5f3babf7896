//! What a care plan's activity has left, and who may use it up.

use super::{Case, pieces};
use crate::{fixtures::new_order::*, support::*};

refusals! { Case;
    another_clinics_plan: 422 NO_PLAN, |case| case.under_another_clinics_plan();
    approval_on_something_else: 422 NO_PLAN, |case| case.with_approval_on("episode_of_care", "episode");
    approval_on_the_plan_has_expired: 422 NO_PLAN, |case| case.with_approval_on("care_plan", "plan").edit("approval", json!({"expires_at": seconds(-1)}));
    declaration_has_ended: 422 NO_PLAN, |case| { case.under_another_clinics_plan().world.declare("doctor"); case.edit("declaration", json!({"status": "terminated"})) };
    remainder_without_a_quantity_is_a_limit: 422 TOO_MUCH, |case| case.with_activity(json!({"quantity": null, "remaining_quantity": pieces(99)}));
    fraction_short_of_the_order: 422 TOO_MUCH, |case| case.with_activity(json!({"quantity": {"value": 99.5}}));
    remainder_above_the_quantity_gives_no_more: 422 TOO_MUCH, |case| case.with_activity(json!({"quantity": pieces(99), "remaining_quantity": pieces(500)}));
}

acceptances! { Case;
    approval_on_the_plan: |case| case.with_approval_on("care_plan", "plan");
    approval_on_the_patient: |case| case.with_approval_on("patient", "patient");
    the_patients_declaration: |case| case.under_another_clinics_plan().world.declare("doctor");
    imported_request_is_already_off_an_imported_remainder: |case| case.with_activity(json!({"quantity": pieces(150), "remaining_quantity": pieces(100)})).import_request("earlier", "active", json!(50));
}
