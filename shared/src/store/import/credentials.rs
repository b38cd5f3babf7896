//! Checks imported tax ids, phones and token scopes. No message here quotes a person's number.

use anyhow::{Result, ensure};
use serde_json::Value;

use super::warnings::quoted;
use crate::{
    base::{phone, spelling::likely},
    json::Shapes,
    medical::{OPERATIONS, records::kind},
};

/// Adds warnings to `doubts`, and fails on a number that has lost digits. `data` is the entry as it will be stored.
pub fn check(kind: &str, data: &Value, doubts: &mut Vec<String>) -> Result<()> {
    match kind {
        "party" => tax_id(data["tax_id"].text(), doubts)?,
        "authentication_method" if data["type"] == "OTP" => phone_number(data["phone_number"].text(), doubts)?,
        "token" => ["scope", "broker_scope"].iter().for_each(|field| scopes(field, data[field].text(), doubts)),
        _ => {}
    }
    Ok(())
}

fn tax_id(text: &str, doubts: &mut Vec<String>) -> Result<()> {
    has_its_digits("tax_id", text)?;
    let digits = text.trim_start_matches(char::is_alphabetic);
    let series = text.chars().count() - digits.chars().count();
    if !(digits.bytes().all(|digit| digit.is_ascii_digit())
        && matches!((series, digits.len()), (0, 9 | 10) | (2..=6, 6)))
    {
        doubts
            .push("data.tax_id: is neither ten digits nor a passport number, so no signature will match it".to_owned());
    }
    Ok(())
}

fn phone_number(text: &str, doubts: &mut Vec<String>) -> Result<()> {
    has_its_digits("phone_number", text)?;
    match phone::international(text) {
        None => doubts.push("data.phone_number: is not one whole number, and goes to the gateway as typed".to_owned()),
        Some(number) if !number.starts_with("+380") => doubts.push("data.phone_number: is not Ukrainian".to_owned()),
        Some(_) => {}
    }
    Ok(())
}

/// A spreadsheet rounds a long number to `1.23457E+09`.
fn has_its_digits(field: &str, text: &str) -> Result<()> {
    let is_rounded = text.contains(['e', 'E']) && text.replace(',', ".").parse::<f64>().is_ok();
    ensure!(!is_rounded, "data.{field}: is in scientific notation, and has lost digits; export the column as text");
    Ok(())
}

fn scopes(field: &str, list: &str, doubts: &mut Vec<String>) {
    let reads = kind::ALL.iter().map(|kind| kind.read_scope).chain(["approval:read"]);
    let known = Vec::from_iter(reads.chain(OPERATIONS.iter().map(|operation| operation.scope)));
    if list.contains([',', ';']) {
        return doubts.push(format!("data.{field}: scopes are separated by spaces alone"));
    }
    for scope in list.split_whitespace().filter(|scope| !known.contains(scope)) {
        let meant = likely(scope, known.iter().copied());
        doubts
            .extend(meant.map(|meant| format!("data.{field}: {} is unknown; did you mean {meant:?}?", quoted(scope))));
    }
}
