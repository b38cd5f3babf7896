//! The preconditions of an approval are what it depends on: the service request that it was made from, or the reason
//! why the patient did not have to confirm it. This is checked on every read, since an import can change either.

use anyhow::Result;

use super::Approval;
use crate::{
    Facts, Reader,
    care_plan::CarePlan,
    records::{Key, RecordSet, kind},
    service_request::ServiceRequest,
};

/// Makes each approval expired, in memory only, if what it depends on no longer holds.
pub async fn expire_if_unmet(facts: Facts<'_>, reader: &mut Reader<'_>, approvals: &mut [Approval]) -> Result<()> {
    let unexpired = approvals.iter().filter(|approval| approval.expires_at > facts.now.0);
    let depended_on = unexpired.flat_map(|approval| approval.referral().into_iter().chain(unconfirmed_plan(approval)));
    let records = reader.records(depended_on.collect()).await?;
    for approval in approvals {
        if !(referral_stands(facts, approval, &records) && waiver_stands(facts, approval, &records)) {
            approval.expires_at = approval.expires_at.min(facts.accepted.0).min(facts.now.0);
        }
    }
    Ok(())
}

/// Whether the service request that the approval was made from, if any, still supports it. An imported approval may
/// have come without its request, and is then taken to hold.
fn referral_stands(facts: Facts, approval: &Approval, records: &RecordSet) -> bool {
    let Some(key) = approval.referral() else { return true };
    let Some(referral) = records.get(&key).map(ServiceRequest) else { return approval.creator.is_none() };
    let is_permitted = |granted| referral.permitted_records().any(|permitted| permitted == granted);
    referral.is_open(facts.now) && (approval.creator.is_none() || approval.granted_records().all(is_permitted))
}

/// Whether the reason for skipping the patient's confirmation, if it was skipped, still holds: the patient is a
/// preperson (not yet identified), or an inpatient of the hospital that asked.
fn waiver_stands(facts: Facts, approval: &Approval, records: &RecordSet) -> bool {
    let hospital = approval.creator.map(|creator| creator.legal_entity_id);
    let plan = unconfirmed_plan(approval).and_then(|key| records.get(&key)).map(CarePlan);
    !is_unconfirmed(approval)
        || facts.patient.person.preperson
        || plan.is_some_and(|plan| plan.is_for_inpatient() && plan.managing_organization() == hospital)
}

fn is_unconfirmed(approval: &Approval) -> bool {
    approval.creator.is_some() && approval.contact.is_none()
}

fn unconfirmed_plan(approval: &Approval) -> Option<Key> {
    approval.granted_records().find(|(kind, _)| *kind == kind::CARE_PLAN && is_unconfirmed(approval))
}
