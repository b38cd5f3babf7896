//! How the patient will confirm an approval.

use medevents_shared::{
    json::Shapes,
    records::{RecordSet, kind},
    refusal::{Failure, Refusal, conflict, invalid, require},
    registry::{self, AuthenticationMethod, Contact, MethodType, Situation},
};
use serde_json::Value;
use sqlx::PgConnection;

use super::grantee::Grantee;

const ENTRY: &str = "$.authorize_with";

/// A preperson cannot confirm, and an inpatient need not for the care plan of the hospital they are in.
pub fn is_needed(situation: &Situation, grantee: &Grantee, named: &RecordSet) -> bool {
    let mut plans = named.values().filter(|record| record.kind == kind::CARE_PLAN);
    let is_inpatient = plans.any(|plan| {
        plan.data["terms_of_service"].codings().iter().any(|terms| terms.code == "INPATIENT")
            && grantee.works_at(&plan.data["managing_organization"])
    });
    !situation.patient.person.preperson && !is_inpatient
}

/// `None` if the request chooses a method itself.
pub fn default_contact(situation: &Situation, request: &Value, is_needed: bool) -> Result<Option<Contact>, Refusal> {
    if !is_needed || !request["authorize_with"].is_null() {
        return Ok(None);
    }
    situation
        .contact(None, situation.at)
        .map(Some)
        .ok_or_else(|| conflict("Person does not have active authentication method"))
}

pub async fn chosen_contact(
    situation: &Situation,
    db: &mut PgConnection,
    request: &Value,
    is_needed: bool,
) -> Result<Option<Contact>, Failure> {
    if !is_needed {
        return Ok(None);
    }
    let chosen = request["authorize_with"].uuid();
    if needs_confidant(situation) {
        let methods: Vec<AuthenticationMethod> = registry::find_all(&mut *db, chosen.as_slice()).await?;
        require(methods.iter().any(|method| method.kind == MethodType::ThirdPerson), || {
            invalid(ENTRY, "Authentication method with type THIRD_PERSON must be submitted for this person")
        })?;
    }
    let Some(id) = chosen else { return Ok(None) };
    Ok(Some(situation.check_chosen_method(db, ENTRY, id).await?))
}

/// At exactly an age limit a person belongs to the older band. One with no birth date counts as an adult.
fn needs_confidant(situation: &Situation) -> bool {
    let (patient, settings) = (&situation.patient, &situation.rules().approvals);
    match patient.person.birth_date.map(|born| situation.today().years_since(born.day()).unwrap_or(0)) {
        Some(age) if age < settings.no_self_registration_age => true,
        Some(age) if age < settings.full_legal_capacity_age => {
            !patient.person.documents.iter().any(|document| settings.legal_capacity_documents.contains(&document.kind))
        }
        _ => patient.confidants(situation.at).next().is_some(),
    }
}
