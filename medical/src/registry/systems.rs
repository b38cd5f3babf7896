//! The code systems that we know by name.

use crate::base::{
    json::{Coding, RESOURCES},
    spelling::{self, is_among, likely, plain, same_word},
};

pub const ICD10_AM: &str = "eHealth/ICD10_AM/condition_codes";
pub const ICPC2: &str = "eHealth/ICPC2/condition_codes";
pub const ICPC2_REASONS: &str = "eHealth/ICPC2/reasons";
pub const ICPC2_ACTIONS: &str = "eHealth/ICPC2/actions";
pub const LOINC: &str = "eHealth/LOINC/observation_codes";
pub const CANCELLATION_REASONS: &str = "eHealth/cancellation_reasons";

pub const DIAGNOSIS_SYSTEMS: [&str; 4] = [ICD10_AM, "eHealth/ICD10/condition_codes", ICPC2, ICPC2_REASONS];
/// The other systems that rules look up by name, or whose codes forbidden groups list.
pub const OTHER_SYSTEMS: [&str; 11] = [
    RESOURCES,
    ICPC2_ACTIONS,
    LOINC,
    CANCELLATION_REASONS,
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
    // The two editions of ICD-10 share their codes.
    let are_editions = || [one, other].into_iter().all(|name| classification(name) == Some("ICD"));
    [one, other].contains(&"")
        || same_word(one, other)
        || are_editions()
        || (!(is_official(one) && is_official(other)) && is_akin())
}

/// Whether a list that has this `system` and `code` takes in the coding. An ICD-10 code covers its subcodes.
pub fn covers(system: &str, code: &str, coding: &Coding) -> bool {
    let (listed, given) = (spelling::code(code), spelling::code(&coding.code));
    let is_subcode = || is_icd([system, &coding.system]) && wider_codes(&given).contains(&listed);
    may_be_one_system(system, &coding.system) && (listed == given || is_subcode())
}

/// Whether either name is that of ICD-10. The other may be missing.
pub(super) fn is_icd(systems: [&str; 2]) -> bool {
    systems.into_iter().any(|system| classification(system) == Some("ICD"))
}

/// The ICD-10 code with which a text begins and those above it, the narrowest first, all without their dots:
/// `F5001`, `F500` and `F50` for `F50.01`. `text` is as [`spelling::code`] gives it.
pub fn wider_codes(text: &str) -> Vec<String> {
    let [b'A'..=b'Z', b'0'..=b'9', b'0'..=b'9', ..] = text.as_bytes() else { return Vec::new() };
    let (category, rest) = text.split_at(3);
    let rest = rest.strip_prefix(['.', ',']).unwrap_or(rest);
    let digits = rest.bytes().take(3).take_while(u8::is_ascii_digit).count();
    (0..=digits).rev().map(|count| format!("{category}{}", &rest[..count])).collect()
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
    fn an_icd_code_covers_its_subcodes_and_no_neighbour() {
        let is_in = |system: &str, listed, code: &str| {
            covers(system, listed, &Coding { system: system.into(), code: code.into() })
        };
        for (listed, code) in
            [("F50", "F50"), ("F50", "F50.0"), ("F50", "f50,01"), ("F50.0", "F50.01"), ("В20", "B20.1 Хвороба")]
        {
            assert!(is_in(ICD10_AM, listed, code), "{listed} {code}");
        }
        for (listed, code) in [("F50", "F51"), ("F50", "F05.0"), ("F50.0", "F50"), ("F50.0", "F50.1"), ("F5", "F50")] {
            assert!(!is_in(ICD10_AM, listed, code), "{listed} {code}");
        }
        assert!(!is_in("eHealth/ICF/classifiers", "b23", "b230"));
    }

    #[test]
    fn a_shortened_name_is_its_system_and_another_official_one_is_not() {
        for typed in
            ["ICD10_AM", "eHealth/ICD10/condition_codes", "icd-10", "eHealth/ICD10_AM/conditions", "МКХ-10", ""]
        {
            assert!(may_be_one_system(typed, DIAGNOSIS_SYSTEMS[0]), "{typed}");
        }
        for other in ["ICPC-2", "eHealth/ICF/classifiers", "eHealth/ICPC2/condition_codes"] {
            assert!(!may_be_one_system(other, DIAGNOSIS_SYSTEMS[0]), "{other}");
        }
    }
}
