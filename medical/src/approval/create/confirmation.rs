//! How the patient will confirm an approval.

use uuid::Uuid;

use super::grantee::Grantee;
use crate::{
    Facts, Reader,
    approval::NewApproval,
    base::{
        refusal::{Failure, Refusal, conflict, invalid, require},
        spelling::is_among,
        time::day_of,
    },
    care_plan::CarePlan,
    records::{RecordSet, kind},
    registry::{AuthenticationMethod, Contact, MethodType},
};

const ENTRY: &str = "$.authorize_with";

/// Whether the patient must confirm. A preperson (an unidentified patient) cannot, and an inpatient need not for the
/// care plan of the hospital they are in. Nothing waives it for a forbidden group.
pub fn is_needed(facts: Facts, request: &NewApproval, grantee: &Grantee, named: &RecordSet) -> bool {
    let mut plans = named.values().filter(|record| record.kind == kind::CARE_PLAN).map(CarePlan);
    let is_inpatient = plans.any(|plan| plan.is_for_inpatient() && grantee.works_at(plan.managing_organization()));
    request.forbidden_group.is_some() || !(facts.patient.person.preperson || is_inpatient)
}

/// The patient's default contact. `None` if no confirmation is needed, or the request has `chosen` a method itself.
pub fn default_contact(facts: Facts, chosen: Option<Uuid>, is_needed: bool) -> Result<Option<Contact>, Refusal> {
    if !is_needed || chosen.is_some() {
        return Ok(None);
    }
    facts.contact(None).map(Some).ok_or_else(|| conflict("Person does not have active authentication method"))
}

pub async fn chosen_contact(
    facts: Facts<'_>,
    reader: &mut Reader<'_>,
    chosen: Option<Uuid>,
    is_needed: bool,
) -> Result<Option<Contact>, Failure> {
    if !is_needed {
        return Ok(None);
    }
    if needs_confidant(facts) {
        let methods: Vec<AuthenticationMethod> = reader.entries(chosen.as_slice()).await?;
        require(methods.iter().any(|method| method.kind == MethodType::ThirdPerson), || {
            invalid(ENTRY, "Authentication method with type THIRD_PERSON must be submitted for this person")
        })?;
    }
    let Some(id) = chosen else { return Ok(None) };
    Ok(Some(crate::chosen_contact(facts, reader, ENTRY, id).await?))
}

/// Whether a confidant must confirm for the patient. At exactly an age limit a person belongs to the older band, and
/// one with no birth date counts as an adult.
fn needs_confidant(facts: Facts) -> bool {
    let (person, settings) = (&facts.patient.person, &facts.settings.approvals);
    match person.age_on(facts.accepted.day()) {
        Some(age) if age < settings.no_self_registration_age => true,
        Some(age) if age < settings.full_legal_capacity_age => {
            let mut valid = person
                .documents
                .iter()
                .filter(|it| it.expiration_date.is_none_or(|end| facts.accepted.day() <= day_of(end.0)));
            !valid.any(|document| is_among(&document.kind, &settings.legal_capacity_documents))
        }
        _ => facts.has_confidant(),
    }
}
