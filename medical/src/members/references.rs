//! A member's references lead to this patient's records, and to entries that exist.

use serde_json::Value;
use uuid::Uuid;

use super::submission::Submission;
use crate::{
    base::{
        json::Shapes,
        refusal::{Check, Wording, invalid, require},
    },
    members::{Member, MemberRequirements, Origin},
    records::{key_of, kind},
};

/// Whether the references in this field are checked by a rule with messages of its own.
pub fn has_own_rule(member: Member, requirements: &MemberRequirements, field: &str) -> bool {
    matches!(requirements.origin, Origin::EmployeeOrReport(source) | Origin::EmployeeWithReport(source) if source == field)
        || [Some(requirements.link), requirements.recorder].contains(&Some(field))
        || ["managing_organization", "evidences", "diagnostic_report", "reaction_on"].contains(&field)
        || (member.kind, field) == (kind::DEVICE_DISPENSE, "based_on")
        || (member.kind, field) == (kind::SPECIMEN, "request")
        || (field == "based_on" && member.answered().is_some())
}

/// Medications and equipment are in no registry of ours, so a reference to one passes.
pub fn check(submission: &Submission, member: Member, reference: &Value, id: Uuid, path: &dyn Fn() -> String) -> Check {
    let refuse = |message: Wording| invalid(format!("{}.identifier.value", path()), message);
    let need = |holds, message: &'static str| require(holds, || refuse(message.into()));
    let facts = submission.facts;
    match reference.ref_type() {
        "patient" => need(id == facts.patient.key.id, "Reference to another patient is not allowed"),
        "employee" => need(submission.given.staff.employee(id).is_some(), "Employee with such ID is not found"),
        "device_definition" => need(facts.catalog.definitions.contains_key(&id), "Device definition not found"),
        "service" => submission.usable_service(id).map_err(|message| refuse(message.into())),
        "division" => {
            let owner = submission.divisions.get(&id).map(|division| division.legal_entity_id);
            need(owner.is_some(), "Division with such ID is not found")?;
            let is_reported = member.field("primary_source") == false;
            need(
                is_reported || owner == Some(facts.actor.legal_entity_id),
                "Division does not belong to your legal entity",
            )
        }
        _ => key_of(reference).map_or(Ok(()), |key| submission.usable_record(key).map_err(refuse)),
    }
}
