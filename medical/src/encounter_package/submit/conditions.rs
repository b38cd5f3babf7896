//! The rules that only a condition has.

use anyhow::Result;

use super::Package;
use crate::members::{Findings, Member, Recency, Target};
use crate::{
    base::{
        json::{Coding, Shapes},
        refusal::{Check, conflict, invalid, not_in_enum, quoting, require},
        spelling,
    },
    records::key_of,
    registry::{
        CodeSet,
        systems::{ICD10_AM, ICPC2, wider_codes},
    },
};

pub fn check(package: &Package, condition: Member, findings: &mut Findings) -> Result<()> {
    let (facts, code) = (package.facts, condition.field("code").codings());
    findings.note(systems_fit(package, condition, &code));
    let onset = Recency {
        most_days: facts.settings.encounters.condition_days,
        if_future: "Onset date must be in past",
        if_too_old: "Onset date must be greater than",
    };
    findings.note(onset.check(facts, condition.field("onset_date").moment(), || condition.path("onset_date")));
    findings.note(evidence_stands(package, condition));
    performer_may_diagnose(package, condition, &code, findings)
}

fn systems_fit(package: &Package, condition: Member, code: &[Coding]) -> Check {
    let misplaced = code.iter().position(|coding| coding.system == ICPC2 && package.class() != "PHC");
    if let Some(index) = misplaced {
        return Err(not_in_enum(condition.path(&format!("code.coding[{index}].system")), &[ICD10_AM]));
    }
    let is_once = |system: &&str| code.iter().filter(|coding| coding.system == *system).count() <= 1;
    require([ICD10_AM, ICPC2].iter().all(is_once), || {
        invalid(condition.path("code.coding"), "Only one code from one dictionary is allowed")
    })
}

fn evidence_stands(package: &Package, condition: Member) -> Check {
    condition.evidence().try_for_each(|((outer, inner), detail)| {
        let Some(key @ (kind, _)) = key_of(detail) else { return Ok(()) };
        let message = match package.target(key) {
            Target::Usable => return Ok(()),
            Target::Cancelled => kind.in_error_message(),
            Target::Missing if package.is_taken(key) => "Evidence can not reference another patient".into(),
            Target::Missing => kind.not_found_message(),
        };
        Err(conflict(message).at_paths(&[condition.path(&format!("evidences[{outer}].details[{inner}]"))]))
    })
}

/// Checks that the performer's employee type and speciality may make this diagnosis. With no configuration, any may.
fn performer_may_diagnose(
    package: &Package,
    condition: Member,
    code: &[Coding],
    findings: &mut Findings,
) -> Result<()> {
    let (catalog, performer) = (package.facts.catalog, &package.performer);
    let of_type: Option<Vec<CodeSet>> =
        catalog.configuration("EMPLOYEE_TYPE_CONDITIONS_ALLOWED", &[("type", &performer.employee_type)])?;
    for (index, coding) in code.iter().enumerate() {
        let forbidden_for = |what| {
            let message = quoting!("Condition code {code} is forbidden for your {what}", code = coding.code);
            invalid(condition.path(&format!("code.coding[{index}].code")), message)
        };
        let is_for_type = of_type.as_ref().is_none_or(|sets| sets.iter().any(|set| set.has(coding)));
        findings.require(is_for_type, || forbidden_for("employee type"));
        let of = |code: &str| {
            catalog.configuration("CONDITION_SPECIALITIES_ALLOWED", &[("system", &coding.system), ("code", code)])
        };
        // The narrowest code that is configured decides.
        let wider = wider_codes(&spelling::code(&coding.code)).into_iter().filter(|_| coding.system == ICD10_AM);
        let found = [coding.code.clone()].into_iter().chain(wider).find_map(|code| of(&code).transpose());
        let specialities: Option<Vec<String>> = found.transpose()?;
        findings.require(specialities.is_none_or(|it| performer.has_main_speciality_in(&it)), || {
            forbidden_for("speciality")
        });
    }
    Ok(())
}
