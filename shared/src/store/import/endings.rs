//! An entry's end, however it is given, is moved to the field that rules read. One that cannot be honoured is an error,
//! because the entry would go on granting.

use anyhow::{Context, Result, bail, ensure};
use chrono::{DateTime, Utc};
use medevents_medical::base::{
    json::{Shapes, is_nothing},
    spelling::is_among,
    time::{Timestamp, parse_moment, parse_period_end},
};
use serde_json::{Value, json};

use super::{
    field_names::{may_be_a_date, words_of},
    remarks::quoted,
};

const ENDS: [&str; 5] = ["end_date", "ended_at", "active_to", "expires_at", "death_date"];
/// How the words begin that make another field's name look like that of an end, or of a start.
const LIKE_AN_END: &str =
    "END EXPIR UNTIL TILL TERMINAT DISMISS FIRED CLOS DEACTIV REVOK DELET BLOCKED DEATH DIED ЗАКІНЧ ЗВІЛЬН СМЕРТ";
const LIKE_A_START: &str = "START BEGIN FROM SINCE";
/// Flags, each with the value that switches an entry off.
const FLAGS: [(&str, bool); 7] = [
    ("is_active", false),
    ("active", false),
    ("enabled", false),
    ("disabled", true),
    ("deleted", true),
    ("is_deleted", true),
    ("is_blocked", true),
];

/// Where a kind keeps its end.
#[derive(Clone, Copy, PartialEq)]
enum Kept {
    /// With its start.
    InPeriod,
    In(&'static str),
    /// This and the next can keep only an end that has come.
    AsStatus,
    AsFlag,
    Nowhere,
}

fn kept(kind: &str) -> Kept {
    match kind {
        "legal_entity" | "division" | "service" | "employee" | "employee_role" | "declaration" => Kept::InPeriod,
        "authentication_method" => Kept::In("ended_at"),
        "confidant_relationship" => Kept::In("active_to"),
        "token" | "approval" => Kept::In("expires_at"),
        "program_device" => Kept::In("end_date"),
        "person" => Kept::AsStatus,
        "user" | "party" => Kept::Nowhere,
        _ => Kept::AsFlag,
    }
}

/// For a registry entry or an approval.
pub fn honour(kind: &str, data: &mut Value) -> Result<()> {
    let kept = kept(kind);
    refuse_other_names(kind, data)?;
    let mut ends = dated_ends(kept, data)?;
    if let Some(field) = switched_off_by(kind, data)? {
        // An entry with a flag of its own is not given an end as well.
        if ["legal_entity", "declaration", "token", "approval", "person", "user", "party"].contains(&kind) {
            let is_over = ends.iter().any(|(end, _)| *end <= Utc::now());
            ends.extend((!is_over).then_some((DateTime::UNIX_EPOCH, field)));
        } else {
            data["is_active"] = false.into();
        }
    }
    if kept != Kept::InPeriod {
        let start = date_in(data, "period.start", parse_moment)?;
        ensure!(start.is_none_or(|start| start <= Utc::now()), "data.period.start: has not come, and is not read");
    } else {
        let starts = [date_in(data, "start_date", parse_moment)?, date_in(data, "period.start", parse_moment)?];
        data["period"] = json!({"start": starts.into_iter().flatten().max()});
    }
    let Some((end, field)) = ends.into_iter().min() else { return Ok(()) };
    let has_come = end <= Utc::now();
    match kept {
        Kept::InPeriod => data["period"]["end"] = json!(end),
        Kept::In(own) if own == field => {}
        Kept::In(own) => data[own] = json!(end),
        Kept::AsStatus if has_come => data["status"] = "inactive".into(),
        Kept::AsFlag if has_come => data["is_active"] = false.into(),
        Kept::AsStatus | Kept::AsFlag => {
            bail!("data.{field}: a {kind} cannot end in the future; import it again once it has ended")
        }
        Kept::Nowhere => bail!("data.{field}: a {kind} cannot be ended; end its employees and its tokens instead"),
    }
    Ok(())
}

/// Each with the field that gives it.
fn dated_ends(kept: Kept, data: &Value) -> Result<Vec<(Timestamp, &'static str)>> {
    let mut ends = Vec::new();
    for field in ENDS.into_iter().chain(["period.end"]) {
        // A kind's own field has always meant the start of a bare date.
        let parse = if kept == Kept::In(field) { parse_moment } else { parse_period_end };
        ends.extend(date_in(data, field, parse)?.zip(Some(field)));
    }
    Ok(ends)
}

fn date_in(data: &Value, path: &str, parse: fn(&str) -> Option<Timestamp>) -> Result<Option<Timestamp>> {
    let given = Some(path.split('.').fold(data, |outer, name| &outer[name])).filter(|given| !is_nothing(given));
    let unreadable = || format!("data.{path}: expected an existing ISO 8601 date or date-time");
    given.map(|given| parse(given.text()).with_context(unreadable)).transpose()
}

/// The field that says that the entry is off, if one does.
fn switched_off_by(kind: &str, data: &Value) -> Result<Option<&'static str>> {
    for (flag, off) in FLAGS.into_iter().filter(|(flag, _)| !data[flag].is_null()) {
        if data[flag].as_bool().with_context(|| format!("data.{flag}: expected true or false"))? == off {
            return Ok(Some(flag));
        }
    }
    let reads_status =
        ["legal_entity", "division", "employee", "employee_role", "person", "declaration"].contains(&kind);
    match data["status"].as_str().filter(|status| !reads_status && !status.is_empty()) {
        Some(status)
            if is_among(status, &["inactive", "expired", "cancelled", "canceled", "revoked", "terminated"]) =>
        {
            Ok(Some("status"))
        }
        Some(status) if !is_among(status, &["active", "approved", "new"]) => {
            bail!("data.status: {} is unknown; a {kind} needs none, or active or inactive", quoted(status))
        }
        _ => Ok(None),
    }
}

