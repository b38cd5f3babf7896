//! Variables that are no settings. Most belong to other programs, and some were meant for us.

use std::collections::HashMap;

use medevents_medical::base::spelling::likely;

use crate::tls::may_be_a_wish;

/// The storage library's settings that decide where signed files go, and how they are kept.
const OF_STORAGE: [&str; 4] = ["AWS_ENDPOINT", "AWS_ENDPOINT_URL", "AWS_REGION", "AWS_SERVER_SIDE_ENCRYPTION"];
/// Some templates may have a composition's type after their first words.
const OF_ONE_TYPE: [&str; 2] =
    ["CREATE_<TYPE>_COMPOSITION_SMS_TEMPLATE", "MARK_IN_ERROR_<TYPE>_COMPOSITION_SMS_TEMPLATE"];

/// What to say of a variable that is not `known`, if it was meant for us. `.env` is ours alone, so more counts there.
pub fn problem_with(
    name: &str,
    source: &HashMap<String, String>,
    is_in_file: bool,
    known: &[&'static str],
) -> Option<String> {
    if OF_STORAGE.iter().any(|start| name.starts_with(start))
        || OF_ONE_TYPE.iter().any(|form| with_any_type(name, form).as_deref() == Some(form))
    {
        return None;
    }
    if asks_for_tls(name, source.get(name)?) {
        return Some("is no setting; ask for TLS in DATABASE_URL or REDIS_URL".to_owned());
    }
    let known = || known.iter().copied().chain(OF_STORAGE);
    // Other programs' short names are often near ours, as `SQS_URL` and `METRICS_HOST` are.
    let may_be_ours = |ours: &&str| {
        let starts_alike = ours.split_once('_').is_some_and(|(word, _)| name.starts_with(&word[..word.len().min(4)]));
        is_in_file
            || ours.len() > 12
            || (starts_alike && !source.contains_key(*ours) && strsim::osa_distance(name, ours) == 1)
    };
    let of_one_type = || OF_ONE_TYPE.into_iter().find_map(|form| likely(&with_any_type(name, form)?, [form]));
    let reworded = || {
        let long = known().filter(|ours| ours.len() > 24 && !ours.starts_with("OTEL_") && !ours.starts_with("AWS_"));
        let alike = long.map(|ours| (strsim::sorensen_dice(name, ours), ours)).filter(|(share, _)| *share >= 0.85);
        alike.max_by(|one, other| one.0.total_cmp(&other.0)).map(|(_, ours)| ours)
    };
    let meant = likely(name, known().filter(may_be_ours)).or_else(of_one_type).or_else(reworded)?;
    Some(format!("is no setting; did you mean {meant}?"))
}

/// `name` with `<TYPE>` in place of the words that stand where `form` has it.
fn with_any_type(name: &str, form: &str) -> Option<String> {
    let (words, before) = (Vec::from_iter(name.split('_')), form.split('_').position(|word| word == "<TYPE>")?);
    Some([words.get(..before)?, &["<TYPE>"], words.get(before + 1..)?.last_chunk::<3>()?].concat().join("_"))
}

/// Such as `DATABASE_SSL=true` or `PGSLMODE=require`. The driver's own variables are checked when it connects.
fn asks_for_tls(name: &str, value: &str) -> bool {
    let is_about_a_server = ["DATABASE_", "DB_", "REDIS_", "SSLMODE"].iter().any(|start| name.starts_with(start));
    let names_tls = name.contains("SSL") || name.contains("TLS");
    let is_near_mode =
        !name.starts_with("PGSSL") && !name.starts_with("PGGSS") && likely(name, ["PGSSLMODE"]).is_some();
    (is_near_mode || (is_about_a_server && names_tls && !name.ends_with("_URL")))
        && !value.is_empty()
        && may_be_a_wish(name, value)
}

#[cfg(test)]
mod tests {
    use super::*;

    const GUARD: &str = "ASSISTIVE_DEVICES_SPECIALITIES_ALLOWED";
    const KNOWN: [&str; 5] = [GUARD, "SMS_URL", "SMS_TOKEN", "METRICS_PORT", "RUST_LOG"];

    fn said(name: &str, value: &str) -> Option<String> {
        problem_with(name, &[(name.to_owned(), value.to_owned())].into(), false, &KNOWN)
    }

    #[test]
    fn a_near_miss_is_named_and_another_programs_variable_is_left_alone() {
        for (given, meant) in [
            ("ASSISTIVE_DEVICES_SPECIALTY_ALLOWED", GUARD),
            ("ASSISTIVE_DEVICES_SPECIALITIES", GUARD),
            ("ASSISTIVE_DEVICES_ALLOWED_SPECIALITIES", GUARD),
            ("SMS_TOKN", "SMS_TOKEN"),
            ("METRIC_PORT", "METRICS_PORT"),
            ("AWS_ENDPONT", "AWS_ENDPOINT"),
        ] {
            assert_eq!(said(given, "1"), Some(format!("is no setting; did you mean {meant}?")));
        }
        for other in
            ["SQS_URL", "CMS_TOKEN", "SSM_TOKEN", "METRICS_HOST", "REDIS_TLS_URL", "AWS_ENDPOINT_URL", "PGSSLMODE"]
        {
            assert_eq!(said(other, "1"), None, "{other}");
        }
    }

    #[test]
    fn a_wish_for_tls_under_another_name_is_refused() {
        for name in ["PGSLMODE", "SSLMODE", "DATABASE_SSL", "DB_SSLMODE", "REDIS_TLS"] {
            assert_eq!(["require", "false"].map(|value| said(name, value).is_some()), [true, false], "{name}");
        }
    }
}
