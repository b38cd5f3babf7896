//! Who vouches for a member: an employee of the clinic, or a report from elsewhere.

use std::sync::LazyLock;

use uuid::Uuid;

use super::{findings::at_most_one_of, submission::Submission};
use crate::{
    base::{
        json::{Shapes, is_nothing},
        refusal::{Check, Refusal, general, invalid, missing, quoting, require},
        schema::{Schema, at_most_one, object, reference},
    },
    members::{Member, MemberRequirements, Origin},
    records::kind,
};

/// The employee types that may vouch for a record.
const MEDICAL_STAFF: [&str; 5] = ["DOCTOR", "SPECIALIST", "ASSISTANT", "MED_COORDINATOR", "LABORANT"];

static EMPLOYEE: LazyLock<Schema> = LazyLock::new(|| reference(&["employee"]));
/// A diagnostic report's performer is an object with an employee's `reference`, or with only a name in `text`.
static EXECUTOR: LazyLock<Schema> =
    LazyLock::new(|| object(at_most_one([("reference", EMPLOYEE.clone()), ("text", Schema::Text)])));

/// The JSON path of an employee's id, and that id.
type Named = (String, Uuid);

pub fn check(submission: &Submission, member: Member, requirements: &MemberRequirements) -> Check {
    if let Origin::EmployeeOrReport(field) | Origin::EmployeeWithReport(field) = requirements.origin {
        let (is_primary, named) = (member.field("primary_source") == true, employees(member, field)?);
        let (needed, is_there) =
            if is_primary { (field, !named.is_empty()) } else { ("report_origin", member.has("report_origin")) };
        require(is_there, || {
            invalid(member.path(needed), general!("{needed} must be present if primary_source is {is_primary}"))
        })?;
        if !named.is_empty() && requirements.origin == Origin::EmployeeOrReport(field) {
            at_most_one_of(member.data, &[field, "report_origin"], || member.root())?;
        }
        named.iter().try_for_each(|named| is_own_staff(submission, named))?;
    }
    let Some(field) = requirements.recorder else { return Ok(()) };
    let named = employees(member, field)?;
    require(!named.is_empty(), || missing(&member.root(), field))?;
    named.iter().try_for_each(|named| is_own_staff(submission, named))
}

/// The employees in a field that holds one person or a list of them. Refuses a person of the wrong shape.
fn employees(member: Member, field: &str) -> Result<Vec<Named>, Refusal> {
    let (given, mut named) = (member.field(field), Vec::new());
    for (index, person) in given.one_or_many().iter().enumerate().filter(|_| !is_nothing(given)) {
        let path = if given.is_array() { format!("{}[{index}]", member.path(field)) } else { member.path(field) };
        let is_wrapped = member.kind == kind::DIAGNOSTIC_REPORT && person.get("identifier").is_none();
        let violations = if is_wrapped { &EXECUTOR } else { &EMPLOYEE }.violations(&path, person);
        require(violations.is_empty(), || Refusal::listing(violations))?;
        let (path, id) =
            if is_wrapped { (path + ".reference", person["reference"].ref_id()) } else { (path, person.ref_id()) };
        named.extend(id.map(|id| (path + ".identifier.value", id)));
    }
    Ok(named)
}

fn is_own_staff(submission: &Submission, (path, id): &Named) -> Check {
    let employee =
        submission.given.staff.employee(*id).ok_or_else(|| invalid(path, "Employee with such ID is not found"))?;
    require(
        employee.is_employed(submission.facts.now.0) && MEDICAL_STAFF.iter().any(|post| employee.is(post)),
        || invalid(path, "Employee is not an active doctor"),
    )?;
    require(employee.legal_entity_id == submission.facts.actor.legal_entity_id, || {
        invalid(path, quoting!("Employee {id} doesn't belong to your legal entity"))
    })
}
