//! The dictionaries that operations say that they need, and those that the sandbox has.

use medevents_medical::dictionaries;

use crate::support::*;

/// Those that the screens of an open-source MIS ask for, beside the ones that operations need.
const ON_SCREENS: &str = "DOCUMENT_RELATIONSHIP_TYPE DOCUMENT_TYPE GENDER LANGUAGE MEDICATION_FORM MEDICATION_REQUEST_REJECT_REASON \
    MEDICATION_UNIT MR_BLANK_TYPES PERSON_VERIFICATION_STATUSES PERSON_VERIFICATION_STATUS_REASONS PHONE_TYPE POSITION PROVIDING_CONDITION \
    SERVICE_CATEGORY SETTLEMENT_TYPE STREET_TYPE";
const ON_SCREENS_AFTER_EHEALTH: &str = "ICD10/condition_codes ICF/qualifiers ICF/qualifiers/anatomical_localization \
    ICF/qualifiers/barrier_or_facilitator ICF/qualifiers/capacity ICF/qualifiers/extent_or_magnitude_of_impairment \
    ICF/qualifiers/nature_of_change_in_body_structure ICF/qualifiers/performance MEDICATION_REQUEST_REJECT_REASON \
    care_plan_activity_cancel_reasons care_plan_activity_complete_reasons care_plan_activity_outcomes care_plan_cancel_reasons \
    care_plan_categories care_plan_complete_reasons clinical_impression_statuses encounter_statuses eye_colour hair_color hair_length \
    rankin_scale resources vaccination_covid_groups";

#[test]
fn the_sandbox_has_all_that_operations_and_screens_need() {
    let catalog = Store::of_demo().catalog();
    let plain = dictionaries().into_iter().chain(ON_SCREENS.split(' ')).map(String::from);
    let names = plain.chain(ON_SCREENS_AFTER_EHEALTH.split(' ').map(|name| format!("eHealth/{name}")));
    let is_lacking = |name: &String| !catalog.dictionary(name).is_ok_and(|it| !it.values.is_empty());
    assert_eq!(Vec::from_iter(names.filter(is_lacking)), [""; 0]);
}
