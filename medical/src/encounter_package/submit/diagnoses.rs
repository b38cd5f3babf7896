//! An encounter's diagnoses.

use serde_json::Value;

use super::{Package, request::Diagnosis};
use crate::members::{Findings, Target};
use crate::{
    base::{
        json::Shapes,
        refusal::{Check, Refusal, Violation, general, invalid, missing, require},
        spelling::same_word,
    },
    records::kind,
    registry::systems::{ICD10_AM, ICPC2},
};

const PATH: &str = "$.encounter.diagnoses";
const LAST_RANK: f64 = 10.0;
/// The size limit of a diagnosis with its condition's code. The episode keeps it for good, and every later package
/// reads the whole episode.
const MOST_BYTES: usize = 4096;

pub fn check(package: &Package, findings: &mut Findings) {
    let Some(diagnoses) = &package.encounter.diagnoses else {
        return findings.require(package.encounter_type() == "intervention", || missing("$.encounter", "diagnoses"));
    };
    findings.note(has_one_primary(package, diagnoses));
    for (index, diagnosis) in diagnoses.iter().enumerate() {
        let given = &package.given.content["encounter"]["diagnoses"][index];
        findings.note(condition_stands(
            package,
            diagnosis,
            given,
            &format!("{PATH}[{index}].condition.identifier.value"),
        ));
        findings.require(diagnosis.rank.is_none_or(|rank| rank <= LAST_RANK), || {
            let description = general!("expected the value to be <= {LAST_RANK}");
            Refusal::listing(vec![Violation::new(format!("{PATH}[{index}].rank"), "number", description)])
        });
    }
}

/// The code of the diagnosis's condition. `None` if there is no such condition, or the user may not read it.
pub fn code_of<'a>(package: &'a Package, diagnosis: &Diagnosis) -> Option<&'a Value> {
    Some(&package.open_record((kind::CONDITION, diagnosis.condition.id))?["code"])
}

fn has_one_primary(package: &Package, diagnoses: &[Diagnosis]) -> Check {
    let mut primaries = diagnoses.iter().filter(|diagnosis| diagnosis.role.code() == "primary");
    let primary = primaries.next().ok_or_else(|| invalid(PATH, "Encounter must have at least one chief complaint"))?;
    require(primaries.next().is_none(), || invalid(PATH, "Encounter must have exactly one primary diagnosis"))?;
    let system = if package.class() == "PHC" { ICPC2 } else { ICD10_AM };
    let is_of_system = |code: &Value| code.codings().iter().any(|coding| same_word(&coding.system, system));
    require(code_of(package, primary).is_none_or(is_of_system), || {
        invalid(PATH, general!("At least one of the diagnosis codes should be defined in the {system} system"))
    })
}

fn condition_stands(package: &Package, diagnosis: &Diagnosis, given: &Value, path: &str) -> Check {
    let code = code_of(package, diagnosis).ok_or_else(|| invalid(path, kind::CONDITION.not_found_message()))?;
    require(package.target((kind::CONDITION, diagnosis.condition.id)) == Target::Usable, || {
        invalid(path, kind::CONDITION.in_error_message())
    })?;
    require(code.to_string().len() + given.to_string().len() <= MOST_BYTES, || {
        invalid(path, general!("A diagnosis may take at most {MOST_BYTES} bytes, with the code of its condition"))
    })
}
