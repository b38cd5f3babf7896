//! To whom an approval is granted.

use medevents_shared::{
    json::Shapes,
    refusal::{Check, Failure, invalid, not_in_enum, require},
    registry::{self, Employee, LegalEntity, Situation},
};
use serde_json::Value;
use sqlx::PgConnection;

const ENTRY: &str = "$.granted_to.identifier.value";

pub enum Grantee {
    Employee(Employee),
    /// Checked with the service request, the only block that admits one.
    LegalEntity(Option<LegalEntity>),
}

impl Grantee {
    pub async fn checked(situation: &Situation, db: &mut PgConnection, granted_to: &Value) -> Result<Self, Failure> {
        let id = granted_to.ref_id().unwrap_or_default();
        if granted_to.ref_type() == "legal_entity" {
            return Ok(Self::LegalEntity(registry::find(db, id).await?));
        }
        let found = match situation.actor.employee(id) {
            Some(own) => Some(own.clone()),
            None => registry::find(db, id).await?,
        };
        let employee = found.filter(Employee::is_employed).ok_or_else(|| invalid(ENTRY, "Should be active"))?;
        require(employee.legal_entity_id == situation.actor.legal_entity_id, || {
            invalid(ENTRY, format!("Employee {id} doesn't belong to your legal entity"))
        })?;
        require(situation.rules().approvals.employee_types.iter().any(|allowed| employee.is(allowed)), || {
            invalid(ENTRY, "Invalid employee type")
        })?;
        Ok(Self::Employee(employee))
    }

    pub fn is_employee(&self) -> Check {
        require(matches!(self, Self::Employee(_)), || {
            not_in_enum("$.granted_to.identifier.type.coding[0].code", &["employee"])
        })
    }

    pub fn is_operating(&self) -> Check {
        let Self::LegalEntity(found) = self else { return Ok(()) };
        let operates = |entity: &LegalEntity| {
            ["ACTIVE", "SUSPENDED", "REORGANIZED"].iter().any(|status| entity.status.eq_ignore_ascii_case(status))
        };
        require(found.as_ref().is_some_and(operates), || invalid(ENTRY, "Legal entity should be active"))
    }

    pub fn works_at(&self, legal_entity: &Value) -> bool {
        matches!(self, Self::Employee(employee) if Some(employee.legal_entity_id) == legal_entity.ref_id())
    }
}
