//! A new activity that has passed its schema, and the rules that Create and PreQualify share.

mod product;
mod request;
mod schedule;

use chrono::TimeDelta;
use request::{DEVICE, Detail, KINDS, Reason, SERVICE};
use serde_json::{Value, json};
use uuid::Uuid;

use super::Activity;
use crate::{
    Facts, Period, Reader,
    access::{Policy, Referenced, hidden_among},
    base::{
        json::Shapes,
        refusal::{Check, Failure, forbidden, general, invalid, not_in_enum, require},
        shaped::Shaped,
        spelling::{same_code, same_word},
    },
    care_plan::{self, CarePlan},
    legal_entity::may_make_records,
    names::Staff,
    product::coverage::Demand,
    program::{self, WRONG_ACTION, rejection},
    records::{Key, Kind, Record, kind},
    registry::{CLASSIFICATION, Division, systems::ICD10_AM},
};
pub use request::PlannedActivity;

const GOALS: &str = "eHealth/care_plan_activity_goals";
/// A configuration, for each code of a clinical impression: the days for which it may be a reason.
pub const IMPRESSION_VALIDITY: &str = "CLINICAL_IMPRESSION_PATIENT_CATEGORIES_VALIDITY_PERIOD";

pub fn dictionaries() -> Vec<&'static str> {
    let others = [CLASSIFICATION, ICD10_AM, GOALS, schedule::ABBREVIATIONS, schedule::EVENTS];
    KINDS.iter().map(|kind| kind.units).chain(others).collect()
}

/// The plan of the URL, which the user may add an activity to.
pub struct OpenPlan {
    pub record: Record,
    /// The user's employees who hold a write approval on it.
    writers: Vec<Uuid>,
}

pub struct Draft<'a> {
    facts: Facts<'a>,
    plan: CarePlan<'a>,
    detail: &'a Detail,
    author: Uuid,
    reasons: Referenced,
    pub staff: Staff,
}

impl OpenPlan {
    pub async fn find(facts: Facts<'_>, reader: &mut Reader<'_>, key: Key) -> Result<Self, Failure> {
        let refuse = |message| invalid("$.care_plan.identifier.value", message);
        may_make_records(facts)?;
        let record = reader.record(key).await?.ok_or_else(|| refuse("Care plan with such id is not found"))?;
        let (plan, policy) = (CarePlan(&record), Policy::read(facts, reader, std::slice::from_ref(&record)).await?);
        let writers = policy.writers_of(key);
        require(!writers.is_empty() && !policy.hides(&record), || forbidden("Access denied"))?;
        require(plan.managing_organization() == Some(facts.actor.legal_entity_id), || {
            refuse("User is not allowed to create care plan activity for this care plan")
        })?;
        require(plan.is_unfinished(), || refuse("Invalid care plan status"))?;
        require(!plan.period().has_expired(facts.accepted), || refuse("Care Plan end date is expired"))?;
        care_plan::check_patient(facts)?;
        Ok(Self { record, writers })
    }

    /// All the rules of the content, up to those of a program. `programs` are the one that it names, or all that PreQualify
    /// asks about.
    pub async fn admit<'a>(
        &'a self,
        facts: Facts<'a>,
        reader: &mut Reader<'_>,
        activity: &'a PlannedActivity,
        programs: &[Uuid],
    ) -> Result<Draft<'a>, Failure> {
        let (plan, detail) = (CarePlan(&self.record), &activity.detail);
        require(activity.care_plan.id == self.record.id, || {
            invalid("$.care_plan.identifier.value", "Care plan from the path does not match the activity")
        })?;
        let author = match &activity.author.0[..] {
            [author] if self.writers.contains(&author.id) => author.id,
            _ => Err(invalid(
                "$.author.identifier.value",
                "User is not allowed to create care plan activity for the employee",
            ))?,
        };
        product::check(facts, reader, detail, !programs.is_empty()).await?;
        self.has_no_twin(facts, reader, detail, programs).await?;
        let reasons = Referenced::read(facts, reader, detail.reason_reference.iter().flatten().collect()).await?;
        let staff = Staff::read(facts, reader, detail.performer.as_ref().map(|it| it.id)).await?;
        let draft = Draft { facts, plan, detail, author, reasons, staff };
        draft.codes_are_known()?;
        draft.reasons_are_usable()?;
        product::quantity(facts, detail, !programs.is_empty())?;
        schedule::check(facts, detail, plan.period())?;
        draft.can_be_performed(reader).await?;
        product::daily_amount(facts, detail)?;
        Ok(draft)
    }

    async fn has_no_twin(
        &self,
        facts: Facts<'_>,
        reader: &mut Reader<'_>,
        detail: &Detail,
        programs: &[Uuid],
    ) -> Result<(), Failure> {
        let (product, others) = (detail.product(), reader.inside(&[self.record.key()]).await?);
        let is_twin = |other: &&Record| {
            let (other, theirs) = (Activity(other), Activity(other).product());
            other.is_unfinished()
                && other.program().map_or(programs.is_empty(), |program| programs.contains(&program))
                && theirs.definition == product.definition
                && product.codes.iter().all(|code| code.is_among(&theirs.codes))
        };
        let twins = Vec::from_iter(others.iter().filter(is_twin));
        Ok(require(hidden_among(facts, reader, twins.clone()).await?.len() == twins.len(), || {
            invalid(
                "$.detail",
                "Another activity with status 'scheduled' or 'in_progress' already exists in the current Care plan",
            )
        })?)
    }
}

