//! The code systems that we know by name.

use crate::{
    base::spelling::{is_among, likely, plain, same_word},
    json::RESOURCES,
};

pub const ICD10_AM: &str = "eHealth/ICD10_AM/condition_codes";
pub const ICPC2: &str = "eHealth/ICPC2/condition_codes";
pub const ICPC2_REASONS: &str = "eHealth/ICPC2/reasons";
pub const ICPC2_ACTIONS: &str = "eHealth/ICPC2/actions";
pub const LOINC: &str = "eHealth/LOINC/observation_codes";

pub const DIAGNOSIS_SYSTEMS: [&str; 4] = [ICD10_AM, "eHealth/ICD10/condition_codes", ICPC2, ICPC2_REASONS];
/// The other systems that rules look up by name, or whose codes forbidden groups list.
pub const OTHER_SYSTEMS: [&str; 11] = [
    RESOURCES,
    ICPC2_ACTIONS,
    LOINC,
    "eHealth/cancellation_reasons",
    "device_definition_classification_type",
    "device_request_code_parameter",
    "device_request_intent",
    "device_request_mark_in_error_reasons",
    "device_request_priority",
    "device_unit",
    "COMPOSITION_MARK_IN_ERROR_REASONS",
];

/// Whether two names can mean the same code system, given that one may be missing, mistyped or shortened. The system
/// cannot simply be ignored, because codes collide: `b230` is hearing in ICF, and HIV in ICD-10.
pub fn may_be_one_system(one: &str, other: &str) -> bool {
    let is_official = |name| is_among(name, &DIAGNOSIS_SYSTEMS) || is_among(name, &OTHER_SYSTEMS);
    let is_akin =
        || likely(one, [other]).is_some() || classification(one).is_some_and(|it| classification(other) == Some(it));
    [one, other].contains(&"") || same_word(one, other) || (!(is_official(one) && is_official(other)) && is_akin())
}

/// The well-known classification that a system's name mentions.
pub fn classification(system: &str) -> Option<&'static str> {
    // МКХ is ICD in Ukrainian.
    let name = String::from_iter(system.chars().map(plain)).replace("MKX", "ICD");
    ["ICD", "ICPC", "LOINC"].into_iter().find(|known| name.contains(known))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_shortened_name_is_its_system_and_another_official_one_is_not() {
        for typed in ["ICD10_AM", "icd-10", "eHealth/ICD10_AM/conditions", "МКХ-10", ""] {
            assert!(may_be_one_system(typed, DIAGNOSIS_SYSTEMS[0]), "{typed}");
        }
        for other in ["ICPC-2", "eHealth/ICF/classifiers", "eHealth/ICPC2/condition_codes"] {
            assert!(!may_be_one_system(other, DIAGNOSIS_SYSTEMS[0]), "{other}");
        }
    }
}
