//! The rules for a value of a common type, wherever in a member it stands: a period, a range, a quantity, a reference.

use anyhow::Result;
use serde_json::Value;

use super::{codings, findings::Findings, references, submission::Submission};
use crate::{
    base::{
        json::{Shapes, is_nothing},
        refusal::{Check, invalid, missing, require},
    },
    members::{Member, MemberRequirements},
};

/// Gives a JSON path. It is called only for a refusal, since a package may have a million values.
type Path<'a> = &'a dyn Fn() -> String;

pub fn check(
    submission: &Submission,
    member: Member,
    requirements: &MemberRequirements,
    findings: &mut Findings,
) -> Result<()> {
    let kept =
        member.data.as_object().into_iter().flatten().filter(|(name, _)| !requirements.added.contains(&name.as_str()));
    for (name, field) in kept {
        let (path, has_own_rule) = (&|| member.path(name), references::has_own_rule(member, requirements, name));
        if name != "identifier" {
            codings::check(submission.facts.catalog, field, path, findings)?;
        }
        if name == "value_sampled_data" {
            findings.note(check_samples(field, path));
        }
        each_object(field, path, &mut |object, path| match object.ref_id() {
            Some(_) if has_own_rule => Ok(()),
            Some(id) => {
                findings.note(references::check(submission, member, object, id, path));
                Ok(())
            }
            None => check_measure(submission, object, path, findings),
        })?;
    }
    Ok(())
}

/// Visits every object in `value`, but does not look inside a reference or a concept.
fn each_object(value: &Value, path: Path, visit: &mut dyn FnMut(&Value, Path) -> Result<()>) -> Result<()> {
    match value {
        Value::Array(items) => {
            (0..).zip(items).try_for_each(|(index, item)| each_object(item, &|| format!("{}[{index}]", path()), visit))
        }
        Value::Object(fields) => {
            visit(value, path)?;
            let mut inner = fields.iter().filter(|(name, _)| !["identifier", "coding"].contains(&name.as_str()));
            inner.try_for_each(|(name, field)| each_object(field, &|| format!("{}.{name}", path()), visit))
        }
        _ => Ok(()),
    }
}

fn check_measure(submission: &Submission, object: &Value, path: Path, findings: &mut Findings) -> Result<()> {
    let refuse = |field, message| invalid(format!("{}.{field}", path()), message);
    if let (Some(start), Some(end)) = (object["start"].moment(), object["end"].moment()) {
        findings.require(start <= end, || refuse("end", "End date must be greater than or equal the start date"));
    }
    let (low, high) = (&object["low"], &object["high"]);
    if let (Some(least), Some(most), true) =
        (low["value"].as_f64(), high["value"].as_f64(), low["code"] == high["code"])
    {
        findings
            .require(least <= most, || refuse("high.value", "High value must be greater than or equal the low value"));
    }
    findings.require(object["denominator"]["value"].as_f64() != Some(0.0), || {
        refuse("denominator.value", "Denominator must not be zero")
    });
    findings.require(object["probability_decimal"].as_f64().is_none_or(|percent| percent <= 100.0), || {
        refuse("probability_decimal", "expected the value to be <= 100")
    });
    findings.note(check_samples(&object["value_sampled_data"], &|| format!("{}.value_sampled_data", path())));
    if object["value"].is_number() {
        match ["system", "code"].map(|field| is_nothing(&object[field])) {
            [false, false] => codings::check_one(submission.facts.catalog, object, path, findings)?,
            [true, false] => findings.note(Err(missing(&path(), "system"))),
            [false, true] => findings.note(Err(missing(&path(), "code"))),
            [true, true] => {}
        }
    }
    Ok(())
}

fn check_samples(samples: &Value, path: Path) -> Check {
    let is_sample = |text: &str| ["E", "U", "L"].contains(&text) || text.parse().is_ok_and(f64::is_finite);
    require(samples["data"].text().split_whitespace().all(is_sample), || {
        invalid(format!("{}.data", path()), "Data must be numbers, E, U or L, separated by spaces")
    })?;
    let limit = |names: [&str; 2]| names.into_iter().find_map(|name| samples[name].as_f64());
    let limits = limit(["lower_limit", "lowerLimit"]).zip(limit(["upper_limit", "upperLimit"]));
    require(limits.is_none_or(|(lower, upper)| lower <= upper), || {
        invalid(path(), "Upper limit must be greater than or equal the lower limit")
    })
}
