//! Finds a patient's approvals, and says who may know of them.

use std::cmp::Reverse;

use anyhow::Result;
use serde::Deserialize;
use serde_json::Value;
use uuid::Uuid;

use super::{Approval, ApprovalStatus, Code, Creator, preconditions};
use crate::{Facts, Lookup, Reader, base::time::Timestamp, registry::Employee};

/// An approval's row, as a lookup returns it.
#[derive(Deserialize)]
pub struct StoredApproval {
    id: Uuid,
    is_this_patients: bool,
    data: Value,
    is_verified: bool,
    expires_at: Timestamp,
    ended_at: Option<Timestamp>,
    inserted_at: Timestamp,
    creator_user_id: Option<Uuid>,
    creator_legal_entity_id: Option<Uuid>,
    /// These two are in hex. The first is the sealed [`Approval::contact`].
    confirmation: Option<String>,
    code_hash: Option<String>,
    code_expires_at: Option<Timestamp>,
    code_tries: i32,
    resends: i32,
}

impl StoredApproval {
    /// `None` if the approval was not verified in time, and only waits to be deleted.
    fn read(mut self, facts: Facts) -> Result<Option<Approval>> {
        let now = facts.now.0;
        if !self.is_verified && self.inserted_at + facts.settings.approvals.unverified_ttl <= now {
            return Ok(None);
        }
        facts.patient.key.reveal(facts.keys, &mut self.data);
        let confirmation = self.confirmation.map(hex::decode).transpose()?;
        let creator = self.creator_user_id.zip(self.creator_legal_entity_id);
        let code = self.code_hash.and_then(|hash| hex::decode(hash).ok()).zip(self.code_expires_at);
        let mut approval = Approval {
            id: self.id,
            data: self.data,
            is_verified: self.is_verified,
            // An approval that was ended is over, even if the clock that ended it is ahead of ours.
            expires_at: self.ended_at.map_or(self.expires_at, |ended| ended.min(now).min(self.expires_at)),
            creator: creator.map(|(user_id, legal_entity_id)| Creator { user_id, legal_entity_id }),
            contact: confirmation.map(|sealed| facts.keys.open_json(self.id, &sealed)).transpose()?,
            code: code.map(|(hash, expires_at)| Code { hash, expires_at, tries: self.code_tries }),
            resends: self.resends,
        };
        if approval.creator.is_none() {
            approval.contact = facts.contact(approval.chosen_method());
        }
        Ok(Some(approval))
    }
}

fn read_all(facts: Facts, stored: Vec<StoredApproval>) -> Result<Vec<Approval>> {
    stored.into_iter().filter_map(|stored| stored.read(facts).transpose()).collect()
}

/// All the patient's approvals, newest first.
pub async fn all(facts: Facts<'_>, reader: &mut Reader<'_>) -> Result<Vec<Approval>> {
    let mut stored: Vec<StoredApproval> = reader.parsed(vec![Lookup::AllApprovals]).await?;
    stored.sort_by_key(|stored| (Reverse(stored.inserted_at), stored.id));
    let mut approvals = read_all(facts, stored)?;
    preconditions::expire_if_unmet(facts, reader, &mut approvals).await?;
    Ok(approvals)
}

/// The patient's approvals that give access now.
pub async fn in_force(facts: Facts<'_>, reader: &mut Reader<'_>) -> Result<Vec<Approval>> {
    let mut approvals = verified_and_unexpired(facts, reader).await?;
    preconditions::expire_if_unmet(facts, reader, &mut approvals).await?;
    approvals.retain(|approval| approval.state(facts.now) == ApprovalStatus::Active);
    Ok(approvals)
}

/// The earlier approvals that give the same access as `approval`, and so end when it comes into force.
pub async fn replaced_by(facts: Facts<'_>, reader: &mut Reader<'_>, approval: &Approval) -> Result<Vec<Approval>> {
    let mut replaced = verified_and_unexpired(facts, reader).await?;
    replaced.retain(|earlier| earlier.repeats(approval));
    Ok(replaced)
}

async fn verified_and_unexpired(facts: Facts<'_>, reader: &mut Reader<'_>) -> Result<Vec<Approval>> {
    let stored: Vec<StoredApproval> = reader.parsed(vec![Lookup::ApprovalsInForce(facts.now)]).await?;
    let approvals = read_all(facts, stored)?.into_iter();
    Ok(approvals.filter(|approval| approval.state(facts.now) == ApprovalStatus::Active).collect())
}

/// The patient's approval as it is stored, without the check of `preconditions::expire_if_unmet`. An approval that has
/// lapsed can thus still be cancelled, so that no later import revives it.
pub async fn find(facts: Facts<'_>, reader: &mut Reader<'_>, id: Uuid) -> Result<Option<Approval>> {
    Ok(of_any_patient(facts, reader, id).await?.and_then(|(approval, is_ours)| is_ours.then_some(approval)))
}

pub async fn find_visible(facts: Facts<'_>, reader: &mut Reader<'_>, id: Uuid) -> Result<Option<Approval>> {
    let found = find(facts, reader, id).await?;
    Ok(visible(facts, reader, Vec::from_iter(found)).await?.pop())
}

/// The approval with this id, and whether it belongs to this patient.
pub(super) async fn of_any_patient(
    facts: Facts<'_>,
    reader: &mut Reader<'_>,
    id: Uuid,
) -> Result<Option<(Approval, bool)>> {
    let stored: Option<StoredApproval> = reader.parsed(vec![Lookup::Approval(id)]).await?.pop();
    let is_ours = stored.as_ref().is_some_and(|stored| stored.is_this_patients);
    Ok(read_all(facts, Vec::from_iter(stored))?.pop().map(|approval| (approval, is_ours)))
}

/// The `approvals` that a GET may show, without the details that the user may not know. The patient's family doctor
/// sees those of any clinic.
pub async fn readable(
    facts: Facts<'_>,
    reader: &mut Reader<'_>,
    mut approvals: Vec<Approval>,
) -> Result<Vec<Approval>> {
    if facts.is_family_doctor() {
        approvals.retain(|approval| !approval.is_secret_from(facts.actor));
        preconditions::expire_if_unmet(facts, reader, &mut approvals).await?;
    } else {
        approvals = visible(facts, reader, approvals).await?;
    }
    Ok(approvals.into_iter().map(|approval| approval.known_to(facts)).collect())
}

/// Keeps the approvals whose creator or grantee is in the user's legal entity. To anyone else they do not exist.
pub(super) async fn visible(
    facts: Facts<'_>,
    reader: &mut Reader<'_>,
    mut approvals: Vec<Approval>,
) -> Result<Vec<Approval>> {
    approvals.retain(|approval| !approval.is_secret_from(facts.actor));
    let is_ours = |legal_entity| facts.actor.reads_for(legal_entity);
    let staff = |approval: &Approval| [approval.grantee("employee"), approval.author()].into_iter().flatten();
    let named: Vec<_> = approvals.iter().flat_map(staff).collect();
    let employees: Vec<Employee> = reader.entries(&named).await?;
    let works_here = |id| employees.iter().any(|employee| employee.id == id && is_ours(Some(employee.legal_entity_id)));
    approvals.retain(|approval| {
        is_ours(approval.creator.map(|creator| creator.legal_entity_id))
            || is_ours(approval.grantee("legal_entity"))
            || staff(approval).any(works_here)
    });
    preconditions::expire_if_unmet(facts, reader, &mut approvals).await?;
    Ok(approvals)
}
