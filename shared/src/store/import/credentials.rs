//! Checks imported tax ids, phones and token scopes. No message here quotes a person's number.

use anyhow::{Context, Result, bail, ensure};
use medevents_medical::{
    OPERATIONS,
    base::{json::Shapes, phone},
    records::kind,
};
use serde_json::Value;

use super::remarks::quoted;

/// `data` is the entry as it will be stored.
pub fn check(kind: &str, data: &Value, doubts: &mut Vec<String>) -> Result<()> {
    match kind {
        "party" => tax_id(data["tax_id"].text()),
        "authentication_method" if data["type"] == "OTP" && data["is_active"] == true => {
            phone_number(data["phone_number"].text(), doubts)
        }
        "token" => ["scope", "broker_scope"].iter().try_for_each(|field| scopes(field, data[field].text())),
        _ => Ok(()),
    }
}

fn tax_id(text: &str) -> Result<()> {
    has_its_digits("tax_id", text)?;
    let digits = text.trim_start_matches(char::is_alphabetic);
    let series = text.chars().count() - digits.chars().count();
    ensure!(
        digits.bytes().all(|digit| digit.is_ascii_digit())
            && matches!((series, digits.len()), (0, 9 | 10) | (2..=6, 6)),
        "data.tax_id: is neither ten digits nor a passport number, so no signature would match it"
    );
    Ok(())
}

fn phone_number(text: &str, doubts: &mut Vec<String>) -> Result<()> {
    has_its_digits("phone_number", text)?;
    let number = phone::international(text).context("data.phone_number: is not one whole number")?;
    doubts.extend((!number.starts_with("+380")).then(|| "data.phone_number: is not Ukrainian".to_owned()));
    Ok(())
}

/// A spreadsheet rounds a long number to `1.23457E+09`.
fn has_its_digits(field: &str, text: &str) -> Result<()> {
    let is_rounded = text.contains(['e', 'E']) && text.replace(',', ".").parse::<f64>().is_ok();
    ensure!(!is_rounded, "data.{field}: is in scientific notation, and has lost digits; export the column as text");
    Ok(())
}

/// A token also has the scopes of other services, so only a slip of one letter is taken for a typo.
fn scopes(field: &str, list: &str) -> Result<()> {
    let reads = kind::ALL.iter().map(|kind| kind.read_scope).chain(["approval:read"]);
    let known = Vec::from_iter(reads.chain(OPERATIONS.iter().map(|operation| operation.scope)));
    ensure!(!list.contains([',', ';']), "data.{field}: scopes are separated by spaces alone");
    for scope in list.split_whitespace().filter(|scope| !known.contains(scope) && scope.len() < 100) {
        if let Some(meant) = known.iter().find(|known| strsim::osa_distance(&scope.to_lowercase(), known) <= 1) {
            bail!("data.{field}: {} is unknown; did you mean {meant:?}?", quoted(scope));
        }
    }
    Ok(())
}
