//! A care plan: its operations, and the record as rules read it.

pub mod cancel;
pub mod complete;
pub mod create;
pub(crate) mod ending;

use serde_json::Value;
use uuid::Uuid;

use crate::{
    Facts, Period,
    base::{
        json::{Coding, Shapes},
        refusal::{Check, conflict, require},
        spelling::same_word,
    },
    records::{Record, Status},
};

/// The fields that a list shows.
pub const SHORT_FORM: &str = "id based_on requisition part_of period intent encounter author subject status managing_organization \
    terms_of_service inform_with inserted_at updated_at";

/// For a new plan, and for a new activity.
pub(crate) fn check_patient(facts: Facts) -> Check {
    require(facts.patient.is_active(), || conflict("Person is not active"))?;
    facts.patient.check_verified()
}

#[derive(Clone, Copy)]
pub struct CarePlan<'a>(pub &'a Record);

impl CarePlan<'_> {
    pub fn managing_organization(self) -> Option<Uuid> {
        self.0.data["managing_organization"].ref_id()
    }

    pub fn is_written_by(self, employee: Uuid) -> bool {
        self.0.data["author"].one_or_many().iter().any(|author| author.ref_id() == Some(employee))
    }

    pub fn is_unfinished(self) -> bool {
        matches!(self.0.state(), Status::New | Status::Active)
    }

    pub fn period(self) -> Period {
        Period::of(&self.0.data["period"])
    }

    /// The diagnoses that it addresses.
    pub fn diagnoses(self) -> Vec<Coding> {
        self.0.data["addresses"].codings()
    }

    /// Empty if it has none.
    pub fn terms_of_service(self) -> String {
        self.0.data["terms_of_service"].codings().into_iter().next().map(|terms| terms.code).unwrap_or_default()
    }

    pub fn is_for_inpatient(self) -> bool {
        self.0.data["terms_of_service"].codings().iter().any(|terms| same_word(&terms.code, "INPATIENT"))
    }

    /// The `urgent` block of a GET.
    pub fn urgent(self, facts: Facts) -> Value {
        let method = facts.contact(self.0.chosen_method()).map(|contact| contact.render("phone_number"));
        method.into_iter().map(|method| ("informing_method_current", method)).collect()
    }
}