fn refuse_other_names(kind: &str, data: &Value) -> Result<()> {
    if let Some(name) = names_in(&data["period"]).find(|name| !["start", "end"].contains(name)) {
        bail!("data.period: {} is not read; a period has start and end", quoted(name));
    }
    let is_read = |name: &str| {
        is_an_end(name) || (name == "start_date" && (kept(kind) == Kept::InPeriod || kind == "program_device"))
    };
    for name in names_in(data).filter(|name| !is_read(name)) {
        let (value, words, shown) = (&data[name], words_of(name), quoted(name));
        let is_like = |stems: &str| stems.split(' ').any(|stem| words.iter().any(|word| word.starts_with(stem)));
        let shown = shown.trim_matches('"');
        // Or it is a spreadsheet's count of days, or a count of seconds.
        let is_a_date = may_be_a_date(value) || value.as_f64().is_some_and(|count| count > 10_000.0);
        let ends_in_to = words.last().is_some_and(|last| ["TO", "VALIDTO", "ACTIVETO"].contains(&&**last));
        ensure!(
            !(is_a_date && (is_like(LIKE_AN_END) || ends_in_to) || *value == true && is_like(LIKE_AN_END)),
            "data.{shown}: looks like an end, and is not read; call it end_date, or set is_active to false"
        );
        let has_come = value.moment().is_some_and(|start| start <= Utc::now());
        ensure!(
            has_come || !(may_be_a_date(value) && is_like(LIKE_A_START)),
            "data.{shown}: looks like a start that has not come, and is not read"
        );
    }
    Ok(())
}

pub fn refuse_beside_data(entry: &Value) -> Result<()> {
    let misplaced = names_in(entry).find(|name| is_an_end(name));
    misplaced.map_or(Ok(()), |name| bail!("{name}: is not read; did you mean \"data.{name}\"?"))
}

fn is_an_end(name: &str) -> bool {
    ENDS.contains(&name) || FLAGS.iter().any(|(flag, _)| *flag == name)
}

fn names_in(object: &Value) -> impl Iterator<Item = &str> {
    object.as_object().into_iter().flatten().map(|(name, _)| name.as_str())
}
