//! Create, update, close and cancel an episode.

mod changing;
mod creating;

use crate::support::*;

const ENUM: &str = "value is not allowed in enum";
const FOREIGN_ORGANIZATION: &str = "Managing_organization does not correspond to user`s legal_entity";
const NO_SCOPE: &str = "Your scope does not allow to access this resource. Missing allowances: episode:write";
const MANAGER_TYPE: &str = "Employee submitted as a care_manager is not in the list of allowed employee types";
const MANAGER_INACTIVE: &str = "Employee submitted as a care_manager is not active";
const MANAGER_FOREIGN: &str = "User doesn`t have permitions to set the employee as a care_manager of the episode";
const EMPTY_NAME: &str = "expected value to have a minimum length of 1 but was 0";

/// The body that creates the episode `name`, managed by the `doctor`.
pub fn new_episode(world: &World, name: &str) -> Value {
    json!({
        "id": world.id(name), "type": {"system": "eHealth/episode_types", "code": "TREATMENT"}, "status": "active", "name": "Діабет",
        "managing_organization": world.link("legal_entity", "clinic"), "period": {"start": days(-30)}, "care_manager": world.link("employee", "doctor"),
    })
}

pub fn closing() -> Value {
    json!({"period": {"end": seconds(-5)}, "status_reason": concept("eHealth/episode_closing_reasons", "cured"), "closing_summary": "Скарг немає"})
}

pub fn cancellation() -> Value {
    json!({"status_reason": concept("eHealth/cancellation_reasons", "misspelling"), "explanatory_letter": "Описка"})
}