impl Draft<'_> {
    fn codes_are_known(&self) -> Result<(), Failure> {
        let catalog = self.facts.catalog;
        for (index, Reason(codings)) in self.detail.reason_code.iter().flatten().enumerate() {
            catalog.dictionary(ICD10_AM)?.check_concept(&format!("$.detail.reason_code[{index}]"), codings)?;
        }
        let mut goals = self.detail.goal.iter().flatten().enumerate();
        goals.try_for_each(|(index, goal)| goal.check_in(catalog, GOALS, &format!("$.detail.goal[{index}]")))
    }

    fn reasons_are_usable(&self) -> Result<(), Failure> {
        for (index, reason) in self.detail.reason_reference.iter().flatten().enumerate() {
            let path = format!("$.detail.reason_reference[{index}]");
            let refuse = |message| invalid(format!("{path}.identifier.value"), message);
            if let (None, Some(of)) = (self.reasons.get(reason), Kind::named(&reason.kind)) {
                return Err(refuse(general!("{of} with such ID is not found")).into());
            }
            let record = self.reasons.usable(&path, reason)?;
            for category in patient_categories(record) {
                let days: Option<u16> =
                    self.facts.catalog.configuration(IMPRESSION_VALIDITY, &[("code", &category)])?;
                let end = days.zip(record.inserted_at()).map(|(days, at)| at + TimeDelta::days(days.into()));
                require(!Period { start: None, end }.has_expired(self.facts.accepted), || {
                    refuse("Clinical impression with patient category exceeds validity period".into())
                })?;
            }
        }
        Ok(())
    }

    async fn can_be_performed(&self, reader: &mut Reader<'_>) -> Result<(), Failure> {
        if let Some(location) = &self.detail.location {
            let division: Option<Division> = reader.entry(location.id).await?;
            require(division.is_some_and(|division| division.is_open(self.facts.now.0)), || {
                invalid("$.detail.location.identifier.value", "Division is not active")
            })?;
        }
        if let Some(performer) = &self.detail.performer {
            self.staff.employed(self.facts, "$.detail.performer", performer.id)?;
        }
        Ok(())
    }

    pub fn check_program(&self, id: Uuid) -> Check {
        let (facts, detail) = (self.facts, self.detail);
        let program = program::active(facts.catalog, id)?;
        let settings = &program.settings;
        require(same_word(&program.kind, detail.kind.program_type) && program.request_allowed, || {
            rejection(WRONG_ACTION)
        })?;
        if let (true, Some(quantity)) = (detail.kind == DEVICE, &detail.quantity) {
            let (amount, unit) = (quantity.value.as_f64().unwrap_or_default() as i64, quantity.unit.code.as_deref());
            let period = detail.scheduled_period.as_ref().map(Period::from).unwrap_or_default();
            Demand { product: detail.product(), amount, unit, period }.participants(facts, id)?;
        } else if let (true, Some(service)) = (detail.kind == SERVICE, &detail.product_reference) {
            program::check_includes(facts.catalog, id, service.id)?;
        }
        if let Some(author) = facts.actor.employee(self.author) {
            program::check_speciality(author, &settings.speciality_types_allowed)?;
        }
        require(program::allows_one_of(settings, &self.plan.diagnoses()), || {
            rejection("Care plan diagnosis is not allowed for the medical program")
        })?;
        require(program::allows(&settings.providing_conditions_allowed, &self.plan.terms_of_service()), || {
            rejection("Care plan's terms of service are not allowed for the medical program")
        })?;
        let (allowed, reasons) = (&settings.patient_categories_allowed, detail.reason_reference.iter().flatten());
        let mut categories = reasons.filter_map(|reason| self.reasons.get(reason)).flat_map(patient_categories);
        require(allowed.is_empty() || categories.any(|own| allowed.iter().any(|code| same_code(code, &own))), || {
            rejection("Clinical impression with patient category is required for the medical program")
        })
    }

    pub fn is_to_be_performed(&self) -> Check {
        require(!self.detail.do_not_perform, || not_in_enum("$.detail.do_not_perform", &[]).with_params([false]))?;
        require(self.detail.status == "scheduled", || not_in_enum("$.detail.status", &["scheduled"]))
    }
}

/// Only a clinical impression has any.
fn patient_categories(reason: &Record) -> Vec<String> {
    let codings = if reason.kind == kind::CLINICAL_IMPRESSION { reason.data["code"].codings() } else { Vec::new() };
    codings.into_iter().map(|coding| coding.code).collect()
}

/// Writes out the system that a reason's coding may leave out.
pub fn fill_reason_systems(activity: &mut Value) {
    let reasons = activity.pointer_mut("/detail/reason_code").and_then(Value::as_array_mut);
    for reason in reasons.into_iter().flatten() {
        let meant = Reason::read(reason).map_or_else(Vec::new, |reason| reason.0);
        let given = reason.get_mut("coding").and_then(Value::as_array_mut).into_iter().flatten();
        given
            .zip(meant)
            .filter(|(given, _)| given.is_object())
            .for_each(|(given, meant)| given["system"] = json!(meant.system));
    }
}
