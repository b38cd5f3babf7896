//! What format version 2 stored wrongly is right after `migrate`.

use super::{
    snapshot::TREATED,
    stored::Migrated,
    stories::{COLLEAGUE, INPATIENT_PLAN},
};
use crate::support::*;

#[test]
fn an_approval_that_the_patient_did_not_confirm_no_longer_opens_a_forbidden_group() {
    let snapshot = Migrated::from("version-2");
    let plan = format!("care_plans/{}", TREATED.id(INPATIENT_PLAN));
    snapshot.get(COLLEAGUE, TREATED, &plan).assert_refused(403, "Access denied");
    let approvals = snapshot.get(COLLEAGUE, TREATED, "approvals?is_expired=false&granted_resource_type=care_plan");
    assert_eq!(approvals.data(200)[0]["is_verified"], json!(true));
}
