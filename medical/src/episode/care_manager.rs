//! Who may be made an episode's care manager.

use crate::{
    Facts,
    base::refusal::{Check, conflict, invalid, require},
    registry::Employee,
};

pub fn is_of_allowed_type(facts: Facts, employee: &Employee) -> bool {
    facts.settings.encounters.care_manager_types.iter().any(|allowed| employee.is(allowed))
}

pub fn check(facts: Facts, named: Option<&Employee>) -> Check {
    let employee =
        named.ok_or_else(|| invalid("$.care_manager.identifier.value", "Employee with such ID is not found"))?;
    require(is_of_allowed_type(facts, employee), || {
        conflict("Employee submitted as a care_manager is not in the list of allowed employee types")
    })?;
    require(employee.is_employed(facts.now.0), || conflict("Employee submitted as a care_manager is not active"))?;
    require(employee.legal_entity_id == facts.actor.legal_entity_id, || {
        conflict("User doesn`t have permitions to set the employee as a care_manager of the episode")
    })
}
