//! Who may sign a package's cancellation, and who may send it. They need not be the same person.

use anyhow::Result;
use uuid::Uuid;

use crate::{
    Facts, Reader, approval,
    base::refusal::{Check, conflict, require},
    encounter_package::Encounter,
    registry::{Actor, Employee, Party, Post},
};

/// The employees whom an approval allows to change the encounter.
pub async fn write_grantees(facts: Facts<'_>, reader: &mut Reader<'_>, encounter: Encounter<'_>) -> Result<Vec<Uuid>> {
    let approvals = approval::in_force(facts, reader).await?;
    Ok(approvals.iter().filter_map(|approval| approval.writer_of(encounter.0.key())).collect())
}

/// The parties that may sign: the performer, even after leaving, and employed grantees and medical administrators.
pub async fn signers(
    actor: &Actor,
    reader: &mut Reader<'_>,
    encounter: Encounter<'_>,
    grantees: &[Uuid],
) -> Result<Vec<Party>> {
    let mut employees: Vec<Employee> = reader.entries(&[encounter.performer().as_slice(), grantees].concat()).await?;
    employees.extend(reader.med_admins(actor.legal_entity_id).await?);
    employees.retain(|employee| employee.is_employed(actor.at) || Some(employee.id) == encounter.performer());
    let parties: Vec<_> = employees.iter().map(|employee| employee.party_id).collect();
    reader.entries(&parties).await
}

pub fn may_ask(actor: &Actor, encounter: Encounter, grantees: &[Uuid]) -> Check {
    let may = |post: &Employee| {
        Some(post.id) == encounter.author() || grantees.contains(&post.id) || post.works_as(Post::MedAdmin)
    };
    require(actor.posts().any(may), || {
        conflict("Employee is not performer of encounter, don't has approval or required employee type")
    })
}
