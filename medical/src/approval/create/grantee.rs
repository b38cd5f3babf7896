//! To whom an approval is granted.

use uuid::Uuid;

use crate::{
    Facts, Reader, Reference,
    base::refusal::{Check, Failure, invalid, not_in_enum, quoting, require},
    registry::{Employee, LegalEntity},
};

const ENTRY: &str = "$.granted_to.identifier.value";

pub enum Grantee {
    Employee(Employee),
    /// `None` if unknown. It is checked later, with the `service_request` block, the only one that allows this grantee.
    LegalEntity(Option<LegalEntity>),
}

impl Grantee {
    pub async fn checked(facts: Facts<'_>, reader: &mut Reader<'_>, granted_to: &Reference) -> Result<Self, Failure> {
        let id = granted_to.id;
        if granted_to.kind == "legal_entity" {
            return Ok(Self::LegalEntity(reader.entry(id).await?));
        }
        let found = match facts.actor.employee(id) {
            Some(own) => Some(own.clone()),
            None => reader.entry(id).await?,
        };
        let employee = found
            .filter(|employee: &Employee| employee.is_employed(facts.now.0))
            .ok_or_else(|| invalid(ENTRY, "Should be active"))?;
        require(employee.legal_entity_id == facts.actor.legal_entity_id, || {
            invalid(ENTRY, quoting!("Employee {id} doesn't belong to your legal entity"))
        })?;
        require(facts.settings.approvals.employee_types.iter().any(|allowed| employee.is(allowed)), || {
            invalid(ENTRY, "Invalid employee type")
        })?;
        Ok(Self::Employee(employee))
    }

    pub fn is_employee(&self) -> Check {
        require(matches!(self, Self::Employee(_)), || {
            not_in_enum("$.granted_to.identifier.type.coding[0].code", &["employee"])
        })
    }

    pub fn is_operating(&self, facts: Facts) -> Check {
        let Self::LegalEntity(found) = self else { return Ok(()) };
        require(found.as_ref().is_some_and(|entity| entity.is_operating(facts.now.0)), || {
            invalid(ENTRY, "Legal entity should be active")
        })
    }

    pub fn works_at(&self, legal_entity: Option<Uuid>) -> bool {
        matches!(self, Self::Employee(employee) if Some(employee.legal_entity_id) == legal_entity)
    }
}
